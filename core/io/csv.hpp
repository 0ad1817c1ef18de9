// Delimited text: splitting it into cells, and writing cells that read back as they were.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace neupde {

/// A line, or several if a quoted cell spans them. Its views point into the text being read.
struct Record {
  std::size_t line = 0;  ///< From 1.
  std::string_view text;
  std::vector<std::string_view> cells;  ///< Trimmed, and without their enclosing quotes.
  bool comment = false;                 ///< Began with #, % or //, which `text` leaves out.
  std::size_t blanks_before = 0;        ///< Blank lines since the last record.

  /// The number of cells up to the last that is not empty.
  std::size_t filled() const;
};

/// Walks the records of a text whose lines end in \n, passing over blank lines. A copy of a reader
/// is a bookmark.
class RecordReader {
 public:
  /// A separator of ' ' stands for any run of spaces and tabs.
  /// If `has_labels`, a line such as "#2,0.5" is a row, whose label happens to begin with a mark.
  RecordReader(std::string_view text, char separator, bool has_labels = false)
      : rest_(text), separator_(separator), has_labels_(has_labels) {}

  /// False at the end of the text.
  bool next(Record& record);

 private:
  void skip_padding();
  bool take_comment_mark();
  bool take_quoted_cell(Record& record);
  void take_plain_cell(Record& record);
  bool ends_cell(char c) const;
  bool has_number_cell(std::string_view text) const;

  std::string_view rest_;
  char separator_;
  bool has_labels_;
  std::size_t line_ = 1;
};

/// A name or label as a CSV cell: quoted if need be, and never a formula to a spreadsheet.
std::string csv_cell(std::string_view text);

/// The name or label that a record's cell stands for; undoes `csv_cell`.
std::string cell_text(std::string_view cell);

/// Appends the shortest digits that read back as the same double.
void append_number(std::string& text, double value);

}  // namespace neupde
