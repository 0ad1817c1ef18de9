// Settings. Each member is the flag of the same name (docs/command-line.md); one that is left
// empty is chosen by the preset or taken from the model.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
namespace neupde {

enum class Scheme { euler, midpoint, heun, rk4, rk38, dopri5, implicit };
enum class Method { backprop, checkpoint, forward, adjoint, backsolve };
enum class Schedule { binomial, online, uniform, observation };
enum class Penalty { difference, integral };
enum class Precision { f64, f32 };
enum class Activation { tanh, elu };
enum class Skip { none, linear, full };
enum class Normalization { uniform, each };
enum class Hold { linear, previous };
enum class Boundary { periodic, dirichlet, neumann, data };
enum class Preset { automatic, paper };
enum class Optimizer { adam, lm, lbfgs };
enum class RateSchedule { constant, cosine };
enum class Library { automatic, polynomial };
enum class Noise { each, equal, relative };
enum class LossShape { squares, huber };

struct SolverOptions {
  std::optional<Scheme> scheme;
  /// Equal steps per data interval; dopri5 and implicit are adaptive without it.
  std::optional<int> substeps;
  std::optional<double> rtol, atol;
  std::optional<int> max_steps;  ///< An adaptive window's budget, beyond one step per interval.
  /// A PDE's edges: one kind for all, or left, right, bottom and top. It comes before
  /// `ModelOptions::boundary`, and before a model's own.
  std::vector<Boundary> boundary = {};
};

struct GradientOptions {
  SolverOptions solver;
  std::optional<Method> method;  ///< The flag --gradient.
  int checkpoints = 30;
  Schedule schedule = Schedule::binomial;
  std::optional<double> beta1, beta2;
  Penalty penalty = Penalty::difference;
  std::optional<int> window;  ///< In data intervals.
  Precision precision = Precision::f64;
  int threads = 0;  ///< 0 takes OpenMP's default. The count never changes a result.
  /// Bytes that a gradient may take. It picks the method, unless that is given, and the
  /// checkpoints.
  std::optional<double> memory;
};

struct ModelOptions {
  std::optional<int> degree, hidden;
  std::optional<Activation> activation;
  bool time_dependent = false;
  std::optional<Skip> skip;
  int latent = 0;
  std::optional<Normalization> normalize;
  Hold input_hold = Hold::linear;
  Boundary boundary = Boundary::periodic;
  std::optional<int> order;      ///< The highest spatial derivative.
  std::optional<int> accuracy;   ///< The stencils' order of accuracy.
  std::optional<bool> mixed;     ///< Whether to use mixed derivatives such as u_xy.
  bool space_dependent = false;  ///< Whether x and y are in the dictionary.
  std::optional<int> modes;
  /// An equation file's path, or its text, whose unknowns are to be fitted.
  std::string equations;
  std::optional<Library> library;
  /// Whether the search may add latent states by itself when `latent` is 0. --latent 0 clears it.
  bool seek_latent = true;
};

struct TrainingOptions {
  Preset preset = Preset::automatic;
  std::optional<Optimizer> optimizer;
  std::optional<int> batch, iterations;
  std::optional<double> lr;
  bool overlap = true;  ///< Whether Adam's random windows may overlap.
  std::uint64_t seed = 0;
  std::optional<Noise> noise;
  std::optional<LossShape> loss;
  bool keep_glitches = false;  ///< Whether isolated wild cells are fitted like any other.
  std::optional<RateSchedule> lr_schedule;
};

struct PredictOptions {
  SolverOptions solver;
  int warmup = 0;               ///< Rows from which to estimate the start state.
  std::optional<double> until;  ///< Continues past the data to this time.
  int threads = 0;
  bool band = false;  ///< Adds NAME_low and NAME_high: the 95% band of the noiseless curve.
};

}  // namespace neupde
#pragma GCC visibility pop
