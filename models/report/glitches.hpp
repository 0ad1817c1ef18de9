// Cells that no dynamics made: codes for a missing value, and isolated wild values.
// docs/trust.md gives the rules.
#pragma once

#include "neupde/data.hpp"

namespace neupde {

struct Glitch {
  std::size_t run = 0, row = 0;
  std::size_t cell = 0;  ///< In the row's states; or, past those, in its inputs.
  double value = 0;
  bool code = false;
  std::string column = {};  ///< Its name, with its point in a field.
  double time = 0;
};

/// In the order of the rows. A state that is not `measured` is taken as an input: only a code in it
/// is a glitch, and a jump in it excuses one in the others.
std::vector<Glitch> find_glitches(const Dataset& data, const std::vector<bool>& measured);

/// A state's glitch becomes a missing cell, and an input's takes the value before it.
void leave_out(const std::vector<Glitch>& glitches, Dataset& data);

}  // namespace neupde
