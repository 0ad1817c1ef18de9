#include "core/io/table_layout.hpp"

#include <algorithm>
#include <set>
#include <tuple>

#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/table_dialect.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

using SampleRow = TableSample::Row;

/// The names in a line of words, with "(s)" or "[m]" joined to the word before.
std::vector<std::string> names_among_words(std::string_view line) {
  Record words;
  RecordReader(line, ' ').next(words);
  std::vector<std::string> names;
  bool in_unit = false;
  for (const std::string_view word : words.cells) {
    in_unit = !names.empty() && (in_unit || word.starts_with('(') || word.starts_with('['));
    if (in_unit) {
      names.back() += ' ' + cell_text(word);
    } else {
      names.push_back(cell_text(word.ends_with(',') ? word.substr(0, word.size() - 1) : word));
    }
    in_unit = in_unit && word.find_first_of(")]") == std::string_view::npos;
  }
  return names;
}

/// The names in a line that is aligned with tabs or with two spaces and more.
std::vector<std::string> names_between_gaps(std::string_view line) {
  std::vector<std::string> names;
  for (line = trimmed(line); !line.empty();) {
    std::size_t end = 0;
    while (end < line.size() && line[end] != '\t' && !line.substr(end).starts_with("  ")) ++end;
    names.push_back(cell_text(line.substr(0, end)));
    line = trimmed(line.substr(end));
  }
  return names;
}

std::string_view without_brackets(std::string_view cell) {
  const bool has_them = cell.size() > 1 && (cell[0] == '(' || cell[0] == '[');
  return has_them ? trimmed(cell.substr(1, cell.size() - 2)) : cell;
}

bool is_time_unit(std::string_view cell) {
  const std::string unit = lowercase(without_brackets(cell));
  return seconds_in(unit) ||
         is_one_of(unit, {"yr", "yrs", "year", "years", "month", "months", "ts"});
}

/// Whether a line of words holds units, rather than names.
bool is_line_of_units(const std::vector<std::string>& words) {
  const auto is_unit = [](const std::string& word) {
    return word.empty() || word == "1" || is_missing_cell(word) || is_time_unit(word) ||
           without_brackets(word) != word || word.find_first_of("/%") != std::string::npos ||
           word.find("°") != std::string::npos ||
           is_one_of(lowercase(word),
                     {"v",   "mv",  "volt", "volts", "m",  "mm", "cm", "k",   "pa",  "kpa",
                      "bar", "psi", "kg",   "g",     "mg", "ma", "hz", "rad", "deg", "degc"});
  };
  return 3 * std::ranges::count_if(words, is_unit) >= 2 * std::ssize(words);
}

/// Whether a line opens with an instrument's setting.
bool is_line_of_settings(const std::vector<std::string>& words) {
  const std::string key = lowercase(words[0]);
  return key.ends_with(':') || key.ends_with('=') || key.find(" = ") != std::string::npos ||
         key.starts_with("vertical ") || key.starts_with("horizontal ") ||
         is_one_of(key,
                   {"source", "record length", "model", "model number", "serial number", "operator",
                    "firmware version", "software version", "instrument", "device"});
}

/// A column for remarks, which rows without one may leave off.
bool is_remarks_name(const std::string& name) {
  return is_one_of(lowercase(name), {"comment", "comments", "note", "notes", "remark", "remarks",
                                     "event", "marker"});
}

/// Whether the cells after the first are values that run one way, as times and places do.
bool runs_one_way(const SampleRow& row) {
  std::vector<double> values;
  for (std::size_t j = 1; j < row.filled(); ++j) {
    if (row.kinds[j] != CellKind::value) return false;
    values.push_back(
        parse_number(row.cells[j], '.')
            .value_or(parse_number(row.cells[j], ',')
                          .value_or(parse_stamp(row.cells[j]).value_or(Stamp{}).seconds)));
  }
  return values.size() > 1 &&
         (std::ranges::adjacent_find(values, std::greater_equal()) == values.end() ||
          std::ranges::adjacent_find(values, std::less_equal()) == values.end());
}

/// Sorts the first rows into titles, a header, units and data.
class LayoutFinder {
 public:
  LayoutFinder(std::string_view text, char separator, bool is_field, const std::string& source)
      : sample_(text, separator), source_(source), is_field_(is_field), balance_(sample_.width) {
    layout_.has_labels = sample_.has_labels;
    layout_.separator = separator;
    bool is_past_header = false;
    for (const SampleRow& row : sample_.rows) {
      if (!is_past_header && row.values == 0 && !row.comment && row.cells.size() == sample_.width &&
          is_time_name(row.cells[0])) {  // what came before were settings
        is_past_header = true;
        std::ranges::fill(balance_, 0);
      }
      if (row.values == 0 || row.cells.size() != sample_.width) continue;
      for (std::size_t j = 0; j < sample_.width; ++j) {
        balance_[j] += (row.kinds[j] == CellKind::value) - (row.kinds[j] == CellKind::text);
      }
    }
    while (!holds_values(layout_.first_value_column)) ++layout_.first_value_column;
  }

