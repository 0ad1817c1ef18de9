// Columns that wrap around. They are unwound to be fitted, and forecasts are wrapped again.
#pragma once

#include "neupde/data.hpp"

namespace neupde {

/// Unwinds the columns of a table that `options.angles` names, and any state that plainly jumps by
/// 2 pi or 360. Sets `turns`, adds notes, and leaves each entry of `options.angles` as
/// NAME=LOW:HIGH, which a model remembers. Throws InputError for an entry that makes no sense.
void unwind_angles(Dataset& data);

/// Whether `unwind_angles` has yet to see these data.
inline bool may_be_wound(const Dataset& data) {
  return data.options.kind == Kind::ode && data.grid.points() == 1 && data.turns.empty();
}

/// Puts a forecast's angles in the ranges from which `data` were unwound. The edges of a band move
/// with their curve.
void wrap_angles(const Dataset& data, Dataset& forecast);

}  // namespace neupde
