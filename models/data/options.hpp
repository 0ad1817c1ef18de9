// Checking DataOptions, and the parts of them that tables and fields share.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/table_layout.hpp"
#include "neupde/data.hpp"

namespace neupde {

/// Throws InputError, naming the flag, for a value or a combination that means nothing.
void check_data_options(const DataOptions& options);

TableFormat table_format(const DataOptions& options);

/// Notes something that was left out or changed, which is always shown.
void note_omission(Dataset& data, const std::string& note);

struct RowRange {
  std::size_t begin = 0, end = 0;
};

/// What --rows picks from `count` rows or snapshots, as `noun` calls them; never empty.
RowRange select_rows(const std::string& rows, std::size_t count, std::string_view noun,
                     const std::string& source, std::vector<std::string>& notes);

}  // namespace neupde
