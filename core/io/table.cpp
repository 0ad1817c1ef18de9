#include "core/io/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/table_dialect.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

/// Opens as an object or a list of rows does, and closes too. A column's name may only open so.
bool looks_like_json(std::string_view text) {
  constexpr std::string_view blank = " \t\n";
  const std::size_t second = text.find_first_not_of(blank, 1);
  if (second == std::string_view::npos) return false;
  const bool opens =
      text[0] == '{' || (text[0] == '[' && is_one_of(text.substr(second, 1), {"{", "["}));
  return opens && is_one_of(text.substr(text.find_last_not_of(blank), 1), {"}", "]"});
}

std::string_view cell_or_empty(const Record& record, std::size_t column) {
  return column < record.cells.size() ? record.cells[column] : std::string_view();
}

/// A number with the wrong decimal mark, or with a unit: "2.5kg", "12 V" or "5%".
bool is_flawed_number(std::string_view cell) {
  const std::size_t last_digit = cell.find_last_of("0123456789");
  if (last_digit == std::string_view::npos) return false;
  const std::string_view number = cell.substr(0, last_digit + 1),
                         unit = cell.substr(last_digit + 1);
  const bool is_label =
      !unit.empty() && is_letter(unit.front()) && is_whole_number(number);  // "3a"
  return unit.size() <= 5 && !is_label && (parse_number(number, '.') || parse_number(number, ','));
}

void add_cell(TableColumn& column, std::string_view cell, char decimal) {
  const auto number = parse_number(cell, decimal);
  column.values.push_back(number.value_or(std::numeric_limits<double>::quiet_NaN()));
  if (number) {
    ++column.numbers;
  } else if (cell.empty()) {
    ++column.blanks;
  } else if (!is_missing_cell(cell)) {
    ++(is_stamp(cell) ? column.stamps : is_flawed_number(cell) ? column.flawed : column.texts);
  }
}

/// A line of words that is not shaped like a row, such as "End of data".
bool is_remark(const Record& record, const TableLayout& layout) {
  const bool is_row =
      record.cells.size() >= layout.fewest_cells && record.filled() <= layout.most_cells;
  if (is_row && (record.filled() > 1 || layout.most_cells == 1)) return false;
  const auto is_value = [](std::string_view cell) { return cell_kind(cell) == CellKind::value; };
  if (layout.separator != ' ' && std::ranges::any_of(record.cells, is_value)) return false;
  return cell_kind(record.cells[0]) == CellKind::text && !is_digit(record.cells[0].front());
}

[[noreturn]] void refuse_row_shape(const Record& record, const TableLayout& layout,
                                   const std::string& source) {
  reject(
      "{}, line {}: {} has {} where other rows have {}; mend the line (NA marks a missing value, "
      "and # a comment), or check --separator",
      source, record.line, excerpt(record.text), counted(record.filled(), "cell"),
      layout.most_cells);
}

std::string separator_in_words(char separator) {
  for (const auto& [name, mark] : named_separators) {
    if (mark == separator) return std::string(name) + 's';
  }
  return excerpt({&separator, 1});
}

}  // namespace

template <class Visit>
Table::Skipped Table::for_each_row(const Visit& visit) const {
  Skipped skipped;
  RecordReader reader(text_, layout_.separator);
  Record record, header, first_footer;
  std::size_t row = 0, empty_run = 0;
  while (reader.next(record)) {
    if (record.line == layout_.header_line) {
      header = record;
    } else if (record.comment) {
      ++skipped.comments;
    } else if (record.line < layout_.first_data_line) {
      ++skipped.above;
    } else if (record.filled() == 0) {
      ++skipped.empty;
      empty_run += keep_empty_rows_ && record.cells.size() >= layout_.fewest_cells;
    } else if (record.text == header.text && cell_kind(record.cells[0]) != CellKind::value) {
      ++skipped.headers;
    } else if (is_remark(record, layout_)) {
      if (skipped.footers++ == 0) first_footer = record;
    } else {
      if (skipped.footers > 0) refuse_row_shape(first_footer, layout_, source_);
      if (record.cells.size() < layout_.fewest_cells || record.filled() > layout_.most_cells) {
        refuse_row_shape(record, layout_, source_);
      }
      for (; empty_run > 0; --empty_run, --skipped.empty, ++skipped.empty_kept) {
        visit(row++, Record{record.line - empty_run});
      }
      visit(row++, record);
    }
  }
  return skipped;
}

