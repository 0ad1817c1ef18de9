#include "models/data/read_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/io/number.hpp"
#include "core/io/table_layout.hpp"
#include "core/io/text.hpp"
#include "models/data/columns.hpp"
#include "models/data/options.hpp"
#include "models/data/repeats.hpp"
#include "models/data/roles.hpp"
#include "models/data/times.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// Fills the gaps in one input linearly in time, and holds its ends. Counts them; all, if there is
/// nothing to fill them from.
std::size_t fill_input_gaps(Trajectory& trajectory, std::size_t input, std::size_t width) {
  const std::vector<double>& t = trajectory.times;
  const auto u = [&](std::size_t row) -> double& { return trajectory.inputs[row * width + input]; };
  std::size_t gaps = 0;
  for (std::size_t begin = 0; begin < t.size(); ++begin) {
    std::size_t end = begin;
    while (end < t.size() && std::isnan(u(end))) ++end;
    if (end - begin == t.size()) return t.size();
    for (std::size_t row = begin; row < end; ++row, ++gaps) {
      const std::size_t before = begin > 0 ? begin - 1 : end, after = end < t.size() ? end : before;
      const double share =
          t[before] == t[after] ? 0 : (t[row] - t[before]) / (t[after] - t[before]);
      u(row) = std::lerp(u(before), u(after), share);
    }
    begin = end;
  }
  return gaps;
}

class TrajectoryBuilder {
 public:
  TrajectoryBuilder(const Table& table, Dataset& data)
      : table_(table), data_(data), names_(table, data.notes) {}

  std::vector<double> read() {
    const auto pivot = find_pivot_column(table_, names_, data_.options);
    if (pivot) return read_long(*pivot);
    roles_ = named_roles(names_, data_.options);
    build({});
    return places_in_header();
  }

 private:
  /// Finds the times here, and the states in the pivoted table.
  std::vector<double> read_long(std::size_t pivot) {
    DataOptions& options = data_.options;
    if (options.dt) throw InputError("a long table needs a time column; leave out --dt or --pivot");
    roles_ = named_roles(names_, {.time = options.time, .group = options.group});
    if (pivot == roles_.time || pivot == roles_.group)
      throw InputError("--pivot names the column of --time or --group; choose another");
    if (roles_.group) groups_ = group_rows(table_, *roles_.group);
    roles_.timing = {pivot};
    const std::vector<double> times = read_times();
    const Table wide = pivot_table(table_, names_, pivot, roles_, groups_, times, data_);
    options.pivot = names_.selector(pivot);
    TrajectoryBuilder builder(wide, data_);
    builder.roles_ = named_roles(builder.names_, {.time = "1",
                                                  .states = options.states,
                                                  .inputs = options.inputs,
                                                  .group = roles_.group ? "2" : ""});
    const std::string group = roles_.group ? names_.selector(*roles_.group) : "";
    builder.build(wide.columns()[0].values);
    options.group = group;
    return builder.places_in_header();
  }

  /// A header such as "t,0,0.25,0.5" gives the places of the columns; "t,0,1,2" only numbers them.
  std::vector<double> places_in_header() const {
    std::vector<double> places;
    for (const std::string& name : table_.layout().header) {
      if (const auto place = parse_number(name, table_.layout().decimal)) places.push_back(*place);
    }
    if (places.empty() || places.size() != roles_.states.size() ||
        (counts_rows(places) && data_.options.pivot.empty()))
      places.clear();
    return places;
  }

  void note_unnamed_columns() {
    std::vector<std::string> others;
    for (const std::size_t j : columns_without_roles(table_, roles_)) {
      if (!for_equations() || std::ranges::count(data_.options.named, names_[j]) == 0)
        others.push_back(names_[j]);
    }
    if (others.empty()) return;
    note_omission(data_,
                  fmt::format("Not used (not among the {}): {}.",
                              for_equations() ? "equations' names" : "states", listed(others)));
  }

