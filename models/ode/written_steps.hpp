// Steps that suit written equations, whose rates may switch, or pulse in time.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/samples.hpp"

namespace neupde {

/// Sets each state's unit from the samples' guesses, and then an accurate solver to suit.
void suit_solver(EquationModel& model, const Samples& samples, double rtol = 1e-8);

/// With a tolerance no tighter than this, for work that needs no more.
Stepping loosened(Stepping stepping, double rtol);

/// The budget of adaptive steps for a window as long as the longest run.
int step_budget_for(const Samples& samples);

/// The parameters that move the switch of a sign. No derivative sees that.
std::vector<std::string> switching_parameters(const Dynamics& dynamics);

}  // namespace neupde
