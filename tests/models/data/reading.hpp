// Reading data from text that a test supplies.
#pragma once

#include <string>

#include "neupde/data.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {

inline Dataset read_bytes(const std::string& bytes, const DataOptions& options = {}) {
  const ScratchFolder folder;
  return read_data({folder.write("data.csv", bytes)}, options);
}

/// The parsed table, as `inspect --csv` prints it.
inline std::string parsed(const std::string& bytes, const DataOptions& options = {}) {
  return to_csv(read_bytes(bytes, options));
}

/// Checks that reading fails with a message that has all these parts.
inline void check_refusal(const std::string& bytes, const DataOptions& options,
                          std::initializer_list<const char*> parts) {
  INFO(bytes);
  const std::string message = input_error([&] { read_bytes(bytes, options); });
  for (const char* part : parts) CHECK_MESSAGE(contains(message, part), message);
}

}  // namespace neupde::test
