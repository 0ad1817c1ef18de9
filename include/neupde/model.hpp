// A learned equation, and what can be done with one. Calls throw InputError or NumericalError.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "neupde/data.hpp"
#include "neupde/error.hpp"
#include "neupde/options.hpp"

#pragma GCC visibility push(default)
namespace neupde {

/// Immutable, cheap to copy, and safe to share among threads.
class Model {
 public:
  class Contents;
  explicit Model(std::shared_ptr<const Contents> contents);

  /// From model.json, or from an equation file with its parameters as written.
  static Model load(const std::string& path);
  /// From the text of a model file.
  static Model from_json(const std::string& text);
  /// Atomic; numbers round-trip exactly.
  void save(const std::string& path) const;

  std::size_t weight_count() const;
  /// How the training files were read; pass it to `read_data` to read others like them.
  DataOptions data_options() const;

  const Contents& contents() const { return *contents_; }

 private:
  std::shared_ptr<const Contents> contents_;
};

/// The text of its model file.
std::string to_json(const Model& model);

/// An equation file (docs/equations.md) as a model. `source` is its path, or the text itself.
Model read_equations(const std::string& source);

struct Forecast {
  Dataset data;
  std::vector<std::string> warnings;
  /// Why the simulation broke down, if it did; the states are NaN from there on.
  std::string failure;
};

/// Simulates each trajectory from its first row to each of its times.
Forecast predict(const Model& model, const Dataset& data, const PredictOptions& options = {});

struct Gradient {
  /// A row-major matrix, named as in the model file. A bias has the shape {size}, and a parameter
  /// none.
  struct Block {
    std::string name;
    std::vector<std::size_t> shape;
    std::vector<double> values;
  };

  double loss = 0;
  std::vector<Block> blocks;
  std::vector<std::string> warnings;
  std::string choice;  ///< What GradientOptions::memory picked, in words.
};

/// The objective of docs/command-line.md, and its gradient in the weights.
Gradient gradient(const Model& model, const Dataset& data, const GradientOptions& options = {});
/// {"loss": ..., "gradient": {...}}, with the keys and shapes of the model file's weights.
std::string to_json(const Gradient& gradient);

struct Verification {
  bool passed = false;
  std::string table;
};

/// Compares every gradient method with finite differences and with the others. If `out` names a
/// folder, report.html there draws a Taylor test, and the continuous adjoints' gap against step
/// size.
Verification verify(const Model& model, const Dataset& data, const GradientOptions& options = {},
                    const std::string& out = {});
/// The same on built-in cases.
Verification verify(const std::string& out = {});

struct Benchmark {
  struct Row {
    Method method = Method::backprop;
    std::optional<int> checkpoints;
    double seconds = 0, bytes = 0;
    double error = 0;  ///< The relative distance from the exact gradient of the same steps.
  };

  std::vector<Row> rows;
  std::string table;  ///< For people; it also says what was left out, and why.
  std::vector<std::string> warnings;
};

/// Measures `gradient` by each method, and over a range of checkpoints. If `out` names a folder, it
/// writes results.json and report.html there.
Benchmark benchmark(const Model& model, const Dataset& data, const GradientOptions& options = {},
                    const std::string& out = {});

struct Equations {
  /// For each state, the coefficient of each term, such as "x*y", "sin(y)" or "1".
  std::vector<std::pair<std::string, std::vector<std::pair<std::string, double>>>> terms;
  /// The root-mean-square gap to the model's own rates, relative to their size; the worst state's.
  double distance = 0;
  std::string text;
};

/// The model's law, or a sparse polynomial reading of its network, in the data's own names and
/// units.
Equations equations(const Model& model);

/// A model without a network as an equation file, with each fitted number a `param`.
std::string equation_file(const Model& model);
/// Each state's coefficients by term: {"x": {"x*y": -1.0, "1": 2.0}}.
std::string to_json(const Equations& equations);

enum class Language { c, python };

/// A standalone rhs(t, x), or rhs(t, x, u) with inputs.
std::string export_source(const Model& model, Language language);

}  // namespace neupde
#pragma GCC visibility pop