Table::Table(std::string bytes, std::string source, const TableFormat& format)
    : source_(std::move(source)), keep_empty_rows_(format.keep_empty_rows) {
  DecodedText decoded = decode_text(std::move(bytes), source_);
  text_ = std::move(decoded.text);
  if (looks_like_json(text_)) {
    reject("{} looks like JSON, not a table; save it as CSV", source_);
  }
  layout_ = find_layout(text_, format, source_);
  columns_.resize(layout_.most_cells);
  const std::size_t lines = std::ranges::count(text_, '\n') + 1;
  const std::size_t most_rows = std::min(lines, text_.size() / layout_.fewest_cells + 1);
  require_memory(text_.size() + most_rows * columns_.size() * sizeof(double), source_);
  for (TableColumn& column : columns_) column.values.reserve(most_rows);
  const Skipped skipped = for_each_row([&](std::size_t, const Record& record) {
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      add_cell(columns_[j], cell_or_empty(record, j), layout_.decimal);
    }
    ++rows_;
  });
  if (rows_ == 0) reject("{} has no rows of numbers; add the data", source_);
  // Trailing separators leave columns with neither a name nor a cell.
  while (columns_.size() > std::max<std::size_t>(layout_.header.size(), 1) &&
         columns_.back().blanks == rows_) {
    columns_.pop_back();
  }
  write_notes(decoded.encoding, skipped);
}

void Table::write_notes(const std::string& encoding, const Skipped& skipped) {
  notes_.push_back(fmt::format(
      "{} of {} in {}{}, with decimal {}s and {}.", counted(rows_, "row"),
      counted(columns_.size(), "column"), encoding,
      columns_.size() > 1 ? ", separated by " + separator_in_words(layout_.separator) : "",
      layout_.decimal == '.' ? "point" : "comma",
      layout_.header_line > 0 ? fmt::format("a header on line {}", layout_.header_line)
                              : "no header"));
  std::vector<std::string> parts;
  for (const auto& [count, noun] : {std::pair{skipped.above, "title or units line"},
                                    {skipped.comments, "comment"},
                                    {skipped.empty, "empty row"},
                                    {skipped.headers, "repeated header"},
                                    {skipped.footers, "closing remark"}}) {
    if (count > 0) parts.push_back(counted(count, noun));
  }
  if (!parts.empty()) notes_.push_back(fmt::format("Skipped {}.", listed(parts)));
  if (skipped.empty_kept > 0) {
    notes_.push_back(fmt::format("Kept {} as missing samples, since rows count the time.",
                                 counted(skipped.empty_kept, "empty row")));
  }
}

void Table::for_each_cell(std::size_t column,
                          const std::function<void(std::size_t, std::string_view)>& visit) const {
  for_each_row(
      [&](std::size_t row, const Record& record) { visit(row, cell_or_empty(record, column)); });
}

std::string Table::cell(std::size_t row, std::size_t column) const {
  std::string found;
  for_each_cell(column, [&](std::size_t at, std::string_view text) {
    if (at == row) found = text;
  });
  return found;
}

std::string Table::place(std::size_t row) const {
  std::size_t line = 0;
  for_each_row([&](std::size_t at, const Record& record) {
    if (at == row) line = record.line;
  });
  return fmt::format("{}, line {} (row {})", source_, line, row);
}

void Table::require_numbers(std::size_t column, const std::string& name,
                            std::string_view remedy) const {
  const TableColumn& cells = columns_[column];
  const auto is_infinite = [](double value) { return std::isinf(value); };
  if (cells.is_clean() && std::ranges::none_of(cells.values, is_infinite)) {
    return;
  }
  for_each_cell(column, [&](std::size_t row, std::string_view text) {
    if (std::isfinite(cells.values[row]) || is_missing_cell(text)) return;
    const bool other_mark =
        std::isnan(cells.values[row]) && parse_number(text, layout_.decimal == '.' ? ',' : '.');
    reject("{}: {} in column {} is not a finite number; {}", place(row), excerpt(text),
           excerpt(name),
           other_mark ? "use one decimal mark throughout, and check --decimal" : remedy);
  });
}

}  // namespace neupde
