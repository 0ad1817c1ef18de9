#include "core/io/table_dialect.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <utility>

#include "core/io/date.hpp"
#include "core/io/number.hpp"
#include "core/io/text.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// What a separator makes of the rows that have the commonest length.
struct SeparatorFit {
  long digits = 0;  ///< Those in cells that can be read; counting cells would favour split dates.
  long texts = 0;
  bool splits = false, splits_a_header = false;
};

SeparatorFit separator_fit(const TableSample& sample) {
  SeparatorFit fit{.splits = sample.width > 1};
  for (const TableSample::Row& row : sample.rows) {
    if (row.cells.size() != sample.width) continue;
    if (row.values == 0) {
      const auto is_name = [](std::string_view cell) {
        return !cell.empty() && !is_digit(cell[0]);
      };
      fit.splits_a_header |= fit.splits && row.texts > 0 && std::ranges::all_of(row.cells, is_name);
      continue;
    }
    fit.texts += static_cast<long>(row.texts);
    for (std::size_t j = 0; j < sample.width; ++j) {
      const std::string_view cell = row.cells[j];
      if (row.kinds[j] == CellKind::value) fit.digits += std::ranges::count_if(cell, is_digit);
    }
  }
  return fit;
}

}  // namespace

CellKind cell_kind(std::string_view cell) {
  if (parse_number(cell, '.') || parse_number(cell, ',') || is_stamp(cell)) return CellKind::value;
  return is_missing_cell(cell) ? CellKind::missing : CellKind::text;
}

bool is_flawed_number(std::string_view cell) {
  for (const std::string_view bound : {"<=", ">=", "<", ">", "≤", "≥", "~", "$", "€", "£"}) {
    if (cell.starts_with(bound)) cell = trimmed(cell.substr(bound.size()));
  }
  const std::size_t last_digit = cell.find_last_of("0123456789");
  if (last_digit == std::string_view::npos) return false;
  const std::string_view number = cell.substr(0, last_digit + 1),
                         unit = cell.substr(last_digit + 1);
  const bool is_label =
      !unit.empty() && is_letter(unit.front()) && is_whole_number(number);  // "3a"
  return unit.size() <= 5 && !is_label && (parse_number(number, '.') || parse_number(number, ','));
}

TableSample::TableSample(std::string_view text, char separator) {
  read(text, separator);
  long balance = 0;
  bool has_comments = false;
  for (const Row& row : rows) {
    has_comments |= row.comment;
    if (row.values > 0 && row.cells.size() == width)
      balance += row.kinds[0] == CellKind::value ? -1 : 1;
  }
  has_labels = balance >= 0;
  if (has_labels && has_comments) read(text, separator);
}

void TableSample::read(std::string_view text, char separator) {
  rows.clear();
  width = 0;
  constexpr std::size_t enough_rows = 500, enough_cells = 100000, fewest_rows = 4;
  RecordReader reader(text, separator, has_labels);
  std::map<std::size_t, std::size_t> rows_of_width;
  std::size_t valued_rows = 0, cells = 0;
  for (Row row; reader.next(row); row = {}) {
    if (row.filled() == 0 || (row.line == 1 && declared_separator(text) != 0)) continue;
    for (const std::string_view cell : row.cells) {
      row.kinds.push_back(cell_kind(cell));
      row.values += !row.comment && row.kinds.back() == CellKind::value;
      row.texts += !row.comment && row.kinds.back() == CellKind::text;
    }
    if (row.values > 0) {
      ++valued_rows;
      // Settings, such as "Gain,10", may outnumber the rows of a short table.
      const bool is_setting = row.kinds[0] == CellKind::text && row.values == 1;
      if ((rows_of_width[row.cells.size()] += is_setting ? 1 : 8) >= rows_of_width[width])
        width = row.cells.size();
    }
    cells += row.cells.size();
    rows.push_back(std::move(row));
    const bool is_long = cells >= enough_cells && rows.size() >= fewest_rows;
    if (valued_rows >= enough_rows || is_long) break;
  }
}

char declared_separator(std::string_view text) {
  if (text.starts_with('"')) text.remove_prefix(1);
  return text.size() > 4 && lowercase(text.substr(0, 4)) == "sep=" && text[4] != '\n' ? text[4] : 0;
}

char find_separator(std::string_view text, char decimal) {
  if (const char declared = declared_separator(text)) return declared;
  const bool commas_may_separate = decimal != ',' || text.find('"') != std::string_view::npos;
  char best = '\t';
  SeparatorFit best_fit;
  bool tried_whole_lines = false;
  for (const char separator : {'\t', ';', ',', '|', ' '}) {
    if (separator == ',' && !commas_may_separate) continue;
    // All that do not occur leave the lines whole.
    if (separator != ' ' && text.find(separator) == std::string_view::npos &&
        std::exchange(tried_whole_lines, true))
      continue;
    if (separator == ' ' && best_fit.splits_a_header) break;  // spaces then lie within the cells
    const SeparatorFit fit = separator_fit(TableSample(text, separator));
    if (std::tuple(fit.digits, fit.splits, -fit.texts) >
        std::tuple(best_fit.digits, best_fit.splits, -best_fit.texts)) {
      best = separator;
      best_fit = fit;
    }
  }
  return best;
}

char find_decimal(std::string_view text, char separator, std::size_t first_line,
                  const std::string& source) {
  if (separator == ',' && text.find('"') == std::string_view::npos) return '.';
  constexpr int enough_votes = 1000;
  int for_point = 0, for_comma = 0;
  std::string doubt;
  // No program prints both 30.000 and 970 with decimal points, and few series hold 1.234 and 970.
  struct Spellings {
    double largest_pointed = 0, largest_plain = 0;
    bool is_padded = false;
    std::string doubt;
  };
  std::vector<Spellings> columns;
  RecordReader reader(text, separator, true);
  for (Record record; for_point + for_comma < enough_votes && reader.next(record);) {
    if (record.comment || record.line < first_line) continue;
    columns.resize(std::max(columns.size(), record.cells.size()));
    for (std::size_t j = 0; j < record.cells.size(); ++j) {
      const std::string_view cell = record.cells[j];
      Spellings& column = columns[j];
      if (cell.size() <= 3 && is_whole_number(cell))
        column.largest_plain = std::max(column.largest_plain, parse_number(cell, '.').value_or(0));
      if (cell.find_first_of(".,") == std::string_view::npos) continue;
      const auto with_point = parse_number(cell, '.'), with_comma = parse_number(cell, ',');
      for_point += with_point && !with_comma;
      for_comma += with_comma && !with_point;
      if (!with_point || !with_comma) continue;
      column.largest_pointed = std::max(column.largest_pointed, std::abs(*with_point));
      column.is_padded |= cell.ends_with('0');
      if (column.doubt.empty()) {
        column.doubt = fmt::format(
            "{}, line {}: {} could be {} or {}; give --decimal point or --decimal comma", source,
            record.line, excerpt(cell), *with_point, *with_comma);
      }
      // Semicolons are the custom of lands that write thousands as 1.234.
      if (doubt.empty() && (separator == ';' || cell.find(',') != std::string_view::npos))
        doubt = column.doubt;
    }
  }
  for (const Spellings& column : columns) {
    if (doubt.empty() && separator != ',' && column.largest_plain >= 10 &&
        (column.is_padded || column.largest_plain > 10 * column.largest_pointed))
      doubt = column.doubt;
  }
  if (for_point + for_comma == 0 && !doubt.empty()) throw InputError(doubt);
  return for_comma > for_point ? ',' : '.';
}

}  // namespace neupde