  /// Reads the times, unless they are given.
  void build(std::vector<double> times) {
    if (roles_.group) groups_ = group_rows(table_, *roles_.group);
    const std::vector<std::string> chosen = data_.options.states;
    if (for_equations()) add_named_columns();
    if (times.empty()) times = read_times();
    if (roles_.states.empty() && !for_equations()) {
      roles_.states = find_state_columns(table_, names_, roles_, data_);
      if (Trend(times, groups_.of_row).is_strict())
        refuse_mixed_series(table_, names_, roles_, groups_);
    } else {
      note_unnamed_columns();
    }
    take_columns(roles_.states, data_.state_names, data_.options.states);
    take_columns(roles_.inputs, data_.input_names, data_.options.inputs);
    if (for_equations()) data_.options.states = chosen;
    data_.options.group = roles_.group ? names_.selector(*roles_.group) : "";
    gather_rows(times);
    fill_inputs();
  }

  bool for_equations() const { return !data_.options.named.empty(); }

  /// Any column may serve the equations, but for the time's and those that have a role already.
  void add_named_columns() {
    const std::vector<std::string>& named = data_.options.named;
    const auto taken = [&](std::size_t j) {
      return std::ranges::count(roles_.states, j) + std::ranges::count(roles_.inputs, j) > 0;
    };
    // Equations that name the only time column must not make another column the time. T may be a
    // temperature.
    const auto timed = [](const std::string& name) { return name != "T" && is_time_name(name); };
    const bool one_time =
        !roles_.time && !data_.options.dt && std::ranges::count_if(names_.all(), timed) == 1;
    for (std::size_t j = 0; j < names_.all().size(); ++j) {
      if (taken(j)) continue;
      if (std::ranges::count(named, names_[j]) > 0 && j != roles_.time &&
          !(one_time && timed(names_[j]))) {
        roles_.states.push_back(j);
      } else {
        data_.other_columns.push_back(names_[j]);
      }
    }
  }

  void choose_time_column() {
    const bool is_field = data_.options.kind != Kind::ode;
    const bool has_row_labels =
        is_field && !names_.in_header(0) && names_.in_header(names_.all().size() - 1);
    if (!roles_.time) roles_.time = find_time_column(table_, names_, roles_, groups_, !is_field);
    if (!roles_.time && has_row_labels && table_.columns()[0].is_numeric() &&
        !counts_rows(table_.columns()[0].values))
      roles_.time = 0;
    if (roles_.time) {
      data_.notes.push_back(fmt::format(
          "The time is column {}{}; --time or --dt chooses otherwise.", *roles_.time + 1,
          names_.in_header(*roles_.time) ? ", " + names_[*roles_.time] : ""));
    } else if (!is_field) {
      throw InputError(fmt::format(
          "{}: no column is named as a time or runs strictly one way; name it with --time, or "
          "give the spacing of the rows with --dt",
          table_.source()));
    } else if (roles_.states.empty() && !has_row_labels && table_.rows() > 2 &&
               Trend(table_.columns()[0].values).is_strict()) {
      throw InputError(fmt::format(
          "{}: column 1 could be the time or a value of the field; give --time 1, or --dt",
          table_.source()));
    }
  }

