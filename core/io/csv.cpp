#include "core/io/csv.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

bool starts_like_formula(std::string_view text) {
  return is_one_of(text.substr(0, 1), {"=", "+", "-", "@"}) && !parse_number(text, '.');
}

}  // namespace

std::size_t Record::filled() const {
  std::size_t count = cells.size();
  while (count > 0 && cells[count - 1].empty()) --count;
  return count;
}

bool RecordReader::next(Record& record) {
  const std::size_t last_line = line_;
  for (skip_padding(); rest_.starts_with('\n'); skip_padding()) {
    rest_.remove_prefix(1);
    ++line_;
  }
  if (rest_.empty()) return false;
  record.line = line_;
  record.blanks_before = line_ - last_line - (line_ > last_line);
  record.cells.clear();
  record.comment = take_comment_mark();
  const std::string_view start = rest_;
  while (true) {
    if (!take_quoted_cell(record)) take_plain_cell(record);
    // One cell past the limit is enough for the caller to refuse the row.
    if (record.cells.size() > max_table_columns + 1) record.cells.pop_back();
    skip_padding();
    if (rest_.empty() || rest_.front() == '\n') break;
    if (separator_ != ' ') rest_.remove_prefix(1);
    skip_padding();
  }
  record.text = start.substr(0, start.size() - rest_.size());
  return true;
}

void RecordReader::skip_padding() {
  while (!rest_.empty() &&
         (rest_.front() == ' ' || (rest_.front() == '\t' && separator_ != '\t'))) {
    rest_.remove_prefix(1);
  }
}

bool RecordReader::take_comment_mark() {
  const char mark = rest_.front();
  if ((mark != '#' && mark != '%' && !rest_.starts_with("//"))) return false;
  for (const std::string_view error : {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"}) {
    if (rest_.starts_with(error)) return false;  // a spreadsheet's cell
  }
  const std::string_view line = rest_.substr(0, rest_.find('\n'));
  const std::size_t marks = std::min(line.find_first_not_of(mark), line.size());
  if (marks < line.size() && line[marks] != ' ') {
    const bool is_too_wide = marks > 2 && line[marks] == separator_;  // as a spreadsheet shows it
    const std::size_t second = std::min(line.find(separator_), line.size());
    if ((is_too_wide || has_labels_) && has_number_cell(line.substr(second))) return false;
  }
  rest_.remove_prefix(marks);
  skip_padding();
  return true;
}

// A quote that is not closed at the end of a cell is an ordinary character.
bool RecordReader::take_quoted_cell(Record& record) {
  if (!rest_.starts_with('"')) return false;
  std::size_t close = rest_.find('"', 1);
  while (close != std::string_view::npos && rest_.substr(close + 1).starts_with('"')) {
    close = rest_.find('"', close + 2);
  }
  if (close == std::string_view::npos) return false;
  std::size_t after = close + 1;
  while (after < rest_.size() && is_space(rest_[after]) && !ends_cell(rest_[after])) ++after;
  if (after < rest_.size() && !ends_cell(rest_[after])) return false;
  const std::string_view cell = rest_.substr(1, close - 1);
  const auto line_ends = std::ranges::count(cell, '\n');
  // Ditto marks and inches open no cell: what they would enclose are rows.
  if (line_ends > 0 && (record.comment || has_number_cell(cell))) return false;
  line_ += line_ends;
  record.cells.push_back(trimmed(cell));
  rest_.remove_prefix(after);
  return true;
}

void RecordReader::take_plain_cell(Record& record) {
  std::size_t length = 0;
  while (length < rest_.size() && !ends_cell(rest_[length])) ++length;
  record.cells.push_back(trimmed(rest_.substr(0, length)));
  rest_.remove_prefix(length);
}

bool RecordReader::ends_cell(char c) const {
  return c == separator_ || c == '\n' || (c == '\t' && separator_ == ' ');
}

bool RecordReader::has_number_cell(std::string_view text) const {
  for (std::size_t begin = 0, end = 0; begin < text.size(); begin = ++end) {
    while (end < text.size() && !ends_cell(text[end])) ++end;
    const bool is_parted =
        (begin > 0 && text[begin - 1] != '\n') || (end < text.size() && text[end] != '\n');
    const std::string_view cell = trimmed(text.substr(begin, end - begin));
    if (is_parted && (parse_number(cell, '.') || parse_number(cell, ','))) return true;
  }
  return false;
}

std::string csv_cell(std::string_view text) {
  std::string plain = printable(text);
  if (starts_like_formula(trimmed(plain))) plain = "'" + std::string(trimmed(plain));
  const bool starts_like_comment = is_one_of(text.substr(0, 1), {"#", "%", "/"});
  if (!starts_like_comment && plain.find_first_of(",;\"") == std::string::npos) return plain;
  std::string cell = "\"";
  for (const char c : plain) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string cell_text(std::string_view cell) {
  if (cell.starts_with('\'') && starts_like_formula(cell.substr(1))) cell.remove_prefix(1);
  std::string text;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    text += cell[i];
    if (cell.substr(i).starts_with("\"\"")) ++i;
  }
  return std::string(trimmed(printable(text)));
}

void append_number(std::string& text, double value) {
  if (std::isnan(value)) {
    text += "NaN";
    return;
  }
  char digits[32];
  text.append(digits, std::to_chars(digits, digits + sizeof digits, value).ptr);
}

}  // namespace neupde
