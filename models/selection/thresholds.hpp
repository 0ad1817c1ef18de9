// The numbers that fitting, validation and the choice of a model turn on. Errors and misfits are
// root-mean-square, in units of each state's deviation, and scores are logarithms of errors.
// Budgets count work and never seconds, so that no result depends on the machine.
#pragma once

#include <cstddef>

namespace neupde::threshold {

/// One part in this many is held out: enough to rank by, and little enough to fit without.
inline constexpr std::size_t held_out_part = 5;
/// A start is fitted to at most this many rows, past which chaos makes the fit fail.
inline constexpr std::size_t longest_fitted_start = 256;
/// A forecast, and a long rollout, that err by this much have lost track; more is mostly chance.
inline constexpr double lost_forecast = 1, lost_rollout = 0.6;
/// Past this a rollout has left the data altogether, which is worse than losing track.
inline constexpr double astray = 2;
/// No cell counts for more, so that a blow-up has a finite score.
inline constexpr double worst_error = 10;
/// Errors below this are ties, which the simpler model wins.
inline constexpr double negligible_error = 1e-4;

/// Doubling the weights must gain 2%; and 8% if residuals are correlated, and so weaker evidence.
inline constexpr double size_charge = 0.03, correlated_size_charge = 0.09;
/// Every cell of a window that starts at the data shares that start's error. However many cells
/// there are, they are worth about this many independent ones: a term must then gain a tenth.
inline constexpr double cells_without_free_starts = 24;
/// A short law that does as well as the best sparse polynomial holds further from the data than a
/// flexible model does, so it may err on them by a third more. It is also allowed the error
/// of a simulation at everyday tolerances, which a flexible model would fit.
inline constexpr double law_credit = 0.3, law_allowance = 1e-3;
/// A model that blows up soon after the data must be this much better on them.
inline constexpr double blow_up_charge = 2;

/// A misfit that is only rounding.
inline constexpr double exact_misfit = 1e-8;
/// Adaptive steps with this tolerance tell one optimum from another.
inline constexpr double search_rtol = 1e-6;
/// No optimiser recovers a window whose error is this, and so many times the usual misfit.
inline constexpr double lost_window = 0.3, lost_window_factor = 3;
/// The solver's error is this share of the misfit, so it adds 1% to the cost.
inline constexpr double solver_share = 0.1;
/// Cells times weights squared in a cheap Gauss-Newton step; points times steps in a field's batch.
inline constexpr double work_in_a_step = 3e9, work_in_a_batch = 1.5e6;

/// Windows grow by this factor, which a fitted model can usually still follow, up to a length
/// past which the lanes stand idle.
inline constexpr std::size_t window_growth = 4, longest_window = 4096;
/// Longer windows are kept on a tie, and given up once they are clearly worse.
inline constexpr double tied_score = 0.01, clearly_worse_score = 1;
/// Refitting can reorder close rivals, so this many are refitted.
inline constexpr std::size_t finalists = 3;
/// A refit has seen more rows. If its error still grows by this factor, it has gone astray.
inline constexpr double tolerated_refit = 1.5;

}  // namespace neupde::threshold