  /// The times that an instrument's settings give, unless a column has them or --dt does.
  std::optional<std::vector<double>> sampled_times() {
    const std::optional<Sampling>& sampling = table_.sampling();
    if (!sampling) return {};
    const std::vector<double>& first = table_.columns()[0].values;
    const bool is_free =
        std::ranges::count(columns_with_roles(roles_), 0) == 0 && table_.columns().size() > 1;
    const bool counts = is_free && table_.rows() > 1 && counts_rows(first) && first[1] > first[0];
    const auto named = find_time_column(table_, names_, roles_, groups_, false);
    if (named || roles_.group) return {};
    if (!counts && is_free && table_.rows() > 2 && is_evenly_spaced(first)) {
      if (!data_.options.dt) roles_.time = 0;
      return {};
    }
    if (counts || (is_free && table_.columns()[0].is_empty())) roles_.timing.push_back(0);
    if (data_.options.dt) return {};
    std::vector<double> times = evenly_spaced_times(table_.rows(), sampling->step);
    const double start = sampling->start + (counts && first[0] > 1 ? first[0] * sampling->step : 0);
    for (double& time : times) time += start;
    if (!Trend(times).is_strict()) return {};
    data_.options.time_unit.clear();
    data_.notes.push_back(fmt::format(
        "The times come from the setting {}{}: from {:g}, {:g} apart.", excerpt(sampling->key),
        counts ? " and the count in column 1" : "", start, sampling->step));
    return times;
  }

  std::vector<double> read_times() {
    DataOptions& options = data_.options;
    if (!roles_.time && options.times.empty()) {
      if (auto times = sampled_times()) return *times;
      if (!options.dt) choose_time_column();
    }
    if (roles_.time) {
      options.time = names_.selector(*roles_.time);
      if (names_.in_header(*roles_.time)) data_.time_name = names_[*roles_.time];
      RowTimes found = read_time_column(table_, names_, *roles_.time, columns_with_roles(roles_),
                                        groups_.of_row, data_);
      roles_.timing.insert(roles_.timing.end(), found.joined.begin(), found.joined.end());
      return std::move(found.times);
    }
    options.time_unit.clear();
    return evenly_spaced_times(table_.rows(), options.dt.value_or(1));
  }

  void take_columns(const std::vector<std::size_t>& columns, std::vector<std::string>& names,
                    std::vector<std::string>& selectors) const {
    selectors.clear();
    for (const std::size_t j : columns) {
      table_.require_numbers(
          j, names_[j],
          "correct it, write NA for a missing value, or choose other columns with --states");
      names.push_back(names_[j]);
      selectors.push_back(names_.selector(j));
    }
  }

  void gather_rows(const std::vector<double>& times) {
    const Trend trend(times, groups_.of_row);
    const bool reversed = trend.falls > trend.rises;
    if (reversed) data_.notes.emplace_back("The rows are newest first, and are read in reverse.");
    const bool may_repeat =
        for_equations() || (trend.rises + trend.falls < trend.steps && has_replicates(times));
    const RowRange range =
        select_rows(data_.options.rows, table_.rows(), "row", table_.source(), data_.notes);
    const auto row_at = [&](std::size_t k) { return reversed ? table_.rows() - 1 - k : k; };
    const auto group_of = [&](std::size_t row) { return roles_.group ? groups_.of_row[row] : 0; };

    struct Slot {
      std::size_t rows = 0, trajectory = 0, latest_row = 0;
      bool is_open = false;
    };
    std::vector<Slot> slots(std::max<std::size_t>(groups_.labels.size(), 1));
    for (std::size_t k = range.begin; k < range.end; ++k) ++slots[group_of(row_at(k))].rows;
    for (std::size_t k = range.begin; k < range.end; ++k) {
      const std::size_t row = row_at(k);
      Slot& slot = slots[group_of(row)];
      if (!slot.is_open) {
        slot.is_open = true;
        slot.trajectory = data_.trajectories.size();
        open_trajectory(row, slot.rows);
      } else if (times[row] < times[slot.latest_row] ||
                 (times[row] == times[slot.latest_row] && !may_repeat)) {
        refuse_order(times, std::min(row, slot.latest_row), std::max(row, slot.latest_row));
      }
      slot.latest_row = row;
      Trajectory& trajectory = data_.trajectories[slot.trajectory];
      trajectory.times.push_back(times[row]);
      if (data_.options.pivot.empty()) data_.origins[slot.trajectory].rows.push_back(row);
      for (const std::size_t j : roles_.states)
        trajectory.states.push_back(table_.columns()[j].values[row]);
      for (const std::size_t j : roles_.inputs)
        trajectory.inputs.push_back(table_.columns()[j].values[row]);
    }
  }

