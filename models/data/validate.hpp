// Checking a Dataset that a caller built, rather than one that read_data returned.
#pragma once

#include "neupde/data.hpp"

namespace neupde {

/// Throws InputError, naming the trajectory and row, unless the arrays' sizes agree, times are
/// finite and strictly increasing, inputs are finite, and states are finite or NaN.
/// Data `for_equations` may repeat a time, and need have no state.
void validate(const Dataset& data, bool for_equations = false);

/// The part of `validate` that makes the arrays safe to index.
void validate_sizes(const Dataset& data, bool for_equations = false);

}  // namespace neupde