  TableLayout find(std::optional<bool> has_header) {
    const std::vector<SampleRow>& rows = sample_.rows;
    std::size_t first = 0;
    while (first < rows.size() && !is_clean_data(rows[first])) ++first;
    if (first == rows.size()) refuse_without_data();
    measure_rows(first);
    std::optional<std::size_t> header;
    if (has_header.value_or(true)) header = find_header(first, has_header.has_value());
    const std::size_t start =
        header ? first_row_below(*header, first) : first_row_of_values(0, first);
    if (start == rows.size()) refuse_without_data();
    for (std::size_t i = start; i < first; ++i) longest_ = std::max(longest_, rows[i].filled());
    if (header) take_header(rows[*header]);
    if (header && *header + 1 < start) layout_.units = names_in(rows[*header + 1]);
    layout_.first_data_line = rows[start].line;
    layout_.is_double_spaced =
        rows.size() > start + 2 &&
        std::all_of(rows.begin() + start + 1, rows.end(),
                    [](const SampleRow& row) { return row.blanks_before > 0; });
    return layout_;
  }

 private:
  /// A flawed row before the first clean one is reported, not passed over as a title.
  std::size_t first_row_of_values(std::size_t from, std::size_t first) const {
    while (from < first && !is_mostly_values(sample_.rows[from])) ++from;
    return from;
  }

  /// Under a header, any row with a time is data, however flawed the rest. Units have none, and 1
  /// may be a unit.
  std::size_t first_row_below(std::size_t header, std::size_t first) const {
    const std::size_t key = layout_.first_value_column;
    std::size_t i = header + 1;
    for (; i < first; ++i) {
      const SampleRow& row = sample_.rows[i];
      if (row.values == 0 || key >= row.cells.size()) continue;
      const bool only_ones = std::ranges::count(row.cells, "1") == static_cast<long>(row.values);
      if (row.kinds[key] == CellKind::value) {
        const bool rises = parse_number(sample_.rows[first].cells[key], '.').value_or(2) > 1;
        if (!only_ones || rises || is_mostly_values(row)) break;
      } else if (is_mostly_values(row) && !(only_ones && is_time_unit(row.cells[key]))) {
        break;
      }
    }
    return i;
  }

  /// `promised` means that the user says there is one, even if it looks like data.
  std::optional<std::size_t> find_header(std::size_t first, bool promised) const {
    const std::optional<std::size_t> best = best_header_before(first);
    if (best && !sample_.rows[*best].comment && names_in(sample_.rows[*best]).size() > 1)
      return best;
    if (is_numbered_header(first, promised)) return first;
    return !best && promised ? first_row_of_values(0, first) : best;
  }

  bool holds_values(std::size_t column) const {
    return column >= balance_.size() || balance_[column] >= 0;
  }

  std::size_t misplaced_texts(const SampleRow& row) const {
    std::size_t count = 0;
    for (std::size_t j = 0; j < row.cells.size(); ++j) {
      count += holds_values(j) && row.kinds[j] == CellKind::text;
    }
    return count;
  }

  bool is_clean_data(const SampleRow& row) const {
    // Where time is not a column, the first rows may have nothing but NaN. Dashes are units.
    const bool is_gap = !row.comment && row.texts == 0 && std::ranges::any_of(row.text, is_letter);
    return (row.values > 0 || is_gap) && row.cells.size() == sample_.width &&
           misplaced_texts(row) == 0;
  }

  bool is_mostly_values(const SampleRow& row) const {
    const auto is_bound = [](std::string_view cell) {
      return !cell.empty() && !is_digit(cell[0]) && is_flawed_number(cell);
    };
    const std::size_t bounds = row.values > 0 ? std::ranges::count_if(row.cells, is_bound) : 0;
    return row.values > 0 && row.values + bounds >= misplaced_texts(row);
  }

  /// Names may be numbers, as in "t,1,2", but the first column of values has a word for its name.
  bool could_be_header(const SampleRow& row) const {
    if (!is_mostly_values(row)) return true;
    std::size_t j = 0;
    while (j + 1 < row.cells.size() && (!holds_values(j) || row.cells[j].empty())) ++j;
    return row.kinds[j] == CellKind::text;
  }

