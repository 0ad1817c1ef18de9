#include "models/training/blueprint.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/io/names.hpp"

namespace neupde {
namespace {

std::vector<std::string> with_latent_names(const Dataset& data, int latent) {
  std::vector<std::string> names = data.state_names;
  const auto taken = [&](const std::string& name) {
    return std::count(names.begin(), names.end(), name) +
               std::count(data.input_names.begin(), data.input_names.end(), name) >
           0;
  };
  for (int number = 1; latent > 0; ++number) {
    if (std::string name = fmt::format("latent{}", number); !taken(name)) {
      names.push_back(std::move(name));
      --latent;
    }
  }
  return names;
}

}  // namespace

NetworkShape shape_from(const ModelOptions& options, NetworkShape usual) {
  if (options.hidden == 0) usual.skip = Skip::full;  // or nothing would be left
  const NetworkShape shape{options.degree.value_or(usual.degree),
                           options.hidden.value_or(usual.hidden), options.skip.value_or(usual.skip),
                           options.activation.value_or(usual.activation)};
  if (shape.hidden == 0 && shape.skip == Skip::none) {
    throw InputError("--hidden 0 with --skip none leaves only a constant; give --skip full");
  }
  return shape;
}

std::string describe(const NetworkShape& shape) {
  if (shape.hidden == 0) {
    return shape.degree == 1 || shape.skip == Skip::linear
               ? "linear model"
               : fmt::format("polynomial of degree {}", shape.degree);
  }
  return fmt::format("degree {}, {} {} units, {} skip", shape.degree, shape.hidden,
                     name_of(shape.activation),
                     shape.skip == Skip::none ? "no" : name_of(shape.skip));
}

EquationModel blank_model(const Dataset& encoded, const Samples& samples,
                          std::shared_ptr<const Domain> domain, std::vector<Spread> variables,
                          Normalization normalization, const FitOptions& options) {
  EquationModel model;
  model.latent = options.model.latent;
  model.state_names = with_latent_names(encoded, model.latent);
  model.input_names = encoded.input_names;
  model.columns = encoded.options;
  model.interval = samples.typical_interval();
  Dynamics& dynamics = model.dynamics;
  dynamics = {.domain = std::move(domain),
              .inputs = static_cast<int>(encoded.input_names.size()),
              .time_dependent = options.model.time_dependent,
              .hold = options.model.input_hold};

  Architecture ranges{.scale = rate_scales(samples, dynamics.domain->points())};
  Spread all_states;
  for (std::size_t state = 0; state < model.state_names.size(); ++state) {
    model.start.push_back(variables[state].mean);
    all_states.add(variables[state].low);
    all_states.add(variables[state].high);
  }
  for (const Spread& driver : driver_spreads(samples, dynamics.inputs, dynamics.time_dependent))
    variables.push_back(driver);
  for (std::size_t v = 0; v < variables.size(); ++v) {
    model.seen_low.push_back(variables[v].low);
    model.seen_high.push_back(variables[v].high);
    const bool shared = normalization == Normalization::uniform && v < model.state_names.size();
    const Spread& range = shared ? all_states : variables[v];
    const double margin = range.constant() ? range.stand_in() : 0;
    ranges.low.push_back(range.low - margin);
    ranges.high.push_back(range.high + margin);
  }
  dynamics.rhs = ranges;

  // The slack keeps a rounded time stamp from costing an interval a step more than its neighbours.
  const int substeps = options.gradient.solver.substeps.value_or(1);
  dynamics.stepping.max_step = model.interval / (substeps - 0.01);
  dynamics.stepping = stepping_with(dynamics, options.gradient.solver);
  return model;
}

void shape_network(Dynamics& dynamics, const NetworkShape& shape, std::uint64_t seed) {
  Architecture network = dynamics.network();
  network.dictionary = monomials_up_to(network.variables(), shape.degree);
  network.hidden = shape.hidden;
  network.activation = shape.activation;
  network.skip_terms = shape.skip == Skip::full     ? network.terms()
                       : shape.skip == Skip::linear ? network.outputs()
                                                    : 0;
  set_network(dynamics, network, seed);
}

void append_variables(const Dynamics& dynamics, const Run& run, std::size_t row,
                      std::size_t input_row, std::vector<double>& points) {
  const std::size_t width = run.states.size() / run.times.size();
  std::copy_n(&run.complete()[row * width], dynamics.states(), std::back_inserter(points));
  std::copy_n(run.inputs.begin() + input_row * dynamics.inputs, dynamics.inputs,
              std::back_inserter(points));
  if (dynamics.time_dependent) points.push_back(run.times[row]);
}

void remember_samples(EquationModel& model, const Samples& samples) {
  constexpr std::size_t support_points = 256;
  const std::size_t width = samples.width;
  const std::size_t stride =
      (samples.intervals() + samples.runs.size() + support_points - 1) / support_points;
  model.start.assign(width, 0);
  model.support.clear();
  std::size_t row = 0;
  for (const Run& run : samples.runs) {
    const double* states = run.complete().data();
    for (std::size_t i = 0; i < width; ++i) model.start[i] += states[i] / samples.runs.size();
    for (; row < run.times.size(); row += stride)
      append_variables(model.dynamics, run, row, row, model.support);
    row -= run.times.size();
  }
}

}  // namespace neupde
