// A file named on the command line, as FILE or FILE:NAME, told apart by its contents; or one in
// memory.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/io/array.hpp"
#include "core/io/file.hpp"
#include "core/io/table.hpp"
#include "neupde/reading.hpp"

namespace neupde {

class DataFile {
 public:
  /// `spec` may be the name of one of `held`, which must outlive this.
  DataFile(const std::string& spec, std::span<const MemoryFile> held);
  /// Another file, which an option names.
  DataFile beside(const std::string& spec) const { return {spec, held_}; }

  const std::string& path() const { return path_; }
  /// Empty if none was given, or if it named a struct or group: `arrays` are then its members.
  const std::string& name() const { return name_; }

  bool holds_arrays() const { return holds_arrays_; }
  bool is_workbook() const;
  const std::vector<StoredArray>& arrays() const { return arrays_; }

  /// The array of this name, which may leave out its struct or group; null if there is none.
  const StoredArray* find(const std::string& name) const;
  /// The same, but throws an InputError that lists the arrays.
  const StoredArray& array(const std::string& name) const;
  /// The array called `name()` or, if there is no such name, the only one of `likely`.
  const StoredArray& choose(const std::vector<const StoredArray*>& likely) const;

  /// Gives up the text, or `data.options.sheet` of a workbook, to a table. Other sheets go into
  /// `data.omissions`.
  Table take_table(TableFormat format, Dataset& data);

 private:
  void list_arrays();

  std::span<const MemoryFile> held_;
  const MemoryFile* memory_ = nullptr;
  std::string path_, name_;
  std::optional<FileBytes> bytes_;
  bool holds_arrays_ = true;
  std::vector<StoredArray> arrays_;
};

/// The number of axes that are longer than 1.
std::size_t long_axes(const std::vector<std::size_t>& shape);

}  // namespace neupde
