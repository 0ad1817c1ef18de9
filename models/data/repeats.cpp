#include "models/data/repeats.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "core/io/csv.hpp"
#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/options.hpp"

namespace neupde {
namespace {

constexpr std::size_t most_columns_tried = 32;

bool is_value_name(const std::string& name) {
  return is_one_of(bare_name(name), {"value", "values", "val", "_value", "reading", "result",
                                     "measurement", "wert"});
}

bool is_variable_name(const std::string& name) {
  return is_one_of(
      bare_name(name),
      {"variable",   "var",          "species",     "parameter", "quantity", "analyte", "compound",
       "metric",     "channel",      "sensor",      "signal",    "tag",      "key",     "_field",
       "observable", "observableid", "compartment", "state",     "series",   "name"});
}

/// Each row's group within its group.
std::vector<std::size_t> subgroups(const Groups& outer, const Groups& inner) {
  if (outer.of_row.empty()) return inner.of_row;
  std::map<std::pair<std::size_t, std::size_t>, std::size_t> numbers;
  std::vector<std::size_t> of_row(inner.of_row.size());
  for (std::size_t row = 0; row < of_row.size(); ++row)
    of_row[row] =
        numbers.try_emplace({outer.of_row[row], inner.of_row[row]}, numbers.size()).first->second;
  return of_row;
}

/// The mean size of a step between rows of one group.
double mean_step(const std::vector<double>& values, const std::vector<std::size_t>& groups) {
  std::vector<double> latest(groups.empty() ? 1 : std::ranges::max(groups) + 1, NAN);
  double sum = 0, count = 0;
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (std::isnan(values[row])) continue;
    double& before = latest[groups.empty() ? 0 : groups[row]];
    if (!std::isnan(before)) sum += std::abs(values[row] - before), ++count;
    before = values[row];
  }
  return sum / count;
}

bool is_named_by(const DataOptions& options, const std::string& name) {
  return std::ranges::count(options.states, name) + std::ranges::count(options.inputs, name) +
             std::ranges::count(options.named, name) >
         0;
}

/// The columns of a long table that hold measurements, and those that are carried along as they
/// are.
struct LongColumns {
  std::vector<std::size_t> values, carried;
};

LongColumns sort_long_columns(const Table& table, const ColumnNames& names, std::size_t pivot,
                              Roles roles, Dataset& data) {
  LongColumns columns;
  roles.timing.push_back(pivot);
  for (const std::size_t j : columns_without_roles(table, roles)) {
    if (is_named_by(data.options, names[j]) && !is_value_name(names[j]))
      columns.carried.push_back(j);
  }
  roles.inputs = columns.carried;
  columns.values = find_state_columns(table, names, roles, data);
  std::vector<std::string> others;
  if (std::ranges::any_of(columns.values, [&](std::size_t j) { return is_value_name(names[j]); })) {
    for (const std::size_t j : columns.values) {
      if (!is_value_name(names[j])) others.push_back(names[j]);
    }
    std::erase_if(columns.values, [&](std::size_t j) { return !is_value_name(names[j]); });
  }
  if (!others.empty())
    note_omission(data, fmt::format("Not used (beside the values): {}.", listed(others)));
  for (const auto* some : {&columns.values, &columns.carried}) {
    for (const std::size_t j : *some)
      table.require_numbers(j, names[j], "correct it, or write NA for a missing value");
  }
  return columns;
}

/// Puts labels that are all numbers, such as a field's places, in their order.
void sort_numeric_labels(Groups& variables, char decimal) {
  std::vector<std::pair<double, std::size_t>> order;
  for (const std::string& label : variables.labels) {
    const auto number = parse_number(label, decimal);
    if (!number) return;
    order.emplace_back(*number, order.size());
  }
  std::ranges::sort(order);
  std::vector<std::size_t> place(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) {
    place[order[k].second] = k;
    variables.labels[k] = fmt::format("{}", order[k].first);
  }
  for (std::size_t& variable : variables.of_row) variable = place[variable];
}

}  // namespace

