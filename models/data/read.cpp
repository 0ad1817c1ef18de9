#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <new>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/angles.hpp"
#include "models/data/array_table.hpp"
#include "models/data/data_file.hpp"
#include "models/data/options.hpp"
#include "models/data/read_field.hpp"
#include "models/data/read_table.hpp"
#include "neupde/data.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// No flag is passed over in silence. Returns what should be said.
std::string check_flags_apply(const DataFile& file, const DataOptions& options) {
  if (!options.sheet.empty() && !file.is_workbook())
    reject("{} is not a workbook; leave out --sheet", file.path());
  if (!file.holds_arrays() && !file.name().empty()) {
    reject("{} is a table; leave out :{} and choose {}columns with --states", file.path(),
           file.name(), file.is_workbook() ? "a sheet with --sheet and " : "");
  }
  if (file.holds_arrays() && options.skip_lines)
    reject("{} has no lines; leave out --skip-lines", file.path());
  if (file.holds_arrays() && options.kind != Kind::ode && !options.pivot.empty())
    return "--pivot is not used: the file is not a table.";
  if (file.holds_arrays() && !options.header.empty())
    return "--header is not used: the file is not text.";
  const bool is_text = !file.holds_arrays() && !file.is_workbook();
  return is_text || options.separator.empty() ? ""
                                              : "--separator is not used: the file is not text.";
}

Dataset read_one_source(const std::string& path, const DataOptions& options,
                        const std::vector<MemoryFile>& held) {
  try {
    DataFile file(path, held);
    const std::string unused = check_flags_apply(file, options);
    Dataset data{.options = options};
    if (options.kind != Kind::ode) {
      data = read_field(file, options);
    } else {
      read_table(file.holds_arrays() ? table_of_arrays(file, data)
                                     : file.take_table(table_format(options), data),
                 data);
    }
    if (!unused.empty()) note_omission(data, unused);
    return data;
  } catch (const std::bad_alloc&) {
    throw InputError(fmt::format("{} does not fit in memory; save a part of it", path));
  }
}

/// Puts the states of `part` in the order of `names`, of which its own are a permutation.
void reorder_states(Dataset& part, const std::vector<std::string>& names) {
  if (part.state_names == names) return;
  std::vector<std::size_t> from;
  from.reserve(names.size());
  for (const std::string& name : names) {
    from.push_back(std::find(part.state_names.begin(), part.state_names.end(), name) -
                   part.state_names.begin());
  }
  std::vector<double> row(names.size());
  for (Trajectory& trajectory : part.trajectories) {
    for (std::size_t start = 0; start < trajectory.states.size(); start += row.size()) {
      for (std::size_t j = 0; j < row.size(); ++j) row[j] = trajectory.states[start + from[j]];
      std::copy(row.begin(), row.end(), &trajectory.states[start]);
    }
  }
}

bool is_same_grid(const Grid& a, const Grid& b) {
  // Coordinates may have been saved in single precision, or rounded.
  const auto near = [](double u, double v, double spacing) {
    return std::abs(u - v) <= 1e-3 * spacing;
  };
  const auto same_places = [&](const std::vector<double>& u, const std::vector<double>& v,
                               double step) {
    return std::ranges::equal(u, v, [&](double p, double q) { return near(p, q, step); });
  };
  return same_places(a.x, b.x, a.dx) && same_places(a.y, b.y, a.dy) && a.nx == b.nx &&
         a.ny == b.ny && near(a.dx, b.dx, a.dx) && near(a.x0, b.x0, a.dx) &&
         near(a.dy, b.dy, a.dy) && near(a.y0, b.y0, a.dy);
}

std::string grid_in_words(const Grid& grid) {
  return fmt::format("{} by {} points from ({:g}, {:g}) in {}steps of ({:g}, {:g})", grid.nx,
                     grid.ny, grid.x0, grid.y0, grid.x.empty() && grid.y.empty() ? "" : "uneven ",
                     grid.dx, grid.dy);
}

