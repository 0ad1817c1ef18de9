// For a program that may run under MPI. Without MPI there is one rank, and these cost nothing.
#pragma once

#include <functional>

#pragma GCC visibility push(default)
namespace neupde {

/// Initialises MPI for its lifetime, if the process was started by an MPI launcher.
class RankSession {
 public:
  RankSession();
  ~RankSession();  // NOLINT(performance-trivially-destructible): with MPI, it finalises
  RankSession(const RankSession&) = delete;
  RankSession& operator=(const RankSession&) = delete;
};

/// From 0.
int this_rank();

/// Every rank calls this, and rank 0 alone runs `action`, such as `write_data`; if that throws, all
/// do.
void on_first_rank(const std::function<void()>& action);

}  // namespace neupde
#pragma GCC visibility pop
