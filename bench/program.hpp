// What every benchmark's `main` does.
#pragma once

#include <cstdio>
#include <exception>
#include <string>
#include <vector>

namespace neupde {

/// Returns what `body` does with the program's `wanted` arguments. Any other count of them, a flag,
/// or an exception is a message and status 2.
int run_program(int count, char** words, int wanted, const char* usage, const auto& body) try {
  if (count == wanted + 1 && words[1][0] != '-')
    return body(std::vector<std::string>(words + 1, words + count));
  std::fprintf(stderr, "usage: %s\n", usage);
  return 2;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}

}  // namespace neupde
