// What a Model holds.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "models/system/equation_file.hpp"
#include "neupde/model.hpp"

namespace neupde {

class JsonReader;

class Model::Contents {
 public:
  virtual ~Contents() = default;
  virtual std::size_t weight_count() const = 0;
  virtual DataOptions data_options() const { return {}; }
  /// The oldest version of the model file whose readers would not misread it.
  virtual int version() const { return 1; }
  /// Adds "kind" and all that follows it to a model file.
  virtual void save(nlohmann::ordered_json& file) const = 0;
};

/// What a model that comes from an equation file has besides.
struct Written {
  std::shared_ptr<const EquationFile> file;
  std::vector<Architecture> nets;

  /// Whether the search wrote the file. Its columns are then found as any searched model's are.
  bool discovered = false;
  // The rest is what a fit found.
  std::vector<std::string> groups;      ///< Each trajectory's label.
  std::vector<std::string> measured;    ///< The columns, in the data's order.
  std::vector<double> deviation;        ///< The noise of each of the file's entries; 0 if unknown.
  bool relative = false;                ///< Whether that is a share of the value.
  std::vector<double> start_deviation;  ///< How far each state's start may be from the usual one.
  std::vector<double> covariance;       ///< [weight][weight]; empty if there are too many.
  double quantile = 0;                  ///< The standard errors in half of a 95% interval.
  bool undetermined = false;            ///< Whether the data left some combination free.

  bool fitted() const { return !groups.empty(); }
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
  std::optional<Written> written;

  std::size_t observed() const { return state_names.size() - latent; }
  /// Whether it is an equation file for a table, whose columns it finds by name.
  bool reads_columns() const { return written && dynamics.domain->reads_tables(); }
  /// Of all the program's variables.
  std::vector<std::string> variable_names() const;

  std::size_t weight_count() const override { return dynamics.weights.size(); }
  DataOptions data_options() const override { return columns; }
  int version() const override;
  void save(nlohmann::ordered_json& file) const override;
  /// Compiles `written` for so many trajectories. The weights are then the guesses.
  void compile_equations(std::size_t trajectories, std::uint64_t seed = 0);
  /// Reads `written` again for the domain, whose own variables then come before any input.
  void lay_out(Layout layout);
  /// With its parameters as written. `source` is a path, or else the text itself.
  static EquationModel from_equations(const std::string& source,
                                      std::shared_ptr<const Domain> domain,
                                      const ModelOptions& options = {});
  /// A law that the search has written for data with these columns, which `like` describes.
  static EquationModel from_law(const std::string& text, const Layout& layout,
                                const EquationModel& like);
  static EquationModel load(const JsonReader& file, std::shared_ptr<const Domain> domain);
};

/// `source` is its path, or else the text itself.
std::shared_ptr<const EquationFile> equation_file_in(const std::string& source);

/// Throws InputError if the model is not an equation.
const EquationModel& equation_in(const Model& model);

}  // namespace neupde
