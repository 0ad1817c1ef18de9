// Working out how a table is laid out, from its first lines.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace neupde {

inline constexpr std::pair<std::string_view, char> named_separators[] = {
    {"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}};

/// What the user has said about a table; the rest is worked out.
struct TableFormat {
  char separator = 0;  ///< ' ' stands for any run of spaces and tabs.
  char decimal = 0;
  std::optional<bool> header;
  bool keep_empty_rows = false;  ///< Whether ",,," between rows is a row of missing cells.
  bool is_field = false;         ///< Its header may then be numbers.
  std::size_t skip_lines = 0;
  std::string origin = {};  ///< For text that stands for something else: "the sheet Run 1".
};

struct TableLayout {
  char separator = ',';
  char decimal = '.';
  std::vector<std::string> header;     ///< May be shorter than the rows.
  std::size_t header_line = 0;         ///< 0 when there is none.
  bool header_may_be_prose = false;    ///< It could as well be a comment or a title.
  bool header_has_every_cell = false;  ///< If it is short, then, its last cells are empty.
  bool has_labels = false;             ///< See RecordReader.
  bool is_double_spaced = false;
  std::vector<std::string> units;  ///< The cells of a line between the header and the data.
  std::size_t first_value_column = 0;
  std::size_t first_data_line = 0;
  std::size_t fewest_cells = 0, most_cells = 0;  ///< They differ by trailing separators.
};

/// Throws InputError if there are no data, or if the layout is ambiguous.
TableLayout find_layout(std::string_view text, const TableFormat& format,
                        const std::string& source);

/// If the variables lie in rows, each after its name, the table with them in columns.
std::optional<std::string> transposed_table(std::string_view text, const TableFormat& format);

/// A name in lower case without its unit: "time" for "Time (days)".
std::string bare_name(std::string_view name);

/// Whether this is t, time, date or the like. A capital T is as often a temperature.
bool is_time_name(std::string_view name);

/// Whether a name speaks of time or has a unit of it, as "elapsed", "t_s" and "age (d)" do.
bool hints_at_time(std::string_view name);

}  // namespace neupde
