// A model as a function of plain numbers: its rates, and its solution from any start.
#pragma once

#include <memory>
#include <span>

#include "neupde/model.hpp"

#pragma GCC visibility push(default)
namespace neupde {

struct Variables {
  std::vector<std::string> states;    ///< Latent ones too. A reduced model's are its modes.
  std::vector<std::string> measured;  ///< The columns or channels of the data that it follows.
  std::vector<std::string> inputs;
  std::vector<std::string> groups;  ///< Empty unless a parameter was fitted for each group.
  bool time_dependent = false;
  bool written = false;  ///< Whether the model is an equation file, a user's or a discovered one.
  Grid grid;             ///< Of a field's data.
};

Variables variables_of(const Model& model);

/// The right-hand side of an ODE, or of a reduced model's modes. It holds scratch space, so each
/// thread needs its own.
class Rates {
 public:
  explicit Rates(const Model& model);
  ~Rates();
  Rates(const Rates&) = delete;
  Rates& operator=(const Rates&) = delete;

  /// `group` is a place in `Variables::groups`. Throws InputError if a size is wrong.
  void operator()(double t, std::span<const double> x, std::span<const double> u,
                  std::span<double> rates, std::size_t group = 0);

 private:
  struct Workspace;
  std::unique_ptr<Workspace> work_;
};

/// Every state of such a model, at each of `run.times`. `run.states` is the start, at the first
/// time, and wins over a written one; if it is empty, the start is the model's own. `run.label`
/// names the group. Of the options, the solver's apply.
Forecast simulate(const Model& model, const Trajectory& run, const PredictOptions& options = {});

}  // namespace neupde
#pragma GCC visibility pop
