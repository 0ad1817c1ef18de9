#include "models/ode/discovery/lags.hpp"

#include <fmt/core.h>

#include "core/io/text.hpp"
#include "models/ode/discovery/integrals.hpp"
#include "models/ode/estimation.hpp"
#include "models/ode/ode_field.hpp"
#include "models/ode/smoothing.hpp"
#include "models/training/objective.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

constexpr int most_links = 32;
/// Logarithms of the squared residual: what a lag must gain, and what twice the links must.
constexpr double worthwhile_lag = 1, worthwhile_links = 0.05;

struct Lag {
  std::size_t input = 0;
  int links = 1;
  double delay = 0, cost = HUGE_VAL;
};

class LagFinder {
 public:
  LagFinder(const Dataset& data, const FitOptions& options)
      : data_(data), samples_(make_samples(data)) {
    smooth_observations(samples_, data.width(), options.training);
    like_.dynamics = {.domain = std::make_shared<PointDomain>(),
                      .inputs = static_cast<int>(data.input_names.size()),
                      .hold = options.model.input_hold};
    like_.dynamics.rhs.outputs.resize(data.width());
    like_.dynamics.rhs.variables.resize(data.width());
    like_.columns = data.options;
    const Integrals integrals(samples_, like_.dynamics);
    slopes_ = Integrals::smoothed_slopes(samples_, like_.dynamics.states());
    for (std::size_t state = 0; state < data.width(); ++state)
      regressions_.push_back(integrals.regression(state));
  }

  std::optional<Lag> find(Monitor& monitor) const {
    const double interval = samples_.typical_interval();
    Lag best;
    for (std::size_t input = 0; input < data_.input_names.size(); ++input) {
      monitor.pause("looking for a lag");
      for (double rows = 1; rows < samples_.longest() / 4.0; rows *= 2)
        try_lag({input, 2, rows * interval}, best);
    }
    if (!std::isfinite(best.cost)) return {};
    Lag chosen;
    for (int links = 1; links <= most_links && links <= std::max(1.0, 4 * best.delay / interval);
         links *= 2) {
      monitor.pause("looking for a lag");
      const Lag from = std::exchange(best, {});
      try_lag({from.input, links, from.delay}, best);
      for (const double factor : {1.4, 1.18, 1.08, 1.04, 1.02}) {
        const Lag centre = best;
        for (const double delay : {centre.delay * factor, centre.delay / factor})
          try_lag({from.input, links, delay}, best);
      }
      if (!(best.cost < chosen.cost - worthwhile_links)) break;
      chosen = best;
    }
    if (!(chosen.cost < cost_of(samples_, like_.dynamics) - worthwhile_lag)) return {};
    return chosen;
  }

  /// No column has this name, nor one that begins with it.
  std::string name_of(const Lag& lag) const {
    const std::string& input = data_.input_names[lag.input];
    std::string name = (written_name(input) == input ? input : "input") + "_lag";
    const auto clashes = [&](const std::string& column) { return column.starts_with(name); };
    while (std::ranges::any_of(data_.state_names, clashes) ||
           std::ranges::any_of(data_.input_names, clashes))
      name += '_';
    return name;
  }

  /// The chain's lines in an equation file. It begins at rest.
  std::string text_of(const Lag& lag) const {
    const std::string name = name_of(lag), input = written_name(data_.input_names[lag.input]);
    std::string text = fmt::format(
        "# {0} is {1} after {2}, with a mean delay of {0}_time\nparam {0}_time = {3} in [0, inf]\n",
        name, input,
        lag.links == 1 ? "a first-order lag" : fmt::format("{} equal lags in a row", lag.links),
        lag.delay);
    std::string before = input;
    for (int link = 1; link <= lag.links; ++link) {
      const std::string own = link == lag.links ? name : name + std::to_string(link);
      text += fmt::format("{0}' = {1}*({2} - {0})/{3}_time\n{0}(start) = {4}\n", own, lag.links,
                          std::exchange(before, own), name, input);
    }
    return text;
  }

  EquationModel model_of(const std::string& text, const std::vector<std::string>& states) const {
    EquationModel model = EquationModel::from_law(text, {states, data_.input_names}, like_);
    model.written->measured = states;
    return model;
  }

