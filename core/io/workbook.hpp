// Excel's .xlsx workbooks, through libzip and Expat.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace neupde {

struct Sheet {
  std::string name;
  std::string text;  ///< As CSV, with a line for each row, decimal points and ISO dates.
  std::vector<std::string> others;  ///< The names of the sheets that were not read.
};

/// The sheet with this name or number from 1 or, if `wanted` is empty, the first with a table.
/// Throws InputError.
Sheet read_workbook(std::string_view bytes, const std::string& wanted, const std::string& path);

}  // namespace neupde
