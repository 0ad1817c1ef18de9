#include "core/io/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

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

/// The column in which a row is called "Total", "Mean" or the like: its first, or where its time
/// would be.
std::optional<std::size_t> summary_mark(const Record& record, const TableLayout& layout) {
  for (std::size_t j = std::min(layout.first_value_column + 1, record.cells.size()); j-- > 0;) {
    const std::string_view cell = record.cells[j];
    if (cell.empty() || !is_letter(cell[0])) continue;
    std::string word = bare_name(cell);
    while (word.ends_with(':') || word.ends_with('.')) word.pop_back();
    if (word.ends_with(" total") || word.starts_with("total ") ||
        is_one_of(word,
                  {"total", "totals",  "subtotal", "sum",    "mean",       "average",
                   "avg",   "median",  "min",      "max",    "minimum",    "maximum",
                   "std",   "stdev",   "std dev",  "sd",     "sem",        "standard deviation",
                   "count", "overall", "summe",    "gesamt", "mittelwert", "moyenne"}))
      return j;
  }
  return {};
}

void blank_first_lines(std::string& text, std::size_t count, const std::string& source) {
  std::size_t end = 0;
  for (std::size_t k = 0; k < count; ++k) {
    end = text.find('\n', end) + 1;
    if (end == 0) reject("{} has only {}; lower --skip-lines", source, counted(k + 1, "line"));
  }
  text.replace(0, end, count, '\n');
}