  void measure_rows(std::size_t first) {
    if (sample_.width > max_table_columns) {
      reject("{} is past the limit of {} columns; save it as .npy", source_, max_table_columns);
    }
    layout_.most_cells = sample_.width;
    layout_.fewest_cells = (sample_.width + 1) / 2;
    for (std::size_t i = first; i < sample_.rows.size(); ++i) {
      const SampleRow& row = sample_.rows[i];
      if (row.values == 0) continue;
      longest_ = std::max(longest_, row.filled());
      layout_.fewest_cells = std::max(layout_.fewest_cells, std::min(row.filled(), sample_.width));
    }
  }

  std::vector<std::string> names_in(const SampleRow& row) const {
    std::vector<std::string> names;
    for (std::size_t j = 0; j < row.filled(); ++j) names.push_back(cell_text(row.cells[j]));
    if (layout_.separator == ' ' || (row.comment && names.size() == 1 && sample_.width > 1)) {
      if (auto spaced = names_between_gaps(row.text);
          names.size() != sample_.width && spaced.size() == sample_.width) {
        return spaced;
      }
      if (names.size() != sample_.width) return names_among_words(row.text);
    }
    return names;
  }

  /// The row with most names wins; then one with a time's name; then names before units, and those
  /// before settings. Of two alike that are neighbours, the second is taken for units.
  std::optional<std::size_t> best_header_before(std::size_t first) const {
    std::optional<std::size_t> best;
    std::tuple<bool, std::size_t, bool, std::size_t, bool, bool> best_score;
    bool follows_units = false;
    for (std::size_t i = 0; i < first; ++i) {
      const SampleRow& row = sample_.rows[i];
      const std::vector<std::string> names = names_in(row);
      const bool is_last = i + 1 == first,
                 fits = names.size() <= std::max(sample_.width, longest_) ||
                        is_remarks_name(names.back());
      if (!could_be_header(row) || (row.comment && !is_last && names.size() != sample_.width))
        continue;
      if (!fits && (row.comment || layout_.separator == ' ' || !is_last || best)) continue;
      std::multiset<std::string_view> words;
      for (const std::string& name : names) {
        if (!name.empty() && cell_kind(name) != CellKind::value) words.insert(name);
      }
      if (words.empty()) continue;
      const bool is_units = is_line_of_units(names), is_setting = is_line_of_settings(names);
      if (row.comment && is_setting) continue;
      const std::size_t distinct = std::set(words.begin(), words.end()).size();
      // Units are as many as the columns, so they must not win by their number.
      const std::tuple score(
          !row.comment && names.size() > 1,
          (is_units && best && std::get<2>(best_score) ? distinct : words.size()) +
              std::ranges::any_of(names, is_time_name),
          !is_units && !is_setting, distinct, !is_setting, !row.comment);
      const bool follows_best = best && (i == *best + 1 || follows_units) &&
                                row.line - sample_.rows[*best].line == i - *best;
      follows_units = is_units;
      if (!best || score > best_score || (score == best_score && !follows_best)) {
        best = i;
        best_score = score;
      }
    }
    return best;
  }

  /// pandas calls unnamed columns 0, 1, 2, ..., after an empty cell if it writes its index. A
  /// field's places follow such a corner too.
  bool is_numbered_header(std::size_t first, bool promised) const {
    const SampleRow& row = sample_.rows[first];
    const std::size_t skipped = row.cells[0].empty() ? 1 : 0;
    if (row.cells.size() < 2 || first + 1 == sample_.rows.size()) return false;
    const auto has_index = [](const SampleRow& below) {
      return below.comment || below.kinds[0] != CellKind::missing;
    };
    if (row.kinds[0] == CellKind::missing && (is_field_ || row.cells.size() > 4) &&
        runs_one_way(row) &&
        std::all_of(sample_.rows.begin() + first + 1, sample_.rows.end(), has_index))
      return true;
    for (std::size_t j = skipped; j < row.cells.size(); ++j) {
      if (row.cells[j] != std::to_string(j - skipped)) return false;
    }
    if (skipped == 1 || promised) return true;
    const std::string_view below = sample_.rows[first + 1].cells[0];
    if (row.cells.size() < 4 && parse_number(below, '.') != 0.0) return false;
    reject("{}, line {}: {} could be names or data; give --header yes or --header no", source_,
           row.line, excerpt(row.text));
  }