  /// The data with the lagged input as one more.
  Dataset with_lag(const Lag& lag) const {
    Dataset inputs = data_, longer = data_;
    inputs.state_names.clear();
    for (Trajectory& run : inputs.trajectories) run.states.clear();
    EquationModel chain = model_of(text_of(lag), {});
    const Samples samples = readings_for(chain, inputs, false).samples;
    chain.dynamics.stepping = {.max_step = lag.delay / lag.links};
    const Rollouts paths =
        Objective(chain.dynamics, samples)
            .simulate(chain.dynamics.weights, batch_of(samples, whole_runs(samples)));

    longer.input_names.push_back(name_of(lag));
    const std::size_t width = data_.input_names.size();
    for (std::size_t i = 0; i < paths.states.size(); ++i) {
      Trajectory& run = longer.trajectories[i];
      const auto lagged = [&](std::size_t row) {
        return paths
            .states[i]
                   [(samples.lead + std::min(row, run.times.size() - 1) + 1) * samples.width - 1];
      };
      run.inputs.clear();
      for (std::size_t row = 0; row < run.times.size(); ++row) {
        std::copy_n(&data_.trajectories[i].inputs[row * width], width,
                    std::back_inserter(run.inputs));
        run.inputs.push_back(like_.dynamics.hold == Hold::previous
                                 ? (lagged(row) + lagged(row + 1)) / 2
                                 : lagged(row));
      }
    }
    return longer;
  }

 private:
  void try_lag(Lag lag, Lag& best) const {
    const Dataset longer = with_lag(lag);
    Samples samples = samples_;
    for (std::size_t i = 0; i < samples.runs.size(); ++i)
      samples.runs[i].inputs = longer.trajectories[i].inputs;
    Dynamics like = like_.dynamics;
    ++like.inputs;
    lag.cost = cost_of(samples, like);
    if (lag.cost < best.cost) best = lag;
  }

  /// What a quadratic law leaves of the states' integrals, or a linear one if that would be large.
  double cost_of(const Samples& samples, const Dynamics& like) const {
    Matrix nodes = Integrals(samples, like).nodes(slopes_);
    nodes.rightCols(1).setOnes();  // in place of t
    const Eigen::Index count = nodes.cols();
    for (Eigen::Index v = 0; v + 1 < count; ++v) {
      nodes.col(v).array() -= nodes.col(v).mean();
      nodes.col(v) /= nodes.col(v).cwiseAbs().maxCoeff() + 1e-300;
    }
    const bool quadratic = data_.width() + data_.input_names.size() <= 5;
    Matrix terms = nodes;
    for (Eigen::Index v = 0; quadratic && v + 1 < count; ++v) {
      terms.conservativeResize(Eigen::NoChange, terms.cols() + v + 1);
      terms.rightCols(v + 1) = nodes.col(v).asDiagonal() * nodes.leftCols(v + 1);
    }
    double cost = 0;
    for (const Regression& regression : regressions_) {
      Matrix columns(regression.target.size(), terms.cols());
      for (Eigen::Index j = 0; j < terms.cols(); ++j) columns.col(j) = regression.of(terms.col(j));
      if (columns.rows() < 2 * columns.cols()) return HUGE_VAL;
      cost += std::log(
          (regression.target - columns * least_squares(columns, regression.target)).squaredNorm() +
          1e-300);
    }
    return cost;
  }

  const Dataset& data_;
  Samples samples_;
  EquationModel like_;
  Integrals::Slopes slopes_;
  std::vector<Regression> regressions_;
};

}  // namespace

// The search takes the lagged input as given. The delay is then fitted along with the law.
std::optional<Discovery> discover_with_lag(const Dataset& data, const FitOptions& options,
                                           Monitor& monitor) {
  const LagFinder finder(data, options);
  const std::optional<Lag> lag = finder.find(monitor);
  if (!lag) return {};
  FitOptions readable = options;
  readable.model.hidden = 0;
  Discovery found = discover(finder.with_lag(*lag), readable, monitor);
  Outcome& outcome = found.outcome;
  if (!outcome.estimates) return {};

  readable.gradient.window = static_cast<int>(make_samples(data).longest());
  try {
    const Outcome whole =
        estimate(finder.model_of(outcome.estimates->file + finder.text_of(*lag), data.state_names),
                 data, readable, monitor, false)
            .outcome;
    std::tie(outcome.model, outcome.estimates) = std::pair(whole.model, whole.estimates);
  } catch (const NumericalError&) {
    return {};
  }
  outcome.description += ", with a lag on " + printable(data.input_names[lag->input]);
  for (Trial& trial : outcome.trials) trial.description += ", with a lag";
  return found;
}

}  // namespace neupde