[[noreturn]] void refuse_row_shape(const Record& record, const TableLayout& layout,
                                   const std::string& source) {
  reject(
      "{}, line {}: {} has {} where other rows have {}; mend the line (NA marks a missing value, "
      "and # a comment), or check --separator and --skip-lines",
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

struct Table::Skipped {
  /// Some lines, of which the first few are kept to be named.
  struct LineList {
    std::size_t count = 0;
    std::vector<std::string> named;

    void add(std::size_t line, std::string_view text) {
      if (++count <= 5)
        named.push_back(fmt::format("line {}{}", line, text.empty() ? "" : " " + excerpt(text)));
    }
    std::string words() const {
      return listed(named) +
             (count > named.size() ? fmt::format(" and {} more", count - named.size()) : "");
    }
  };

  std::size_t above = 0, comments = 0, empty = 0, headers = 0, empty_kept = 0;
  LineList under_header, commented_out, summaries, footers, uncounted;
  /// The closing rows that are labelled as summaries, and are so far taken for data.
  std::vector<std::pair<std::size_t, std::string_view>> closing;
  std::map<std::string_view, std::size_t> labels;  ///< How often each such label occurs.
};

template <class Visit>
Table::Skipped Table::for_each_row(const Visit& visit) const {
  Skipped skipped;
  RecordReader reader(text_, layout_.separator, layout_.has_labels);
  Record record, header, first_footer;
  std::size_t row = 0, empty_run = 0;
  const auto has_value = [&] {
    return std::ranges::any_of(
        record.cells, [](std::string_view cell) { return cell_kind(cell) == CellKind::value; });
  };
  while (reader.next(record)) {
    const bool is_above = record.line < layout_.first_data_line;
    const bool fits =
        record.cells.size() >= layout_.fewest_cells && record.filled() <= layout_.most_cells;
    // In a single column, a blank line is an empty cell.
    if (keep_empty_rows_ && row > 0 && record.blanks_before > 0 && !layout_.is_double_spaced) {
      if (layout_.most_cells == 1) {
        empty_run += record.blanks_before;
        skipped.empty += record.blanks_before;
      } else {
        skipped.uncounted.add(record.line - 1, "");
      }
    }
    const auto mark = record.comment || is_above ? std::nullopt : summary_mark(record, layout_);
    if (record.line == layout_.header_line) {
      header = record;
    } else if (record.comment) {
      ++skipped.comments;
      if (fits && (!is_above || header.line > 0) && has_value())
        skipped.commented_out.add(record.line, record.text);
    } else if (is_above) {
      ++skipped.above;
      if (header.line > 0 && has_value()) skipped.under_header.add(record.line, record.text);
    } else if (record.filled() == 0) {
      ++skipped.empty;
      empty_run += keep_empty_rows_ && record.cells.size() >= layout_.fewest_cells;
    } else if (record.text == header.text && cell_kind(record.cells[0]) != CellKind::value) {
      ++skipped.headers;
    } else if (mark &&
               (record.line >= summaries_from_ || !fits ||
                cell_kind(cell_or_empty(record, layout_.first_value_column)) != CellKind::value)) {
      skipped.summaries.add(record.line, record.text);
    } else if (is_remark(record, layout_)) {
      if (skipped.footers.count == 0) first_footer = record;
      skipped.footers.add(record.line, record.text);
    } else {
      if (skipped.footers.count > 0) refuse_row_shape(first_footer, layout_, source_);
      if (!fits) refuse_row_shape(record, layout_, source_);
      if (mark) {
        skipped.closing.emplace_back(record.line, record.cells[*mark]);
        ++skipped.labels[record.cells[*mark]];
      } else {
        skipped.closing.clear();
      }
      for (; empty_run > 0; --empty_run, --skipped.empty, ++skipped.empty_kept) {
        visit(row++, Record{record.line - empty_run});
      }
      visit(row++, record);
    }
  }
  return skipped;
}

Table::Table(std::string bytes, std::string source, TableFormat format)
    : source_(std::move(source)), origin_(format.origin), keep_empty_rows_(format.keep_empty_rows) {
  DecodedText decoded = decode_text(std::move(bytes), source_);
  text_ = std::move(decoded.text);
  if (looks_like_json(text_)) {
    reject("{} looks like JSON, not a table; save it as CSV", source_);
  }
  if (text_.starts_with("# Created by Octave") && text_.find("# name:") != text_.rfind("# name:"))
    reject("{} holds several variables in Octave's text format; save them with save -v7", source_);
  const std::string preamble = format.skip_lines > 0 ? text_.substr(0, 1 << 16) : "";
  blank_first_lines(text_, format.skip_lines, source_);
  InstrumentExport instrument = unwrap_export(text_, format, source_);
  if (auto turned = transposed_table(text_, format)) {
    text_ = std::move(*turned);
    source_ += " (transposed)";
    instrument.note = "Each line holds a variable, so the table is transposed.";
  }
  layout_ = find_layout(text_, format, source_);
  if (!instrument.header.empty()) {
    layout_.header = instrument.header;
    layout_.header_has_every_cell = true;
    layout_.most_cells = std::max(layout_.most_cells, layout_.header.size());
  }
  sampling_ = instrument.sampling ? instrument.sampling
                                  : find_sampling(text_, layout_, layout_.first_data_line);
  if (!sampling_) sampling_ = find_sampling(preamble, layout_, format.skip_lines + 1);
  keep_empty_rows_ |= sampling_ && layout_.most_cells == 1;
  Skipped skipped = read_rows();
  // A label that only one of the last rows has is a summary's; with more, it is a group's.
  while (!skipped.closing.empty() && skipped.labels[skipped.closing.back().second] == 1) {
    summaries_from_ = skipped.closing.back().first;
    skipped.closing.pop_back();
  }
  if (summaries_from_ != std::string::npos) skipped = read_rows();
  if (rows_ == 0) reject("{} has no rows of numbers; add the data", source_);
  // Trailing separators leave columns with neither a name nor a cell.
  while (columns_.size() > std::max<std::size_t>(layout_.header.size(), 1) &&
         columns_.back().blanks == rows_) {
    columns_.pop_back();
  }
  write_notes(decoded.encoding, skipped);
  if (!instrument.note.empty()) notes_.push_back(instrument.note);
}

Table::Skipped Table::read_rows() {
  columns_.assign(layout_.most_cells, {});
  rows_ = 0;
  const std::size_t lines = std::ranges::count(text_, '\n') + 1;
  const std::size_t most_rows = std::min(lines, text_.size() / layout_.fewest_cells + 1);
  require_memory(text_.size() + most_rows * columns_.size() * sizeof(double), source_);
  for (TableColumn& column : columns_) column.values.reserve(most_rows);
  return for_each_row([&](std::size_t, const Record& record) {
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      add_cell(columns_[j], cell_or_empty(record, j), layout_.decimal);
    }
    ++rows_;
  });
}

void Table::write_notes(const std::string& encoding, const Skipped& skipped) {
  const std::string dialect = fmt::format(
      "{}{}, with decimal {}s and {}", encoding,
      columns_.size() > 1 ? ", separated by " + separator_in_words(layout_.separator) : "",
      layout_.decimal == '.' ? "point" : "comma",
      layout_.header_line > 0 ? fmt::format("a header on line {}", layout_.header_line)
                              : "no header");
  notes_.push_back(fmt::format("{} of {} in {}.", counted(rows_, "row"),
                               counted(columns_.size(), "column"),
                               origin_.empty() ? dialect : origin_));
  std::vector<std::string> parts;
  for (const auto& [count, noun] : {std::pair{skipped.above, "title or units line"},
                                    {skipped.comments, "comment"},
                                    {skipped.empty, "empty row"},
                                    {skipped.headers, "repeated header"}}) {
    if (count > 0) parts.push_back(counted(count, noun));
  }
  if (!parts.empty()) notes_.push_back(fmt::format("Skipped {}.", listed(parts)));
  for (const auto& [lines, reason] : {std::pair{&skipped.under_header, "units or settings"},
                                      {&skipped.commented_out, "comments"},
                                      {&skipped.summaries, "summaries"},
                                      {&skipped.footers, "closing remarks"},
                                      {&skipped.uncounted, "blank, so no time passes there"}}) {
    if (lines->count > 0)
      omissions_.push_back(fmt::format("Left out ({}): {}.", reason, lines->words()));
  }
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
  if (origin_ == "arrays") return fmt::format("{}, row {}", source_, row);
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
