// A file named on the command line, as FILE or FILE:NAME, told apart by its contents.
#pragma once

#include <string>
#include <vector>

#include "core/io/array.hpp"
#include "core/io/table.hpp"

namespace neupde {

class DataFile {
 public:
  explicit DataFile(const std::string& spec);
  DataFile(const DataFile&) = delete;
  DataFile& operator=(const DataFile&) = delete;

  const std::string& path() const { return path_; }
  const std::string& name() const { return name_; }  ///< Empty if none was given.

  bool holds_arrays() const;
  /// They can be read for as long as this object lives.
  std::vector<StoredArray> arrays() const;
  /// Gives up the bytes to the table.
  Table take_table(const TableFormat& format);

 private:
  bool is_npz() const;

  std::string path_, name_, bytes_;
};

/// The array called `file.name()` or, if there is no such name, the only one of `likely`.
/// Throws an InputError that lists the arrays.
const StoredArray& choose_array(const DataFile& file, const std::vector<StoredArray>& arrays,
                                const std::vector<const StoredArray*>& likely);

/// The array of this name. Throws an InputError that lists the arrays.
const StoredArray& find_array(const DataFile& file, const std::vector<StoredArray>& arrays,
                              const std::string& name);

/// The number of axes that are longer than 1.
std::size_t long_axes(const std::vector<std::size_t>& shape);

}  // namespace neupde
