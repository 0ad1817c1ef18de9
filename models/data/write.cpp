#include <fmt/core.h>

#include <set>

#include "core/io/csv.hpp"
#include "core/io/file.hpp"
#include "core/io/npy.hpp"
#include "core/io/text.hpp"
#include "models/data/axes.hpp"
#include "models/data/options.hpp"
#include "models/data/roles.hpp"
#include "models/data/times.hpp"
#include "models/data/validate.hpp"
#include "neupde/data.hpp"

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
  const std::string name = lowercase(path);
  if (name.ends_with(".csv") || (data.options.kind == Kind::ode && !name.ends_with(".npy"))) {
    write_file(path, table_of_states(data));
  } else {
    check_data_options(data.options);
    write_file(path, format_npy(field_as_stored(data)));
  }
}

}  // namespace neupde
