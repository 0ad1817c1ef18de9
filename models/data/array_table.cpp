#include "models/data/array_table.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "models/data/coordinates.hpp"
#include "models/data/options.hpp"

namespace neupde {
namespace {

/// An array's columns, which are `row_step` apart down the rows.
struct ArrayColumns {
  std::string name;
  NumericArray array;
  std::size_t count = 1, row_step = 1, column_step = 0;
};

std::size_t longest_axis(const StoredArray& array) {
  return array.shape.empty() ? 1 : std::ranges::max(array.shape);
}

ArrayColumns columns_of(const StoredArray& stored, const std::string& name, std::size_t rows) {
  ArrayColumns columns{name, stored.read()};
  const std::vector<std::size_t> strides = columns.array.strides();
  const std::size_t down = std::ranges::find(stored.shape, rows) - stored.shape.begin();
  for (std::size_t k = 0; k < strides.size(); ++k) {
    if (k == down) {
      columns.row_step = strides[k];
    } else if (stored.shape[k] > 1) {
      columns.count = stored.shape[k];
      columns.column_step = strides[k];
    }
  }
  return columns;
}

/// Arrays go the way of any other table, through text that reads back exactly.
Table table_of_columns(const std::vector<ArrayColumns>& parts, std::size_t rows,
                       const std::string& source) {
  const bool is_named = !parts[0].name.empty();
  std::string text;
  for (const ArrayColumns& part : parts) {
    for (std::size_t j = 0; is_named && j < part.count; ++j) {
      const std::string name = part.name + (part.count > 1 ? std::to_string(j + 1) : "");
      text += part.array.imaginary.empty()
                  ? csv_cell(name) + ','
                  : csv_cell(name + "_re") + ',' + csv_cell(name + "_im") + ',';
    }
  }
  if (is_named) text.back() = '\n';
  for (std::size_t row = 0; row < rows; ++row) {
    for (const auto& [name, array, count, row_step, column_step] : parts) {
      for (std::size_t j = 0; j < count; ++j) {
        const std::size_t at = row * row_step + j * column_step;
        if (array.is_dates) {
          text += format_stamp(array.values[at], true).value_or("NaN");
        } else {
          append_number(text, array.values[at]);
        }
        text += ',';
        if (array.imaginary.empty()) continue;
        append_number(text, array.imaginary[at]);
        text += ',';
      }
    }
    text.back() = '\n';
  }
  return {std::move(text),
          source,
          {.separator = ',', .decimal = '.', .header = is_named, .origin = "arrays"}};
}

void require_room_as_table(const StoredArray& array, const std::string& source) {
  constexpr std::size_t bytes_a_cell = 48;  // the array, its text, the table and the trajectory
  const std::size_t count = checked_array_size(array.shape, source);
  if (count == 0)
    reject("{} is empty, of shape {}; save it again", source, shape_text(array.shape));
  require_memory(count * bytes_a_cell, source);
}

/// Without a time: the length that the most arrays have. A lone matrix has a row for each time,
/// unless it is plainly wide.
std::size_t commonest_length(const std::vector<const StoredArray*>& arrays) {
  if (const auto& shape = arrays[0]->shape; arrays.size() == 1 && shape.size() == 2)
    return shape[1] > std::max<std::size_t>(8, 2 * shape[0]) ? shape[1] : shape[0];
  std::map<std::size_t, std::size_t> votes;
  std::size_t best = 1;
  for (const StoredArray* array : arrays) votes[longest_axis(*array)] += longest_axis(*array);
  for (const auto& [length, count] : votes)
    best = count > (votes.contains(best) ? votes.at(best) : 0) ? length : best;
  return best;
}

[[noreturn]] void refuse_field_as_table(const DataFile& file, const StoredArray& array) {
  reject("{}{}{} is {}, and looks like a field; give --kind pde or --kind rom", file.path(),
         array.name.empty() ? "" : ":", printable(array.name), shape_text(array.shape));
}

}  // namespace

Table table_of_arrays(const DataFile& file, Dataset& data) {
  const StoredArray* only =
      file.name().empty() && file.arrays().size() > 1 ? nullptr : &file.choose({});
  if (only && !only->is_numbers) only->read();  // which says what it holds
  const StoredArray* time = file.find(data.options.time.empty() ? "t" : data.options.time);
  std::vector<const StoredArray*> arrays;
  for (const StoredArray& array : file.arrays()) {
    if (!array.is_numbers || long_axes(array.shape) > 2) continue;
    if (!time && array.leaf() != "T" && long_axes(array.shape) == 1 &&
        coordinate_letter(array) == 't')
      time = &array;
    if (!only || &array == only) arrays.push_back(&array);
  }
  if (time && (!time->is_numbers || long_axes(time->shape) > 1 ||
               (only && std::ranges::count(only->shape, longest_axis(*time)) == 0)))
    time = nullptr;
  if (time && only && time != only) arrays.insert(arrays.begin(), time);
  for (const StoredArray& array : file.arrays()) {
    if (long_axes(array.shape) > 2 && (&array == only || (!only && data.options.states.empty())))
      refuse_field_as_table(file, array);
  }
  if (arrays.empty()) file.array("");
  const std::size_t rows = time ? longest_axis(*time) : commonest_length(arrays);
  std::erase_if(arrays, [&](const StoredArray* array) {
    return std::ranges::count(array->shape, rows) == 0 ||
           (rows == 1 && long_axes(array->shape) > 1);
  });
  if (arrays.empty()) reject("{} holds no vector or matrix; save a table", file.path());
  const StoredArray* places = file.find("x");
  for (const StoredArray* array : arrays) {
    require_room_as_table(*array, file.path());
    const std::size_t count = checked_array_size(array->shape, file.path()) / rows;
    const bool has_places = places && places != array && long_axes(places->shape) == 1 &&
                            longest_axis(*places) == count && (time || count != rows) && !only;
    if (count > max_state_columns || has_places) refuse_field_as_table(file, *array);
  }
  std::vector<ArrayColumns> parts;
  std::vector<std::string> others;
  for (const StoredArray* array : arrays) {
    const bool is_unique = file.find(array->leaf()) == array;
    parts.push_back(columns_of(*array, is_unique ? array->leaf() : array->name, rows));
    if (parts.back().count > 1 && array->shape[0] != rows)
      data.notes.push_back(fmt::format("Each row of {} is a variable.",
                                       array->name.empty() ? "the array" : array->name));
    if (!parts.back().array.remark.empty())
      note_omission(data, array->name + ": " + parts.back().array.remark);
  }
  for (const StoredArray& array : file.arrays()) {
    if (!only && std::ranges::count(arrays, &array) == 0) others.push_back(array.name);
  }
  if (!others.empty())
    note_omission(data, fmt::format("Not used (no number for each of the {}): {}.",
                                    counted(rows, "row"), listed(others)));
  if (arrays.size() == 1 && parts[0].count > 1) parts[0].name.clear();  // as a table with no header
  return table_of_columns(parts, rows, file.path());
}

Table table_of_matrix(const StoredArray& matrix, const std::string& source) {
  require_room_as_table(matrix, source);
  return table_of_columns({columns_of(matrix, "", matrix.shape[0])}, matrix.shape[0], source);
}

}  // namespace neupde
