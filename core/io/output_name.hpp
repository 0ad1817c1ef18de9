// The format that an output's name asks for.
#pragma once

#include <string>

namespace neupde {

struct OutputName {
  std::string
      ending;  ///< ".csv", ".tsv", ".txt", ".npy" or ".npz"; empty if the name says nothing.
  bool is_gzipped = false;

  /// Throws InputError if the name says a format that is not written.
  explicit OutputName(const std::string& path);

  /// Writes the bytes, or a table in CSV with the separator that the name asks for.
  void write(const std::string& path, std::string bytes) const;
};

}  // namespace neupde
