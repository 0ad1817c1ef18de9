#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/text.hpp"
#include "models/data/times.hpp"
#include "neupde/reading.hpp"

namespace neupde {
namespace {

struct ValueSpan {
  double low = HUGE_VAL, high = -HUGE_VAL;
  std::size_t missing = 0;

  void add(double value) {
    missing += std::isnan(value);
    low = std::min(low, value);
    high = std::max(high, value);
  }
  bool is_empty() const { return low > high; }
};

/// The span of each column of one array, whose columns come in blocks of `block` values.
std::vector<ValueSpan> column_spans(const Dataset& data, std::vector<double> Trajectory::*array,
                                    std::size_t columns, std::size_t block) {
  std::vector<ValueSpan> spans(columns);
  for (const Trajectory& trajectory : data.trajectories) {
    const std::vector<double>& values = trajectory.*array;
    for (std::size_t i = 0; i < values.size(); ++i) spans[i / block % columns].add(values[i]);
  }
  return spans;
}

std::string describe_times(const Dataset& data) {
  ValueSpan lengths, steps;
  std::size_t rows = 0;
  for (const Trajectory& trajectory : data.trajectories) {
    const std::vector<double>& t = trajectory.times;
    rows += t.size();
    lengths.add(static_cast<double>(t.size()));
    for (std::size_t row = 1; row < t.size(); ++row) {
      if (t[row] != t[row - 1]) steps.add(t[row] - t[row - 1]);
    }
  }
  const std::size_t count = data.trajectories.size();
  std::string text = fmt::format("{} in {} trajector{}",
                                 counted(rows, data.options.kind == Kind::ode ? "row" : "snapshot"),
                                 count, count == 1 ? "y" : "ies");
  if (count > 1) {
    text += lengths.low == lengths.high
                ? fmt::format(" of {} each", lengths.low)
                : fmt::format(" of {} to {} each", lengths.low, lengths.high);
  }
  if (steps.is_empty()) return text + ".\n";
  const std::string unit =
      data.options.time_unit.empty() ? "" : " (" + data.options.time_unit + "s)";
  if (steps.high - steps.low <= 1e-6 * steps.high) {
    return text + fmt::format(", evenly spaced {:.6g} apart{}.\n", steps.high, unit);
  }
  return text +
         fmt::format(", unevenly spaced {:.6g} to {:.6g} apart{}.\n", steps.low, steps.high, unit);
}

std::string describe_grid(const Dataset& data) {
  const Grid& grid = data.grid;
  std::string text = fmt::format("A field with axes {}: {} on ", data.options.axes,
                                 counted(data.state_names.size(), "channel"));
  text += grid.ny > 1 ? fmt::format("{} (y) by {} (x) points", grid.ny, grid.nx)
                      : counted(grid.nx, "point");
  if (data.options.kind == Kind::pde) {
    const auto add_axis = [&](char letter, double origin, double step, bool is_even) {
      text += fmt::format(", {} from {:.6g} in {} {:.6g}", letter, origin,
                          is_even ? "steps of" : "uneven steps that average", step);
    };
    add_axis('x', grid.x0, grid.dx, grid.x.empty());
    if (grid.ny > 1) add_axis('y', grid.y0, grid.dy, grid.y.empty());
  }
  const std::vector<ValueSpan> cells = column_spans(data, &Trajectory::states, data.width(), 1);
  const auto masked = std::ranges::count_if(cells, &ValueSpan::is_empty);
  if (masked == 0) return text + ".\nThere is no mask.\n";
  return text + fmt::format(".\nThe mask (NaN in every snapshot) covers {} of {} cells.\n", masked,
                            cells.size());
}

std::string describe_columns(const Dataset& data) {
  std::string text =
      fmt::format("{:<8} {:>13} {:>13} {:>8}  name\n", "role", "from", "to", "missing");
  const auto add_line = [&](std::string_view role, const std::string& name, const ValueSpan& span) {
    const auto bound = [&](double value) {
      return span.is_empty() ? "-" : fmt::format("{:.7g}", value);
    };
    text += fmt::format("{:<8} {:>13} {:>13} {:>8}  {}", role, bound(span.low), bound(span.high),
                        span.missing, printable(name));
    if (role == "time" && !data.options.time_unit.empty()) {
      const TimeWriter write(data);
      text += fmt::format(" ({} to {})", write(span.low), write(span.high));
    }
    text += role != "time" && span.low == span.high ? " (constant)\n" : "\n";
  };
  add_line("time", data.time_name, column_spans(data, &Trajectory::times, 1, 1)[0]);
  const auto states =
      column_spans(data, &Trajectory::states, data.state_names.size(), data.grid.points());
  for (std::size_t j = 0; j < states.size(); ++j) {
    add_line(data.options.kind == Kind::ode ? "state" : "channel", data.state_names[j], states[j]);
  }
  const auto inputs = column_spans(data, &Trajectory::inputs, data.input_names.size(), 1);
  for (std::size_t j = 0; j < inputs.size(); ++j) add_line("input", data.input_names[j], inputs[j]);
  return text;
}

}  // namespace

std::string describe_briefly(const Dataset& data) {
  constexpr std::size_t most_notes = 5;
  std::string text = "Read " + describe_times(data);
  text += fmt::format("Time: {}. {}: {}.", printable(data.time_name),
                      data.options.kind == Kind::ode ? "States" : "Channels",
                      data.state_names.empty() ? "none" : listed(data.state_names));
  text += data.input_names.empty() ? "\n" : fmt::format(" Inputs: {}.\n", listed(data.input_names));
  std::size_t notes = 0;
  for (const std::string& note : data.notes) {
    if (std::ranges::count(data.omissions, note) == 0 && ++notes <= most_notes)
      text += printable(note) + '\n';
  }
  if (notes > most_notes)
    text += fmt::format("'neupde inspect' has {}.\n", counted(notes - most_notes, "more note"));
  return text + describe_omissions(data);
}

std::string describe_omissions(const Dataset& data) {
  std::string text;
  for (const std::string& note : data.omissions) text += printable(note) + '\n';
  return text;
}

std::string describe(const Dataset& data) {
  std::string text;
  for (const std::string& note : data.notes) text += printable(note) + '\n';
  if (!text.empty()) text += '\n';
  text += describe_times(data);
  if (data.trajectories.size() > 1) {
    std::vector<std::string> labels;
    labels.reserve(data.trajectories.size());
    for (const Trajectory& trajectory : data.trajectories) labels.push_back(trajectory.label);
    text += fmt::format("Trajectories: {}.\n", listed(labels));
  }
  if (data.options.kind != Kind::ode) text += describe_grid(data);
  return text + '\n' + describe_columns(data);
}

}  // namespace neupde
