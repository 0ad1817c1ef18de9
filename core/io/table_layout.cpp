#include "core/io/table_layout.hpp"

#include <algorithm>
#include <set>
#include <tuple>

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

/// Sorts the first rows into titles, a header, units and data.
class LayoutFinder {
 public:
  LayoutFinder(std::string_view text, char separator, const std::string& source)
      : sample_(text, separator), source_(source), balance_(sample_.width) {
    layout_.separator = separator;
    for (const SampleRow& row : sample_.rows) {
      if (row.values == 0 || row.cells.size() != sample_.width) continue;
      for (std::size_t j = 0; j < sample_.width; ++j) {
        balance_[j] += (row.kinds[j] == CellKind::value) - (row.kinds[j] == CellKind::text);
      }
    }
  }

  TableLayout find(std::optional<bool> has_header) {
    const std::vector<SampleRow>& rows = sample_.rows;
    std::size_t first = 0;
    while (first < rows.size() && !is_clean_data(rows[first])) ++first;
    if (first == rows.size()) refuse_without_data();
    measure_rows(first);
    std::optional<std::size_t> header;
    if (has_header.value_or(true)) header = find_header(first, has_header.has_value());
    if (header) take_header(rows[*header]);
    const std::size_t start = first_row_of_values(header ? *header + 1 : 0, first);
    if (start == rows.size()) refuse_without_data();
    layout_.first_data_line = rows[start].line;
    return layout_;
  }

 private:
  /// A flawed row before the first clean one is reported, not passed over as a title.
  std::size_t first_row_of_values(std::size_t from, std::size_t first) const {
    while (from < first && !is_mostly_values(sample_.rows[from])) ++from;
    return from;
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
    return row.values > 0 && row.values >= misplaced_texts(row);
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

  /// The row with most names wins. Of two alike, the second is taken for units.
  std::optional<std::size_t> best_header_before(std::size_t first) const {
    std::optional<std::size_t> best;
    std::tuple<bool, std::size_t, bool> best_score;
    for (std::size_t i = 0; i < first; ++i) {
      const SampleRow& row = sample_.rows[i];
      const std::vector<std::string> names = names_in(row);
      const bool is_last = i + 1 == first, fits = names.size() <= std::max(sample_.width, longest_);
      if (!could_be_header(row) || (row.comment && !is_last && names.size() != sample_.width))
        continue;
      if (!fits && (row.comment || layout_.separator == ' ' || !is_last || best)) continue;
      std::set<std::string_view> words;
      for (const std::string& name : names) {
        if (!name.empty() && cell_kind(name) != CellKind::value) words.insert(name);
      }
      if (words.empty()) continue;
      const std::tuple score(!row.comment && names.size() > 1,
                             words.size() + std::ranges::any_of(names, is_time_name), !row.comment);
      const bool follows_best = best && row.line - sample_.rows[*best].line == i - *best;
      if (!best || score > best_score || (score == best_score && !follows_best)) {
        best = i;
        best_score = score;
      }
    }
    return best;
  }

  /// pandas calls unnamed columns 0, 1, 2, ..., after an empty cell if it writes its index.
  bool is_numbered_header(std::size_t first, bool promised) const {
    const SampleRow& row = sample_.rows[first];
    const std::size_t skipped = row.cells[0].empty() ? 1 : 0;
    if (row.cells.size() < 2 || first + 1 == sample_.rows.size()) return false;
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
    layout_.header_line = row.line;
    layout_.header_may_be_prose =
        row.comment || layout_.separator == ' ' ||
        (row.filled() == 1 && row.cells[0].find(' ') != std::string_view::npos);
    layout_.header_has_every_cell = layout_.separator != ' ' && row.cells.size() >= sample_.width;
    const std::size_t count = layout_.header.size();
    if (count > std::min(std::max(sample_.width, longest_), max_table_columns) ||
        count > 2 * sample_.width) {
      reject(
          "{}, line {}: the header has {} but the rows have {}; correct it, or give --header no "
          "to leave it out",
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
  std::vector<long> balance_;  ///< For each column, its values less its cells of text.
  std::size_t longest_ = 0;    ///< The most cells that a row of data fills.
  TableLayout layout_;
};

}  // namespace

TableLayout find_layout(std::string_view text, const TableFormat& format,
                        const std::string& source) {
  const char separator = format.separator ? format.separator : find_separator(text, format.decimal);
  TableLayout layout = LayoutFinder(text, separator, source).find(format.header);
  layout.decimal = format.decimal ? format.decimal
                                  : find_decimal(text, separator, layout.first_data_line, source);
  return layout;
}

std::string bare_name(std::string_view name) {
  return lowercase(trimmed(name.substr(0, name.find_first_of("(["))));
}

bool is_time_name(std::string_view name) {
  const std::string bare = bare_name(name.substr(0, name.find('/')));
  if (bare == "t") return trimmed(name).front() == 't' && name.find("°") == std::string_view::npos;
  return is_one_of(bare, {"time", "times", "date", "datetime", "date time", "date_time",
                          "timestamp", "zeit", "datum", "temps", "tiempo", "tempo", "fecha"});
}

}  // namespace neupde
