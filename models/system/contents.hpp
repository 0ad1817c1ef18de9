// What a Model holds.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "models/system/dynamics.hpp"
#include "neupde/model.hpp"

namespace neupde {

class JsonReader;

class Model::Contents {
 public:
  virtual ~Contents() = default;
  virtual std::size_t weight_count() const = 0;
  virtual DataOptions data_options() const { return {}; }
  /// Adds "kind" and all that follows it to a model file.
  virtual void save(nlohmann::ordered_json& file) const = 0;
};

/// An ODE, a PDE or a reduced model, with what it remembers of its data.
class EquationModel final : public Model::Contents {
 public:
  Dynamics dynamics;
  std::vector<std::string> state_names;  ///< The latent ones are last.
  std::vector<std::string> input_names;
  int latent = 0;
  DataOptions columns;
  double interval = 0;        ///< The data's usual spacing in time; 0 if unknown.
  std::vector<double> start;  ///< For each output: its value at a start where it is not observed.
  std::vector<double> seen_low, seen_high;  ///< Each variable's range in training.
  /// [point][variable]: some points of the training data, at which `equations` reads the network.
  std::vector<double> support;

  std::size_t observed() const { return state_names.size() - latent; }
  /// Of all the program's variables.
  std::vector<std::string> variable_names() const;

  std::size_t weight_count() const override { return dynamics.weights.size(); }
  DataOptions data_options() const override { return columns; }
  void save(nlohmann::ordered_json& file) const override;
  static EquationModel load(const JsonReader& file, std::shared_ptr<const Domain> domain);
};

/// Throws InputError if the model is not an equation.
const EquationModel& equation_in(const Model& model);

}  // namespace neupde