std::optional<std::size_t> find_pivot_column(const Table& table, const ColumnNames& names,
                                             const DataOptions& options) {
  const auto is_column = [&](const std::string& name) {
    return std::ranges::count(names.all(), name) > 0;
  };
  // A model remembers its pivot, but may be given a table that has its states for columns.
  if (!options.states.empty() && std::ranges::all_of(options.states, is_column) &&
      !is_column(options.pivot))
    return {};
  if (!options.pivot.empty()) {
    const bool is_wide = !is_column(options.pivot) && !is_whole_number(options.pivot) &&
                         std::ranges::any_of(options.named, is_column) &&
                         std::ranges::none_of(names.all(), is_value_name);
    return is_wide ? std::nullopt : std::optional(names.find(options.pivot, "--pivot"));
  }
  if (options.kind != Kind::ode || options.dt || !options.states.empty()) return {};
  std::vector<std::size_t> labels, values;
  for (std::size_t j = 0; j < names.all().size(); ++j) {
    const TableColumn& column = table.columns()[j];
    const bool is_group = !options.group.empty() && names.find(options.group, "--group") == j;
    if (is_group || !names.in_header(j) || hints_at_time(names[j]) || names[j] == options.time ||
        std::ranges::count(options.inputs, names[j]) > 0)
      continue;
    if (column.is_numeric()) values.push_back(j);
    if (column.texts == table.rows() && is_variable_name(names[j])) labels.push_back(j);
  }
  const auto is_value = [&](std::size_t j) { return is_value_name(names[j]); };
  if (std::ranges::any_of(values, is_value)) {
    std::erase_if(values, std::not_fn(is_value));
  } else {  // these are as often a run's name, or a machine's state
    std::erase_if(labels, [&](std::size_t j) {
      return is_one_of(bare_name(names[j]), {"name", "state", "series", "tag"});
    });
  }
  if (labels.size() != 1 || values.size() != 1 || is_named_by(options, names[values[0]])) return {};
  const std::size_t count = group_rows(table, labels[0]).labels.size();
  return count > 1 && (count <= table.rows() / 2 || is_value(values[0])) ? std::optional(labels[0])
                                                                         : std::nullopt;
}

Table pivot_table(const Table& table, const ColumnNames& names, std::size_t pivot,
                  const Roles& roles, const Groups& groups, const std::vector<double>& times,
                  Dataset& data) {
  const LongColumns columns = sort_long_columns(table, names, pivot, roles, data);
  Groups variables = group_rows(table, pivot);
  if (const auto empty = std::ranges::find(variables.labels, ""); empty != variables.labels.end()) {
    reject("{}: the --pivot column is empty; fill it in on every row",
           table.place(std::ranges::find(variables.of_row, empty - variables.labels.begin()) -
                       variables.of_row.begin()));
  }
  sort_numeric_labels(variables, table.layout().decimal);
  const Groups series{subgroups(groups, variables)};
  const std::size_t count = variables.labels.size(), own = count * columns.values.size();

  std::vector<std::size_t> order(table.rows());
  std::iota(order.begin(), order.end(), 0);
  const auto key = [&](std::size_t row) {
    return std::pair(roles.group ? groups.of_row[row] : 0, times[row]);
  };
  std::ranges::stable_sort(order, {}, key);
  std::size_t moments = 0;
  for (std::size_t k = 0; k < order.size(); ++k)
    moments += k == 0 || key(order[k]) != key(order[k - 1]);
  if (count > 100 && moments * count > 100 * table.rows())
    reject(
        "{}: the --pivot column has {} values, so nearly every cell would be empty; choose another",
        table.source(), count);

  std::string text = csv_cell(data.time_name);
  if (roles.group) text += ',' + csv_cell(names[*roles.group]);
  for (const std::size_t j : columns.values) {
    for (const std::string& label : variables.labels)
      text += ',' + csv_cell(columns.values.size() > 1 ? label + '_' + names[j] : label);
  }
  for (const std::size_t j : columns.carried) text += ',' + csv_cell(names[j]);
  bool has_repeats = false;
  for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
    std::vector<std::vector<double>>
        rows;  // a variable's second value at a time opens a second row
    std::vector<std::size_t> seen(count);
    for (; end < order.size() && key(order[end]) == key(order[begin]); ++end) {
      const std::size_t row = order[end], variable = variables.of_row[row], k = seen[variable]++;
      if (k == rows.size()) rows.emplace_back(own + columns.carried.size(), NAN);
      for (std::size_t v = 0; v < columns.values.size(); ++v)
        rows[k][v * count + variable] = table.columns()[columns.values[v]].values[row];
      for (std::size_t c = 0; c < columns.carried.size(); ++c) {
        if (std::isnan(rows[k][own + c]))
          rows[k][own + c] = table.columns()[columns.carried[c]].values[row];
      }
    }
    has_repeats |= rows.size() > 1;
    for (const std::vector<double>& row : rows) {
      append_number(text += '\n', times[order[begin]]);
      if (roles.group) text += ',' + csv_cell(groups.labels[groups.of_row[order[begin]]]);
      for (const double value : row) append_number(text += ',', value);
    }
  }
  if (has_repeats) {
    Roles used = roles;
    used.timing.insert(used.timing.end(), columns.values.begin(), columns.values.end());
    if (const auto run = explaining_column(table, used, series, times)) {
      reject(
          "{}: a variable has several values at one time; if each value of {} is a run, give "
          "--group {}",
          table.source(), excerpt(names[*run]), excerpt(names.selector(*run)));
    }
  }
  data.notes.push_back(fmt::format(
      "It is a long table, in which {} names the variables: {}. --group would make them runs.",
      names[pivot], listed(variables.labels)));
  return {std::move(text),
          table.source() + " (pivoted)",
          {.separator = ',', .decimal = '.', .header = true}};
}