  void open_trajectory(std::size_t first_row, std::size_t rows) {
    Trajectory& trajectory = data_.trajectories.emplace_back();
    data_.origins.emplace_back();
    trajectory.times.reserve(rows);
    trajectory.states.reserve(rows * roles_.states.size());
    trajectory.inputs.reserve(rows * roles_.inputs.size());
    if (!roles_.group) return;
    trajectory.label = groups_.labels[groups_.of_row[first_row]];
    if (is_one_of(lowercase(trajectory.label), {"total", "sum", "mean", "average", "all"}))
      note_omission(
          data_,
          fmt::format("The group {} is read as a run; remove its rows if it sums up the others.",
                      excerpt(trajectory.label)));
    if (trajectory.label.empty()) {
      throw InputError(fmt::format("{}: the --group column {} is empty; fill it in on every row",
                                   table_.place(first_row), excerpt(names_[*roles_.group])));
    }
  }

  /// A column that tells the rows of a time apart marks runs or variables, unless it only counts
  /// replicates and was not taken for a state.
  bool has_replicates(const std::vector<double>& times) {
    if (data_.options.kind != Kind::ode) return false;
    const auto label = explaining_column(table_, roles_, groups_, times);
    const bool counts_them = label && std::ranges::count(roles_.states, *label) == 0 &&
                             is_replicate_name(names_[*label]);
    if ((label && !counts_them) || !are_replicates(table_, roles_, groups_, times)) return false;
    data_.notes.emplace_back("Rows that share a time are replicates, and are all kept.");
    return true;
  }

  [[noreturn]] void refuse_order(const std::vector<double>& times, std::size_t above,
                                 std::size_t row) const {
    const std::size_t column = roles_.time.value_or(0);
    const bool repeated = times[above] == times[row];
    std::string remedy = repeated ? "remove or merge repeated rows" : "sort the rows by time";
    if (const auto other = explaining_column(table_, roles_, groups_, times)) {
      remedy = group_or_pivot(names_, *other);
    } else {
      remedy += ", tell separate runs apart with --group, or choose another column with --time";
    }
    throw InputError(fmt::format(
        "{}: the time {} in column {} is {}{}; {}", table_.place(row),
        excerpt(table_.cell(row, column)), excerpt(names_[column]),
        repeated ? "repeated" : "out of order after " + excerpt(table_.cell(above, column)),
        roles_.group ? " in group " + excerpt(groups_.labels[groups_.of_row[row]]) : "", remedy));
  }

  void fill_inputs() {
    for (std::size_t i = 0; i < data_.input_names.size(); ++i) {
      std::size_t filled = 0;
      for (Trajectory& trajectory : data_.trajectories) {
        const std::size_t gaps = fill_input_gaps(trajectory, i, data_.input_names.size());
        if (gaps == trajectory.times.size()) {
          throw InputError(
              fmt::format("{}: the input {} has no value{}; fill it in, or change --inputs",
                          table_.source(), excerpt(data_.input_names[i]),
                          roles_.group ? " in group " + excerpt(trajectory.label) : ""));
        }
        filled += gaps;
      }
      if (filled > 0) {
        data_.notes.push_back(fmt::format("Filled {} of the input {} by interpolation in time.",
                                          counted(filled, "missing cell"), data_.input_names[i]));
      }
    }
  }

  const Table& table_;
  Dataset& data_;
  ColumnNames names_;
  Roles roles_;
  Groups groups_;
};

}  // namespace

std::vector<double> read_table(const Table& table, Dataset& data) {
  data.notes.insert(data.notes.end(), table.notes().begin(), table.notes().end());
  for (const std::string& note : table.omissions()) note_omission(data, note);
  return TrajectoryBuilder(table, data).read();
}

}  // namespace neupde
