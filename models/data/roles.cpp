#include "models/data/roles.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <unordered_map>

#include "core/io/csv.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/options.hpp"

namespace neupde {
namespace {

/// The roles in a table whose header is the one that would be written for these options.
std::optional<Roles> written_roles(const ColumnNames& names, const DataOptions& options) {
  if (options.states.empty() || (options.time.empty() && !options.dt) || !options.inputs.empty())
    return {};
  const std::size_t width = 1 + options.states.size();
  const bool grouped =
      names.all().size() == width + 1 && names[width] == written_group_name(options);
  if (names.all().size() != width + grouped) return {};
  if (names[0] != (options.dt || is_whole_number(options.time) ? "t" : options.time)) return {};
  Roles roles;
  for (std::size_t j = 1; j < width; ++j) {
    const std::string& state = options.states[j - 1];
    if (!names.in_header(j) || names[j] != (is_whole_number(state) ? "x" + state : state))
      return {};
    roles.states.push_back(j);
  }
  if (!options.dt) roles.time = 0;
  if (grouped) roles.group = width;
  return roles;
}

/// Whether the column is marked as row numbers: by its name, or by having none where others do.
bool is_declared_index(const Table& table, const ColumnNames& names, std::size_t column) {
  const std::vector<double>& values = table.columns()[column].values;
  if (!names.in_header(column)) {
    const bool others_named = names.in_header(names.all().size() - 1);
    // Rows that were filtered or sorted keep their old numbers; but a short header may skip a time.
    return column == 0 && others_named && (!names.precedes_header(0) || counts_rows(values)) &&
           std::ranges::all_of(values, [](double v) { return v == std::floor(v); });
  }
  const std::string name = lowercase(names[column]);
  if (is_one_of(name, {"rownames", "row.names", "...1"}) || name.starts_with("unnamed: "))
    return true;
  // A logger's count may skip; R calls the row names that it reads again X.
  if (is_one_of(name, {"record", "recno", "record no", "record no.", "record number"})) {
    return Trend(values).is_nearly_strict() &&
           std::ranges::all_of(values, [](double v) { return v == std::floor(v); });
  }
  const bool is_reread =
      (names[column] == "X" || names[column] == "X.1") && column < 3 && values[0] == 1 &&
      std::any_of(names.all().begin() + column, names.all().end(), hints_at_time);
  return (is_reread ||
          is_one_of(name, {"index", "idx", "id", "row", "#", "no", "no.", "nr", "nr.", "scan",
                           "seq", "sequence", "obs", "line", "entry_id", "counter"})) &&
         counts_rows(values);
}

/// A first column that runs 0, 1, 2, ... or 1, 2, 3, ..., whatever its name.
bool is_leading_counter(const Table& table, std::size_t column) {
  const std::vector<double>& values = table.columns()[column].values;
  const double least = std::min(values.front(), values.back());
  return column == 0 && values.size() > 2 && (least == 0 || least == 1) && counts_rows(values);
}

/// How surely a column is the time, by its name or its dates; 0 for no sign of it.
int time_rank(const TableColumn& column, const std::string& name) {
  // A column called "time" that cannot be read must be reported, not replaced by a state.
  if (!column.is_numeric() && !column.is_dates())
    return !column.is_empty() && (is_time_name(name) || bare_name(name).starts_with("elapsed"));
  if (is_time_name(name)) return 4;
  if (column.is_dates()) return 3;
  const std::string bare = bare_name(name);
  const std::string_view word(bare.begin(), std::ranges::find_if_not(bare, is_letter));
  if (is_one_of(word, {"time", "timestamp", "elapsed"})) return 2;
  const std::string_view unit =
      bare.ends_with('s') ? std::string_view(bare).substr(0, bare.size() - 1) : bare;
  return is_one_of(unit, {"year", "month", "week", "day", "hour", "minute", "second", "sec"});
}

/// Whether the steps are even, but for jitter and some gaps.
bool has_one_usual_step(const std::vector<double>& values) {
  std::vector<double> steps;
  for (std::size_t row = 1; row < values.size(); ++row) {
    if (const double step = values[row] - values[row - 1]; std::isfinite(step))
      steps.push_back(step);
  }
  if (steps.empty()) return true;
  std::ranges::sort(steps);
  const double usual = steps[steps.size() / 2];
  return 5 * std::ranges::count_if(
                 steps,
                 [&](double step) { return std::abs(step - usual) <= 0.1 * std::abs(usual); }) >=
         4 * std::ssize(steps);
}

std::optional<std::size_t> time_by_trend(const Table& table, const ColumnNames& names,
                                         const std::vector<std::size_t>& free,
                                         const Groups& groups) {
  std::optional<std::size_t> counter;
  for (const std::size_t j : free) {
    const TableColumn& column = table.columns()[j];
    if (column.is_numeric() && names[j].size() > 1 && hints_at_time(names[j]) &&
        Trend(column.values, groups.of_row).is_strict() &&
        column.values.back() >= column.values.front())
      return j;
  }
  for (const std::size_t j : free) {
    const TableColumn& column = table.columns()[j];
    if (!column.is_numeric() || is_declared_index(table, names, j)) continue;
    const Trend trend(column.values, groups.of_row);
    if (!counter) {
      if (is_leading_counter(table, j)) {
        counter = j;
      } else if (trend.is_nearly_strict()) {
        // Taking a state that decays for the time would turn the data back to front.
        if (trend.falls > trend.rises && names.in_header(j) && !is_evenly_spaced(column.values)) {
          reject(
              "{}: {} falls, so it could be the time, newest first, or a state; give "
              "--time or --dt",
              table.source(), excerpt(names[j]));
        }
        // Many a state rises throughout, but few do so in even steps.
        if (names.in_header(j) && !hints_at_time(names[j]) && !has_one_usual_step(column.values)) {
          reject(
              "{}: {} rises unevenly, so it could be the time or a state; give --time {}, another "
              "--time, or --dt",
              table.source(), excerpt(names[j]), j + 1);
        }
        return j;
      }
      continue;
    }
    // After 0, 1, 2, ... comes either the real time or the first state.
    const bool same_way = (trend.falls > 0) == (Trend(table.columns()[*counter].values).falls > 0);
    const bool is_even = is_evenly_spaced(column.values);
    if (!trend.is_strict() || !(same_way || is_even) || j == free.back()) break;
    if (is_even && same_way) return j;
    reject("{}: the time could be column {} or column {}; choose with --time", table.source(),
           *counter + 1, j + 1);
  }
  return counter;
}

/// Why a column without a role is not a state; null if it is one.
const char* reason_to_skip(const Table& table, const ColumnNames& names, const Roles& roles,
                           Kind kind, std::size_t j) {
  const TableColumn& column = table.columns()[j];
  const bool is_field = kind != Kind::ode;  // whose columns keep their places, as a mask if empty
  if (column.is_empty()) return is_field ? nullptr : "empty";
  if (column.is_dates()) return "dates or clock times";
  if (!column.is_numeric()) return column.numbers > 0 ? "more text than numbers" : "text";
  if (!is_field && column.numbers == 0 && 2 * (column.flawed + column.texts) < table.rows())
    return "notes";
  if (!is_field && column.is_clean() && column.numbers < table.rows() &&
      ((column.numbers == 1 && table.rows() > 3) || 100 * column.numbers < table.rows())) {
    return "nearly empty";
  }
  const bool before_time = roles.time && j < *roles.time;
  if (is_declared_index(table, names, j) || (before_time && is_leading_counter(table, j)))
    return "row numbers";
  if (is_field && j == 0 && !names.in_header(0) && names.in_header(names.all().size() - 1))
    return "row labels";
  if (is_replicate_name(names[j]) &&
      std::ranges::all_of(column.values, [](double v) { return v == std::floor(v); }))
    return "numbers of replicates; --group makes them runs";
  if (names.precedes_header(j)) return "left out of the header";
  if ((is_time_name(names[j]) && (roles.time || Trend(column.values).is_nearly_strict())) ||
      (roles.time && time_rank(column, names[j]) > 0 && Trend(column.values).is_strict() &&
       table.rows() > 2))
    return "another time";
  return nullptr;
}

}  // namespace

std::vector<std::size_t> columns_with_roles(const Roles& roles) {
  std::vector<std::size_t> taken = roles.states;
  taken.insert(taken.end(), roles.inputs.begin(), roles.inputs.end());
  taken.insert(taken.end(), roles.timing.begin(), roles.timing.end());
  if (roles.time) taken.push_back(*roles.time);
  if (roles.group) taken.push_back(*roles.group);
  std::ranges::sort(taken);
  return taken;
}

std::vector<std::size_t> columns_without_roles(const Table& table, const Roles& roles) {
  const std::vector<std::size_t> taken = columns_with_roles(roles);
  std::vector<std::size_t> free;
  for (std::size_t j = 0; j < table.columns().size(); ++j) {
    if (!std::ranges::binary_search(taken, j)) free.push_back(j);
  }
  return free;
}

Groups group_rows(const Table& table, std::size_t column) {
  Groups groups;
  std::unordered_map<std::string_view, std::size_t> numbers;
  groups.of_row.reserve(table.rows());
  table.for_each_cell(column, [&](std::size_t, std::string_view cell) {
    const auto [entry, is_new] = numbers.try_emplace(cell, groups.labels.size());
    if (is_new) groups.labels.push_back(cell_text(cell));
    groups.of_row.push_back(entry->second);
  });
  return groups;
}

bool is_replicate_name(const std::string& name) {
  return is_one_of(bare_name(name), {"rep", "replicate", "repeat", "repetition", "assay"});
}

std::string written_group_name(const DataOptions& options) {
  return options.group.empty() || is_whole_number(options.group) ? "trajectory" : options.group;
}

Roles named_roles(const ColumnNames& names, const DataOptions& options) {
  if (auto written = written_roles(names, options)) return *written;
  Roles roles;
  if (!options.time.empty()) roles.time = names.find(options.time, "--time");
  if (!options.group.empty()) roles.group = names.find(options.group, "--group");
  for (const std::string& name : options.states)
    roles.states.push_back(names.find(name, "--states"));
  for (const std::string& name : options.inputs)
    roles.inputs.push_back(names.find(name, "--inputs"));
  const std::vector<std::size_t> taken = columns_with_roles(roles);
  if (const auto twice = std::ranges::adjacent_find(taken); twice != taken.end()) {
    reject(
        "column {} ({}) is named twice; give it only one place in --time, --states, "
        "--inputs and --group",
        *twice + 1, excerpt(names[*twice]));
  }
  return roles;
}

std::optional<std::size_t> find_time_column(const Table& table, const ColumnNames& names,
                                            const Roles& roles, const Groups& groups,
                                            bool by_trend) {
  const std::vector<std::size_t> free = columns_without_roles(table, roles);
  std::optional<std::size_t> best;
  const bool has_month = std::ranges::count(names.all(), "month", bare_name) > 0;
  std::tuple<int, bool, bool> best_score{0, true, true};
  for (const std::size_t j : free) {
    const TableColumn& column = table.columns()[j];
    const int rank = time_rank(column, names[j]);
    if (rank == 0) continue;
    // Of a year, a month and a day, the year leads.
    const std::tuple score(rank, bare_name(names[j]) == "year" && has_month,
                           column.is_dates() || Trend(column.values, groups.of_row).is_strict());
    if (score > best_score) {
      best = j;
      best_score = score;
    }
  }
  return best || !by_trend ? best : time_by_trend(table, names, free, groups);
}

std::vector<std::size_t> find_state_columns(const Table& table, const ColumnNames& names,
                                            const Roles& roles, Dataset& data) {
  std::vector<std::size_t> states;
  std::map<std::string, std::vector<std::string>> skipped;
  for (const std::size_t j : columns_without_roles(table, roles)) {
    if (const char* reason = reason_to_skip(table, names, roles, data.options.kind, j)) {
      skipped[reason].push_back(names.in_header(j) ? names[j] : fmt::format("column {}", j + 1));
    } else {
      states.push_back(j);
    }
  }
  std::string all_reasons;
  for (const auto& [reason, columns] : skipped) {
    note_omission(data, fmt::format("Not used ({}): {}.", reason, listed(columns)));
    all_reasons += ' ' + data.notes.back();
  }
  if (states.empty()) {
    reject(
        "{}: no column of numbers is left to be a state; name one with --states, or give --dt if "
        "there is no time column.{}",
        table.source(), all_reasons);
  }
  return states;
}

}  // namespace neupde
