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
};

struct TableLayout {
  char separator = ',';
  char decimal = '.';
  std::vector<std::string> header;     ///< May be shorter than the rows.
  std::size_t header_line = 0;         ///< 0 when there is none.
  bool header_may_be_prose = false;    ///< It could as well be a comment or a title.
  bool header_has_every_cell = false;  ///< If it is short, then, its last cells are empty.
  std::size_t first_data_line = 0;
  std::size_t fewest_cells = 0, most_cells = 0;  ///< They differ by trailing separators.
};

/// Throws InputError if there are no data, or if the layout is ambiguous.
TableLayout find_layout(std::string_view text, const TableFormat& format,
                        const std::string& source);

/// A name in lower case without its unit: "time" for "Time (days)".
std::string bare_name(std::string_view name);

/// Whether this is t, time, date or the like. A capital T is as often a temperature.
bool is_time_name(std::string_view name);

}  // namespace neupde
