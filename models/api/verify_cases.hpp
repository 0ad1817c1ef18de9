// What `verify` checks: a model on its data, or cases of its own that reach every derivative rule.
#pragma once

#include "models/training/objective.hpp"
#include "neupde/model.hpp"

namespace neupde {

struct VerifyCase {
  std::string title;
  Dynamics dynamics;
  Samples samples;
  Loss loss;
  bool written = false;  ///< Whether it comes from an equation file.
};

/// With the steps that `gradient` would take.
VerifyCase case_of(std::string title, const Model& model, const Dataset& data,
                   const GradientOptions& options, std::size_t window);

inline constexpr std::size_t built_in_window = 4;
std::vector<VerifyCase> built_in_cases();

}  // namespace neupde
