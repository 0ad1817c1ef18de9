// A file in memory, in the forms that the readers take from one on disk.
#pragma once

#include "core/io/array.hpp"
#include "core/io/table.hpp"
#include "neupde/reading.hpp"

namespace neupde {

/// Through text that reads back exactly, so that the one reader of tables finds the roles.
Table table_in(const MemoryFile& file, TableFormat format);

/// The file must outlive them.
std::vector<StoredArray> arrays_in(const MemoryFile& file);

}  // namespace neupde
