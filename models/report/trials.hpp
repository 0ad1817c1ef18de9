// Measured gradients as JSON, tables and plots, for `benchmark` and for bench/gradients.
#pragma once

#include "adjoint/cost/trial.hpp"
#include "core/io/json.hpp"
#include "core/plot/page.hpp"

namespace neupde {

Json trial_json(const GradientTrial& trial);

/// A figure of such a row; also "megabytes" and "passes". NaN if it has none.
double figure_of(const Json& row, const std::string& key);

/// A curve for each value that the rows hold under `group`. What is not positive is left out.
Plot sweep_plot(const Json& rows, const std::string& group, const std::string& x,
                const std::string& y, const std::string& title);

/// The header and the cells of a table whose first two columns are those keys.
std::vector<std::vector<std::string>> trial_cells(const Json& rows, const std::string& group,
                                                  const std::string& varied);
void add_trial_table(Page& page, const Json& rows, const std::string& group,
                     const std::string& varied);

/// Time against memory, with the frontier of the exact methods; and how often a step is taken, with
/// the binomial bound.
std::vector<Plot> frontier_plots(const Json& rows, const std::string& group);

}  // namespace neupde