void require_agreement(const Dataset& first, const std::string& first_path, const Dataset& part,
                       const std::string& path) {
  const auto refuse = [&](const std::string& its, const std::string& others,
                          std::string_view remedy) {
    throw InputError(
        fmt::format("{} has {} but {} has {}; {}", path, its, first_path, others, remedy));
  };
  if (!is_same_grid(part.grid, first.grid)) {
    refuse(grid_in_words(part.grid), grid_in_words(first.grid), "put the fields on one grid");
  }
  if (!std::is_permutation(part.state_names.begin(), part.state_names.end(),
                           first.state_names.begin(), first.state_names.end())) {
    refuse("the states " + listed(part.state_names), listed(first.state_names),
           "name those that they share with --states");
  }
  if (part.input_names != first.input_names) {
    refuse("the inputs " + listed(part.input_names), listed(first.input_names),
           "give --inputs by name");
  }
  if (part.time_name != first.time_name) {
    refuse("the time " + excerpt(part.time_name), excerpt(first.time_name),
           "give the column one name in all files");
  }
  if (part.options.time_unit != first.options.time_unit) {
    const bool dated = !part.options.time_unit.empty();
    refuse(dated ? "dates" : "numbers for times", dated ? "numbers" : "dates",
           "write the times alike");
  }
}

/// Names the file in a part's labels and notes.
void credit_source(Dataset& part, const std::string& path, bool among_others) {
  for (Trajectory& trajectory : part.trajectories) {
    if (trajectory.label.empty()) {
      trajectory.label = path;
    } else if (among_others) {
      trajectory.label = fmt::format("{}: {}", path, trajectory.label);
    }
  }
  if (!among_others) return;
  for (auto* notes : {&part.notes, &part.omissions}) {
    for (std::string& note : *notes) note = fmt::format("{}: {}", path, note);
  }
}

}  // namespace

void drop_replaced_times(DataOptions& options, const DataOptions& remembered) {
  if (options.dt != remembered.dt && options.time == remembered.time) options.time.clear();
  if ((options.time != remembered.time || !options.times.empty()) && options.dt == remembered.dt)
    options.dt.reset();
}

Dataset read_data(const std::vector<std::string>& paths, const DataOptions& options) {
  return read_data(paths, options, {});
}

Dataset read_data(const std::vector<std::string>& paths, const DataOptions& options,
                  const std::vector<MemoryFile>& held) {
  check_data_options(options);
  if (paths.empty()) throw InputError("there are no data; give at least one file");
  // Several fields may each have their own file of inputs.
  const bool own_inputs = options.kind != Kind::ode && options.inputs.size() == paths.size();
  DataOptions each = options;
  if (own_inputs) each.inputs = {options.inputs[0]};
  Dataset data = read_one_source(paths[0], each, held);
  credit_source(data, paths[0], paths.size() > 1);
  each.time_unit = data.options.time_unit;
  each.date_order = data.options.date_order;
  for (std::size_t i = 1; i < paths.size(); ++i) {
    if (own_inputs) each.inputs = {options.inputs[i]};
    Dataset part = read_one_source(paths[i], each, held);
    require_agreement(data, paths[0], part, paths[i]);
    reorder_states(part, data.state_names);
    credit_source(part, paths[i], true);
    for (Trajectory& trajectory : part.trajectories)
      data.trajectories.push_back(std::move(trajectory));
    for (Dataset::Origin& origin : part.origins)
      data.origins.push_back({i, std::move(origin.rows)});
    data.notes.insert(data.notes.end(), part.notes.begin(), part.notes.end());
    data.omissions.insert(data.omissions.end(), part.omissions.begin(), part.omissions.end());
  }
  for (auto member :
       {&DataOptions::rows, &DataOptions::separator, &DataOptions::decimal, &DataOptions::header,
        &DataOptions::times, &DataOptions::x, &DataOptions::y, &DataOptions::sheet}) {
    (data.options.*member).clear();
  }
  data.options.skip_lines.reset();
  unwind_angles(data);
  return data;
}

}  // namespace neupde