  void take_header(const SampleRow& row) {
    layout_.header = names_in(row);
    if (!layout_.header.empty() && row.kinds[0] == CellKind::missing && row.texts == 0 &&
        !row.comment && row.values > 0)
      layout_.header[0].clear();
    layout_.header_line = row.line;
    layout_.header_may_be_prose =
        row.comment || layout_.separator == ' ' ||
        (row.filled() == 1 && row.cells[0].find(' ') != std::string_view::npos);
    layout_.header_has_every_cell = layout_.separator != ' ' && row.cells.size() >= sample_.width;
    const std::size_t count = layout_.header.size();
    const std::size_t needed = count - (count > 0 && is_remarks_name(layout_.header.back()));
    if (needed > std::min(std::max(sample_.width, longest_), max_table_columns) ||
        needed > 2 * sample_.width) {
      reject(
          "{}, line {}: the header has {} but the rows have {}; correct it, or give --header no "
          "or --skip-lines to leave it out",
          source_, row.line, counted(count, "name"), counted(sample_.width, "cell"));
    }
    layout_.most_cells = std::max(layout_.most_cells, count);
  }

  [[noreturn]] void refuse_without_data() const {
    reject("{} has no rows of numbers; give a table with a row for each time, or check --separator",
           source_);
  }

  TableSample sample_;
  const std::string& source_;
  bool is_field_;
  std::vector<long> balance_;  ///< For each column, its values less its cells of text.
  std::size_t longest_ = 0;    ///< The most cells that a row of data fills.
  TableLayout layout_;
};

}  // namespace

TableLayout find_layout(std::string_view text, const TableFormat& format,
                        const std::string& source) {
  const char separator = format.separator ? format.separator : find_separator(text, format.decimal);
  TableLayout layout = LayoutFinder(text, separator, format.is_field, source).find(format.header);
  layout.decimal = format.decimal ? format.decimal
                                  : find_decimal(text, separator, layout.first_data_line, source);
  return layout;
}

std::optional<std::string> transposed_table(std::string_view text, const TableFormat& format) {
  if (format.header || text.size() > std::size_t{1} << 28) return {};
  const char separator = format.separator ? format.separator : find_separator(text, format.decimal);
  const TableSample sample(text, separator);
  std::set<std::string_view> names;
  bool is_timed = false;
  for (const SampleRow& row : sample.rows) {
    if (row.comment || (names.empty() && row.filled() < (sample.width + 1) / 2)) continue;
    if (row.kinds[0] != CellKind::text || row.texts > 1 || row.cells.size() != sample.width ||
        !names.insert(row.cells[0]).second)
      return {};
    is_timed |= hints_at_time(row.cells[0]) && row.values > 2 && runs_one_way(row);
  }
  const bool is_wide =
      !format.is_field && sample.width > std::max<std::size_t>(8, 2 * names.size());
  if (names.size() < 2 || !(is_timed || is_wide)) return {};
  std::vector<std::string> lines(sample.width);
  RecordReader reader(text, separator, true);
  for (Record row; reader.next(row);) {
    if (row.comment || row.filled() == 0 ||
        (lines[0].empty() && row.filled() < (sample.width + 1) / 2))
      continue;
    if (row.cells.size() != sample.width) return {};
    for (std::size_t j = 0; j < sample.width; ++j)
      lines[j] +=
          fmt::format("{}\"{}\"", lines[j].empty() ? "" : std::string(1, separator), row.cells[j]);
  }
  std::string turned;
  for (const std::string& line : lines) turned += line + '\n';
  return turned;
}

std::string bare_name(std::string_view name) {
  return lowercase(trimmed(name.substr(0, name.find_first_of("(["))));
}

bool is_time_name(std::string_view name) {
  const std::string bare = bare_name(name.substr(0, name.find('/')));
  if (bare == "t") return trimmed(name).front() == 't' && name.find("°") == std::string_view::npos;
  return is_one_of(
      bare, {"time", "times", "date", "datetime", "date time", "date_time", "timestamp", "zeit",
             "datum", "temps", "tiempo", "tempo", "fecha", "x_value"});
}

bool hints_at_time(std::string_view name) {
  if (is_time_name(name)) return true;
  std::vector<std::string> words(1);
  for (const char c : lowercase(name)) {
    if (is_letter(c) || c < 0) {
      words.back() += c;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (words.size() > 1 && words.back().empty()) words.pop_back();
  const bool is_rate = name.find("-1") != std::string_view::npos ||  // or m/s; but t/s is a time
                       (name.find('/') != std::string_view::npos && words.size() > 2);
  const auto speaks_of_time = [](const std::string& word) {
    return word.starts_with("time") || word.ends_with("time") ||
           is_one_of(word, {"elapsed", "tau", "age", "epoch", "date", "doy", "jd", "mjd", "period",
                            "step", "generation", "millis", "micros", "tspan", "tout"});
  };
  return std::ranges::any_of(words, speaks_of_time) || (name.starts_with('t') && words[0] == "t") ||
         (!is_rate && is_time_unit(words.back()) && (words.size() > 1 || name != "S")) ||
         (words[0].size() > 2 && is_time_unit(words[0]) && words[0] != "min");
}

}  // namespace neupde
