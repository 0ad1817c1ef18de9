// A model from an equation file, as people read it.
#pragma once

#include "models/system/contents.hpp"

namespace neupde {

/// Each rate as a sum of terms, with the parameters' values put in. In a discovered law, a constant
/// inside a term that the data cannot tell from a whole number is shown as that number.
Equations reading_of(const EquationModel& model);

/// The file, with the fitted values in place of the guesses.
std::string text_with_values(const EquationModel& model);

}  // namespace neupde
