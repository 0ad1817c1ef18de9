// The vortex street: reduced models against projected DMD. They learn from the first two thirds of
// the snapshots, and run from the first to the last.
#include <fmt/core.h>

#include <cmath>

#include "experiments/lattice_boltzmann.hpp"
#include "experiments/regressions.hpp"
#include "experiments/study.hpp"
#include "models/report/field_figures.hpp"
#include "models/rom/regressions.hpp"
#include "models/system/contents.hpp"

namespace neupde {
namespace {

constexpr int paper_modes = 8;
constexpr double paper_terminal_error = 0.049, paper_ratio = paper_terminal_error / 0.060;

/// `start` names the time of the first snapshot, among the settings.
Wake vortex_wake(const Study& study, const std::string& start, bool uneven = false) {
  study.announce("simulating the wake");
  const JsonReader data = study.settings("data");
  return simulate_wake({.cells_per_diameter = data.integer("cells-per-diameter", 10, 1000),
                        .lattice_speed = data.positive("lattice-speed"),
                        .spin_up = data.positive(start),
                        .snapshots = data.integer("snapshots", 3, 100'000),
                        .spacing = data.positive("spacing"),
                        .jitter = uneven ? data.positive("jitter") : 0,
                        .seed = study.seed()});
}

Dataset training_snapshots(Dataset flow) {
  for (Trajectory& run : flow.trajectories) {
    run.times.resize(2 * run.times.size() / 3);
    run.states.resize(run.times.size() * flow.width());
  }
  return flow;
}

/// The relative L2 error of the last snapshots; infinite after a blow-up.
double last_snapshot_error(const Dataset& forecast, const Dataset& flow) {
  double error = 0, size = 0;
  for (std::size_t run = 0; run < flow.trajectories.size(); ++run) {
    const std::vector<double>& truth = flow.trajectories[run].states;
    for (std::size_t i = truth.size() - flow.width(); i < truth.size(); ++i) {
      if (std::isnan(truth[i])) continue;
      error += std::pow(forecast.trajectories[run].states[i] - truth[i], 2);
      size += truth[i] * truth[i];
    }
  }
  return std::isfinite(error) ? std::sqrt(error / size) : HUGE_VAL;
}

/// The terminal errors with some number of modes. No model can beat the projection on them.
struct VortexErrors {
  double recipe, automatic, dmd, projection;
};

struct VortexCase {
  VortexErrors errors;
  Dataset recipe, automatic, dmd;
};

VortexCase study_vortex(Study& study, const Dataset& flow, int modes, const std::string& name) {
  const Dataset seen = training_snapshots(flow);
  const Model model = study.train("paper", seen, name, modes);
  VortexCase found{.recipe = predict(model, flow).data,
                   .automatic = predict(study.train("auto", seen, name, modes), flow).data,
                   .dmd = flow};

  const Domain& domain = *equation_in(model).dynamics.domain;
  const auto amplitudes_of = [&](const Dataset& data) {
    const Dataset encoded = domain.encode(data);
    return make_samples(encoded, std::vector<double>(encoded.width()));
  };
  const Dmd dmd(amplitudes_of(seen));
  const Samples all = amplitudes_of(flow);
  Dataset projected = flow;
  for (std::size_t run = 0; run < all.runs.size(); ++run) {
    found.dmd.trajectories[run].states = domain.decode(dmd.forecast(all.runs[run]));
    projected.trajectories[run].states = domain.decode(all.runs[run].complete());
  }
  found.errors = {last_snapshot_error(found.recipe, flow),
                  last_snapshot_error(found.automatic, flow), last_snapshot_error(found.dmd, flow),
                  last_snapshot_error(projected, flow)};
  return found;
}

using ModeSweep = std::map<int, VortexErrors>;

void judge_sweep(Study& study, const ModeSweep& sweep) {
  const VortexErrors& eight = sweep.at(paper_modes);
  const auto& [most, finest] = *sweep.rbegin();
  study.claim("terminal error, recipe / DMD", paper_ratio, eight.recipe / eight.dmd,
              eight.recipe <= paper_ratio * eight.dmd);
  study.claim(fmt::format("terminal error, DMD on {} modes / recipe on 8, is under 1", most), 1,
              finest.dmd / eight.recipe, finest.dmd < eight.recipe);

  study.figure({"terminal error / DMD's, 8 modes", paper_ratio, eight.recipe / eight.dmd,
                eight.automatic / eight.dmd});
  for (const auto& [modes, errors] : sweep) {
    study.figure({fmt::format("terminal error, {} modes; DMD", modes),
                  modes == paper_modes ? std::optional(paper_terminal_error) : std::nullopt,
                  errors.recipe, errors.automatic, errors.dmd});
  }
  study.figure({.name = "terminal error, 8 modes; projection alone", .baseline = eight.projection});
}

void judge_uneven_times(Study& study, const VortexErrors& even) {
  const VortexErrors uneven =
      study_vortex(study, vortex_wake(study, "spin-up", true).data, paper_modes, "uneven").errors;
  study.claim("terminal error, uneven / even times, is under 2", 1, uneven.recipe / even.recipe,
              uneven.recipe < 2 * even.recipe);
  study.figure({"terminal error, 8 modes, uneven times; DMD",
                {},
                uneven.recipe,
                uneven.automatic,
                uneven.dmd});
}

/// On the limit cycle DMD is nearly exact. On the way there, no linear model can be.
void judge_growing_wake(Study& study) {
  const Dataset flow = vortex_wake(study, "growing-from").data;
  const VortexErrors errors = study_vortex(study, flow, paper_modes, "growing").errors;
  const Model settled = study.train("paper", training_snapshots(flow), "converged", paper_modes);
  const double converged = last_snapshot_error(predict(settled, flow).data, flow) / errors.dmd;
  study.claim("terminal error, recipe / DMD, growing wake", paper_ratio, errors.recipe / errors.dmd,
              errors.recipe <= paper_ratio * errors.dmd);
  study.claim("terminal error, recipe / DMD, growing wake, converged", paper_ratio, converged,
              converged <= paper_ratio);
  study.figure({"growing wake: terminal error / DMD's, converged", paper_ratio, converged});
  study.figure({"growing wake: terminal error / DMD's, 8 modes", paper_ratio,
                errors.recipe / errors.dmd, errors.automatic / errors.dmd});
  study.figure({"growing wake: terminal error, 8 modes; DMD", paper_terminal_error, errors.recipe,
                errors.automatic, errors.dmd});
  study.figure({.name = "growing wake: terminal error, 8 modes; projection alone",
                .baseline = errors.projection});
}

Plot sweep_plot(const ModeSweep& sweep) {
  Plot plot{
      .title = "Terminal error", .x_label = "modes", .y_label = "relative error", .log_y = true};
  for (const auto& [name, error] : {std::pair("the paper's recipe", &VortexErrors::recipe),
                                    {"auto", &VortexErrors::automatic},
                                    {"DMD", &VortexErrors::dmd},
                                    {"projection alone", &VortexErrors::projection}}) {
    Curve curve{.name = name, .style = Curve::Style::line_and_points};
    for (const auto& [modes, errors] : sweep) {
      curve.x.push_back(modes);
      curve.y.push_back(errors.*error);
    }
    plot.curves.push_back(curve);
  }
  return plot;
}

Dataset vortex_flow(Study& study, const RunOptions& options) {
  if (!options.data.empty()) return read_data({options.data}, study.reading(Kind::rom));
  Wake wake = vortex_wake(study, "spin-up");
  study.note(fmt::format("Strouhal number, which is {} to {} in the benchmark",
                         benchmark_strouhal_low, benchmark_strouhal_high),
             wake.strouhal);
  return std::move(wake.data);
}

}  // namespace

Findings run_vortex(const RunOptions& options) {
  Study study("vortex", options, true);
  const JsonReader settings = study.settings("sweep");
  const std::vector<double> counts = settings.numbers("modes", settings.length("modes"));
  study.expect_fits(2 * counts.size() + (options.data.empty() ? 7 : 2));
  const Dataset flow = vortex_flow(study, options);
  const VortexCase eight = study_vortex(study, flow, paper_modes, "8-modes");
  ModeSweep sweep{{paper_modes, eight.errors}};
  for (const double count : counts) {
    const int modes = static_cast<int>(count);
    sweep[modes] = study_vortex(study, flow, modes, fmt::format("{}-modes", modes)).errors;
  }
  judge_sweep(study, sweep);
  if (options.data.empty()) {
    judge_uneven_times(study, eight.errors);
    judge_growing_wake(study);
  }

  Findings found = study.findings("The vortex street");
  found.page.plots({sweep_plot(sweep)});
  for (const auto& [name, forecast] : {std::pair("the paper's recipe", &eight.recipe),
                                       {"auto", &eight.automatic},
                                       {"DMD", &eight.dmd}}) {
    found.page.heading(fmt::format("Eight modes, by {}", name));
    add_field_maps(found.page, flow, *forecast);
  }
  return found;
}

}  // namespace neupde
