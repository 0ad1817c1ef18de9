#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "core/io/csv.hpp"
#include "core/io/npy.hpp"
#include "core/io/output_name.hpp"
#include "core/io/text.hpp"
#include "core/io/zip.hpp"
#include "models/data/axes.hpp"
#include "models/data/options.hpp"
#include "models/data/roles.hpp"
#include "models/data/times.hpp"
#include "models/data/validate.hpp"
#include "neupde/error.hpp"
#include "neupde/reading.hpp"

namespace neupde {
namespace {

std::string header_of_states(const Dataset& data) {
  std::string text = csv_cell(data.time_name);
  const std::size_t points = data.grid.points();
  for (const std::string& name : data.state_names) {
    for (std::size_t i = 0; i < points; ++i) {
      text += ',' + csv_cell(points == 1 ? name : fmt::format("{}[{}]", name, i));
    }
  }
  return text;
}

void append_csv_row(std::string& text, const std::vector<double>& values, std::size_t row,
                    std::size_t width) {
  for (std::size_t j = 0; j < width; ++j) {
    text += ',';
    append_number(text, values[row * width + j]);
  }
}

/// Whether the labels would tell the trajectories apart when the table is read again.
bool labels_are_distinct(const Dataset& data) {
  std::set<std::string> labels{""};
  for (const Trajectory& trajectory : data.trajectories) labels.insert(cell_text(trajectory.label));
  return labels.size() == data.trajectories.size() + 1;
}

std::string table_of_states(const Dataset& data) {
  const bool grouped = data.trajectories.size() > 1, labelled = labels_are_distinct(data);
  const TimeWriter write_time(data);
  std::string text = header_of_states(data);
  text += grouped ? ',' + csv_cell(written_group_name(data.options)) + '\n' : "\n";
  for (std::size_t i = 0; i < data.trajectories.size(); ++i) {
    const Trajectory& trajectory = data.trajectories[i];
    const std::string ending =
        grouped ? ',' + csv_cell(labelled ? trajectory.label : std::to_string(i)) + '\n' : "\n";
    for (std::size_t row = 0; row < trajectory.times.size(); ++row) {
      text += write_time(trajectory.times[row]);
      append_csv_row(text, trajectory.states, row, data.width());
      text += ending;
    }
  }
  return text;
}

using NamedArrays = std::vector<std::pair<std::string, std::string>>;

void add_array(NamedArrays& members, std::string name, const NumericArray& array) {
  std::ranges::replace(name, '/', '_');
  while (std::ranges::count(members, name + ".npy", &NamedArrays::value_type::first) > 0)
    name += '_';
  members.emplace_back(name + ".npy", format_npy(array));
}

/// The time and each state, with the trajectories one after another.
NamedArrays vectors_of_table(const Dataset& data) {
  std::vector<std::vector<double>> columns(data.width() + 2);
  for (const Trajectory& run : data.trajectories) {
    columns[0].insert(columns[0].end(), run.times.begin(), run.times.end());
    for (std::size_t at = 0; at < run.states.size(); ++at)
      columns[1 + at % data.width()].push_back(run.states[at]);
    columns.back().resize(columns[0].size(), static_cast<double>(&run - data.trajectories.data()));
  }
  NamedArrays members;
  const auto add = [&](const std::string& name, std::size_t j) {
    add_array(members, name, {{columns[j].size()}, columns[j]});
  };
  add(data.time_name, 0);
  for (std::size_t j = 0; j < data.state_names.size(); ++j) add(data.state_names[j], j + 1);
  if (data.trajectories.size() > 1) add(written_group_name(data.options), data.width() + 1);
  return members;
}

/// The field as u, or as the variables that --states stacked; and its coordinates.
NamedArrays arrays_of_field(const Dataset& data) {
  NamedArrays members;
  const StoredOrder order(data.options.axes);
  const std::size_t points = data.grid.points();
  if (data.options.states == data.state_names && order.axes.find('c') == std::string::npos) {
    for (std::size_t c = 0; c < data.state_names.size(); ++c) {
      Dataset channel{.state_names = {"u"}, .grid = data.grid, .options = data.options};
      for (const Trajectory& run : data.trajectories) {
        std::vector<double>& values =
            channel.trajectories.emplace_back(Trajectory{run.times}).states;
        for (std::size_t at = c * points; at < run.states.size(); at += data.width())
          values.insert(values.end(), &run.states[at], &run.states[at] + points);
      }
      add_array(members, data.state_names[c], field_as_stored(channel));
    }
  } else {
    add_array(members, data.options.states.size() == 1 ? data.options.states[0] : "u",
              field_as_stored(data));
  }
  const std::vector<double>& times = data.trajectories[0].times;
  for (const Trajectory& run : data.trajectories) {
    if (run.times != times)
      throw InputError(
          "trajectories with different times do not make one .npz; write .csv or .npy");
  }
  add_array(members, "t", {{times.size()}, times});
  const auto add_axis = [&](char letter, std::vector<double> places, std::size_t count,
                            double origin, double step) {
    while (places.size() < count)
      places.push_back(origin + step * static_cast<double>(places.size()));
    if (order.falling.find(letter) != std::string::npos) std::ranges::reverse(places);
    if (count > 1 && data.options.kind == Kind::pde)
      add_array(members, {letter}, {{count}, places});
  };
  add_axis('x', data.grid.x, data.grid.nx, data.grid.x0, data.grid.dx);
  add_axis('y', data.grid.y, data.grid.ny, data.grid.y0, data.grid.dy);
  return members;
}

}  // namespace

std::string to_csv(const Dataset& data) {
  std::string text = header_of_states(data);
  for (const std::string& name : data.input_names) text += ',' + csv_cell(name);
  text += '\n';
  for (const Trajectory& trajectory : data.trajectories) {
    for (std::size_t row = 0; row < trajectory.times.size(); ++row) {
      append_number(text, trajectory.times[row]);
      append_csv_row(text, trajectory.states, row, data.width());
      append_csv_row(text, trajectory.inputs, row, data.input_names.size());
      text += '\n';
    }
  }
  return text;
}

void write_data(const Dataset& data, const std::string& path) {
  validate_sizes(data);
  const OutputName name(path);
  const bool is_table = data.options.kind == Kind::ode;
  if (name.ending.empty() ? is_table : !name.ending.starts_with(".np"))
    return name.write(path, table_of_states(data));
  check_data_options(data.options);
  name.write(path, name.ending == ".npz"
                       ? format_zip(is_table ? vectors_of_table(data) : arrays_of_field(data))
                       : format_npy(field_as_stored(data)));
}

Array to_array(const Dataset& data) {
  validate_sizes(data);
  check_data_options(data.options);
  NumericArray array = field_as_stored(data);
  return {"", std::move(array.shape), std::move(array.values), std::move(array.imaginary)};
}

void refuse_to_overwrite(const std::string& out, std::vector<std::string> inputs,
                         const DataOptions& options) {
  inputs.insert(inputs.end(), {options.times, options.x, options.y});
  if (options.kind != Kind::ode)
    inputs.insert(inputs.end(), options.inputs.begin(), options.inputs.end());
  std::error_code absent;
  const auto file_of = [&](const std::string& name) {  // which may be FILE:NAME
    return std::filesystem::exists(name, absent) ? name : name.substr(0, name.rfind(':'));
  };
  if (!std::filesystem::is_regular_file(file_of(out), absent)) return;
  for (const std::string& input : inputs) {
    if (!std::filesystem::equivalent(file_of(out), file_of(input), absent)) continue;
    throw InputError(
        fmt::format("--out {} would overwrite the input {}; choose another name", out, input));
  }
}

void check_output_name(const std::string& path) {
  static_cast<void>(OutputName(path));
}

}  // namespace neupde