std::optional<std::size_t> explaining_column(const Table& table, const Roles& roles,
                                             const Groups& groups,
                                             const std::vector<double>& times) {
  for (std::size_t j = 0; j < std::min(table.columns().size(), most_columns_tried); ++j) {
    if (j == roles.time || j == roles.group || std::ranges::count(roles.timing, j) > 0) continue;
    const Groups inner = group_rows(table, j);
    if (2 * inner.labels.size() <= table.rows() &&
        Trend(times, subgroups(groups, inner)).is_strict())
      return j;
  }
  return {};
}

std::string group_or_pivot(const ColumnNames& names, std::size_t column) {
  return fmt::format(
      "if each value of column {0} is a run of its own, give --group {1}; if it names a variable, "
      "give --pivot {1}",
      column + 1, excerpt(names.selector(column)));
}

void refuse_mixed_series(const Table& table, const ColumnNames& names, const Roles& roles,
                         const Groups& groups) {
  for (const std::size_t j : columns_without_roles(table, roles)) {
    if (j >= most_columns_tried || table.columns()[j].texts < table.rows()) continue;
    const Groups labels = group_rows(table, j);
    if (4 * labels.labels.size() > table.rows()) continue;
    const std::vector<std::size_t> series = subgroups(groups, labels);
    const std::vector<double> turns(labels.of_row.begin(), labels.of_row.end());
    const Trend trend(turns, groups.of_row);
    const auto is_smoother = [&](std::size_t state) {
      const std::vector<double>& values = table.columns()[state].values;
      return mean_step(values, series) < 0.5 * mean_step(values, groups.of_row);
    };
    if (4 * (trend.rises + trend.falls) > trend.steps &&
        std::ranges::any_of(roles.states, is_smoother)) {
      reject(
          "{}: the rows take turns between series, by {}; {}; or name the --states to read them as "
          "one",
          table.source(), excerpt(names[j]), group_or_pivot(names, j));
    }
  }
}

bool are_replicates(const Table& table, const Roles& roles, const Groups& groups,
                    const std::vector<double>& times) {
  // The first two rows at each time that has several, in each group.
  struct Latest {
    std::size_t row = 0, count = 0;
  };
  std::vector<Latest> latest(std::max<std::size_t>(groups.labels.size(), 1));
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  std::size_t moments = 0;
  for (std::size_t row = 0; row < times.size(); ++row) {
    Latest& last = latest[roles.group ? groups.of_row[row] : 0];
    if (last.count == 0 || times[row] != times[last.row]) last = {row, 0}, ++moments;
    if (++last.count == 2) pairs.emplace_back(last.row, row);
  }
  if (pairs.size() < 3 || 2 * pairs.size() < moments) return false;
  bool is_close = false;
  for (const std::size_t j : roles.states) {
    const std::vector<double>& u = table.columns()[j].values;
    double squares = 0, products = 0, before = 0, count = 0, low = HUGE_VAL, high = -HUGE_VAL;
    for (const auto& [first, second] : pairs) {
      const double gap = u[second] - u[first];
      if (std::isnan(gap)) continue;
      squares += gap * gap;
      products += gap * std::exchange(before, gap);
      ++count;
      low = std::min(low, u[first]);
      high = std::max(high, u[first]);
    }
    // The gap between two series, or between rows whose times were rounded, changes smoothly.
    if (count >= 3 && products > 0.88 * squares * (count - 1) / count) return false;
    is_close |= squares > 0 && std::sqrt(squares / count) < 0.5 * (high - low);
  }
  return is_close;
}

}  // namespace neupde
