#include "models/data/memory_file.hpp"

#include <algorithm>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {

Table table_in(const MemoryFile& file, TableFormat format) {
  const auto length = [](const Array& a) { return std::max(a.values.size(), a.texts.size()); };
  const std::size_t rows = file.arrays.empty() ? 0 : length(file.arrays[0]);
  if (rows == 0) reject("{} is empty; give at least one row and one column", file.name);
  std::string text;
  for (const Array& column : file.arrays) {
    if (!column.imaginary.empty())
      reject("{}: the column {} is complex; give its real and imaginary parts as two columns",
             file.name, excerpt(column.name));
    if (length(column) != rows)
      reject("{}: {} has {}, but {} has {}; give each a value for every row", file.name,
             excerpt(column.name), counted(length(column), "value"), excerpt(file.arrays[0].name),
             rows);
    text += csv_cell(column.name) + ',';
  }
  text.back() = '\n';
  for (std::size_t row = 0; row < rows; ++row) {
    for (const Array& column : file.arrays) {
      if (column.texts.size() == rows) {
        text += column.texts[row].empty() ? "NaN" : csv_cell(column.texts[row]);
      } else if (column.is_dates) {
        text += format_stamp(column.values[row], true).value_or("NaN");
      } else {
        append_number(text, column.values[row]);
      }
      text += ',';
    }
    text.back() = '\n';
  }
  format.separator = ',';
  if (format.decimal == 0) format.decimal = '.';
  format.header = true;
  format.origin = "arrays";
  return {std::move(text), file.name, format};
}

std::vector<StoredArray> arrays_in(const MemoryFile& file) {
  if (file.arrays.empty()) reject("{} holds no arrays; give at least one", file.name);
  std::vector<StoredArray> arrays;
  for (const Array& array : file.arrays) {
    const std::size_t count = checked_array_size(array.shape, file.name);
    if (array.values.size() != count ||
        (!array.imaginary.empty() && array.imaginary.size() != count) ||
        (!array.dimensions.empty() && array.dimensions.size() != array.shape.size()))
      reject("{}: {} must have a number for each place of its shape, {}", file.name,
             array.name.empty() ? "the array" : excerpt(array.name), shape_text(array.shape));
    const auto read = [&array] {
      return NumericArray{array.shape, array.values, false, array.imaginary, array.is_dates};
    };
    arrays.push_back(
        {array.name, array.shape, read, array.dimensions, array.is_dates ? 't' : '\0'});
  }
  return arrays;
}

}  // namespace neupde
