// Equations as a book would set them.
#pragma once

#include "core/plot/formula.hpp"

namespace neupde {

/// A formula for each line of a text in the syntax of equation files, but for its parameters,
/// constants and noise. None if the text is not in that syntax, or is too long to be read.
std::vector<Formula> typeset(const std::string& text);

}  // namespace neupde
