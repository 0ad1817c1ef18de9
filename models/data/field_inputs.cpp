#include "models/data/field_inputs.hpp"

#include <algorithm>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/read_table.hpp"

namespace neupde {
namespace {

void append_input(const std::string& name, const std::vector<double>& values, Dataset& data) {
  if (std::ranges::count(data.input_names, name) + std::ranges::count(data.state_names, name) > 0)
    reject("the input {} has the name of a channel or of another input; rename it", excerpt(name));
  const std::size_t width = data.input_names.size();
  data.input_names.push_back(name);
  for (Trajectory& trajectory : data.trajectories) {
    std::vector<double> rows;
    for (std::size_t row = 0; row < values.size(); ++row) {
      std::copy_n(trajectory.inputs.begin() + row * width, width, std::back_inserter(rows));
      rows.push_back(values[row]);
    }
    trajectory.inputs = std::move(rows);
  }
}

/// One column of a table at these times, linearly between the rows that have a value.
std::vector<double> sample_input(const Dataset& table, std::size_t column,
                                 const std::vector<double>& times, const std::string& spec) {
  const Trajectory& rows = table.trajectories[0];
  std::vector<double> t, u;
  for (std::size_t row = 0; row < rows.times.size(); ++row) {
    if (const double value = rows.states[row * table.width() + column]; !std::isnan(value)) {
      t.push_back(rows.times[row]);
      u.push_back(value);
    }
  }
  const std::string name = excerpt(table.state_names[column]);
  if (t.empty()) reject("{}: the input {} has no value; fill it in", spec, name);
  const double slack = 1e-3 * (t.back() - t.front()) / static_cast<double>(t.size());  // rounding
  if (times.front() < t.front() - slack || times.back() > t.back() + slack) {
    reject(
        "{}: the input {} runs from t = {} to {}, which does not cover the snapshots, from {} to "
        "{}; extend it, or choose snapshots with --rows",
        spec, name, t.front(), t.back(), times.front(), times.back());
  }
  std::vector<double> values;
  values.reserve(times.size());
  for (const double time : times) {
    const std::size_t after = std::ranges::upper_bound(t, time) - t.begin();
    values.push_back(
        after == 0 || after == t.size()
            ? u[after == 0 ? 0 : after - 1]
            : std::lerp(u[after - 1], u[after], (time - t[after - 1]) / (t[after] - t[after - 1])));
  }
  return values;
}

}  // namespace

void add_field_inputs(const std::string& spec, DataFile file, std::size_t snapshots, RowRange used,
                      Dataset& data) {
  if (file.holds_arrays()) {
    const StoredArray& chosen = file.choose({});
    const std::vector<double> values = chosen.read().values;
    const auto is_finite = [](double value) { return std::isfinite(value); };
    if (values.size() != snapshots || long_axes(chosen.shape) > 1 ||
        !std::ranges::all_of(values, is_finite)) {
      reject("{} is {}; for --inputs give a finite value for each of the {}, or a table with times",
             spec, shape_text(chosen.shape), counted(snapshots, "snapshot"));
    }
    append_input(
        chosen.name.empty() ? fmt::format("input{}", data.input_names.size() + 1) : chosen.leaf(),
        {values.begin() + used.begin, values.begin() + used.end}, data);
    data.notes.push_back(fmt::format("The input {} comes from {}.", data.input_names.back(), spec));
    return;
  }
  DataOptions options{.decimal = data.options.decimal,
                      .date_order = data.options.date_order,
                      .time_unit = data.options.time_unit};
  if (!file.name().empty()) options.states = {file.name()};
  Dataset table{.options = options};
  read_table(file.take_table(table_format(options), table), table);
  for (const std::string& note : table.omissions)
    note_omission(data, fmt::format("{}: {}", file.path(), note));
  if (table.options.time_unit != data.options.time_unit)
    reject("of {} and the field, only one has dates for times; write the times alike", spec);
  for (std::size_t j = 0; j < table.width(); ++j)
    append_input(table.state_names[j], sample_input(table, j, data.trajectories[0].times, spec),
                 data);
  data.notes.push_back(fmt::format("The inputs ({}) are interpolated in time from {}.",
                                   listed(table.state_names), spec));
}

}  // namespace neupde
