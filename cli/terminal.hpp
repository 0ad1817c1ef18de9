// Results go to standard output, progress and warnings to standard error; only on MPI rank 0.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "neupde/fit.hpp"

namespace neupde {

/// Throws InputError if the text cannot be written.
void print_result(const std::string& text);
void print_note(const std::string& note);
void print_warnings(const std::vector<std::string>& warnings);
void print_error(const std::string& message);

/// A bar with the loss and the time left on a terminal, and occasional plain lines elsewhere.
/// While it lives, Ctrl-C and SIGTERM make the callback ask for a stop.
class ProgressDisplay {
 public:
  ProgressDisplay();
  ~ProgressDisplay();
  ProgressDisplay(const ProgressDisplay&) = delete;
  ProgressDisplay& operator=(const ProgressDisplay&) = delete;

  ProgressCallback callback();

 private:
  void show(const Progress& progress);

  bool terminal_;
  std::chrono::steady_clock::time_point began_;
  double first_fraction_ = -1, next_line_ = 0;
};

}  // namespace neupde
