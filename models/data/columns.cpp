#include "models/data/columns.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <unordered_map>

#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

/// A short header names the last columns if those before are labels, counters or times, and if
/// that does not put a time's name on something else.
bool header_names_last_columns(const Table& table) {
  const std::vector<std::string>& header = table.layout().header;
  const std::size_t start = table.columns().size() - header.size();
  for (std::size_t j = 0; j < start; ++j) {
    const TableColumn& column = table.columns()[j];
    const Trend trend(column.values);
    const bool is_label = 10 * (trend.rises + trend.falls) <= trend.steps;
    if (column.is_numeric() && !is_label && !trend.is_nearly_strict()) return false;
  }
  const auto time = std::ranges::find_if(header, is_time_name);
  if (time == header.end()) return true;
  const auto could_be_time = [&](std::size_t j) {
    const Trend trend(table.columns()[j].values);
    return table.columns()[j].is_dates() || trend.is_nearly_strict() ||
           3 * trend.rises >= 2 * trend.steps;
  };
  const std::size_t position = time - header.begin();
  const TableColumn& first = table.columns()[0];
  const bool has_row_names = counts_rows(first.values) || first.texts > 0;
  return could_be_time(start + position) && (has_row_names || !could_be_time(position));
}

/// The header with a name, perhaps empty, for each column.
std::vector<std::string> aligned_header(const Table& table, std::vector<std::string>& notes) {
  const TableLayout& layout = table.layout();
  std::vector<std::string> header = layout.header;
  const std::size_t width = table.columns().size();
  if (header.empty() || header.size() == width || layout.header_has_every_cell) {
    header.resize(width);
  } else if (header_names_last_columns(table)) {
    notes.push_back(fmt::format("The header is short; it is taken to name the last {}: {}.",
                                counted(header.size(), "column"), listed(header)));
    header.insert(header.begin(), width - header.size(), "");
  } else if (layout.header_may_be_prose) {
    notes.push_back(
        fmt::format("Line {} does not fit the columns, so it names none.", layout.header_line));
    header.assign(width, "");
  } else {
    reject(
        "{}, line {}: the header has {} for {}; complete it, give --header no to leave it out, or "
        "check --separator and --decimal",
        table.source(), layout.header_line, counted(header.size(), "name"),
        counted(width, "column"));
  }
  return header;
}

}  // namespace

ColumnNames::ColumnNames(const Table& table, std::vector<std::string>& notes)
    : source_(table.source()), names_(aligned_header(table, notes)) {
  std::unordered_map<std::string, std::size_t> uses;
  for (std::string& name : names_) {
    in_header_.push_back(!name.empty());
    if (is_whole_number(name)) name.insert(0, "x");
    uses[name] = 0;
  }
  if (!table.layout().header_has_every_cell && !names_.back().empty()) {
    header_start_ = names_.size() - table.layout().header.size();
  }
  std::vector<std::string> renamed;
  for (std::size_t j = 0; j < names_.size(); ++j) {
    const std::string base = in_header_[j] ? names_[j] : fmt::format("x{}", j + 1);
    const bool is_free = in_header_[j] ? uses[base] == 0 : !uses.contains(base);
    std::size_t& count = uses[base];
    names_[j] = base;
    if (is_free) {
      count = 1;
      continue;
    }
    for (std::size_t suffix = std::max<std::size_t>(count, 1); uses.contains(names_[j]);) {
      names_[j] = fmt::format("{}_{}", base, ++suffix);
      if (in_header_[j]) count = suffix;
    }
    uses[names_[j]] = 1;
    if (in_header_[j]) renamed.push_back(names_[j]);
  }
  if (!renamed.empty()) notes.push_back(fmt::format("Repeated names became {}.", listed(renamed)));
}

std::size_t ColumnNames::find(const std::string& wanted, std::string_view flag) const {
  const std::string name(trimmed(wanted));
  if (is_whole_number(name)) {
    const double number = parse_number(name, '.').value_or(0);
    if (number >= 1 && number <= static_cast<double>(names_.size()))
      return static_cast<std::size_t>(number) - 1;
  }
  const auto exact = std::ranges::find(names_, name);
  if (exact != names_.end()) return exact - names_.begin();
  // "time" finds "Time (days)", but "x (m)" does not find "x (cm)", nor "t" a temperature "T".
  std::vector<std::size_t> alike;
  for (std::size_t j = 0; j < names_.size(); ++j) {
    const bool same_case = name.size() > 1 || names_[j].starts_with(name);
    if (same_case &&
        (bare_name(names_[j]) == lowercase(name) || lowercase(names_[j]) == lowercase(name))) {
      alike.push_back(j);
    }
  }
  if (alike.size() == 1) return alike[0];
  reject("{} has no column {}; for {} give a number from 1 to {} or one of: {}", source_,
         excerpt(wanted), flag, names_.size(), listed(names_));
}

std::string ColumnNames::selector(std::size_t column) const {
  return in_header_[column] ? names_[column] : std::to_string(column + 1);
}

Trend::Trend(const std::vector<double>& values, const std::vector<std::size_t>& groups) {
  std::vector<std::optional<double>> latest;
  for (std::size_t row = 0; row < values.size(); ++row) {
    const std::size_t group = groups.empty() ? 0 : groups[row];
    if (group >= latest.size()) latest.resize(group + 1);
    std::optional<double>& before = latest[group];
    if (before) {
      ++steps;
      rises += values[row] > *before;
      falls += values[row] < *before;
    }
    before = values[row];
  }
}

bool Trend::is_nearly_strict() const {
  return 10 * std::max(rises, falls) >= 9 * steps;
}

bool counts_rows(const std::vector<double>& values) {
  const double step = values.back() < values.front() ? -1 : 1;
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (values[row] != std::floor(values[0]) + step * static_cast<double>(row)) return false;
  }
  return true;
}

bool is_evenly_spaced(const std::vector<double>& values) {
  if (values.size() < 2) return true;
  const double step = (values.back() - values.front()) / static_cast<double>(values.size() - 1);
  for (std::size_t i = 1; i < values.size(); ++i) {
    if (!(std::abs(values[i] - values[i - 1] - step) < 0.01 * std::abs(step))) return false;
  }
  return true;
}

}  // namespace neupde
