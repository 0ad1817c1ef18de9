#include "core/simd/threads.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <ctime>
#include <exception>

namespace neupde {
namespace {

/// The time for which this thread has run since the construction.
class RunningTime {
 public:
  // Some sandboxes count processor time in ticks of milliseconds, so the wall clock bounds it.
  double seconds() const {
    const double ran = processor_time() - processor_, elapsed = omp_get_wtime() - wall_;
    return ran > 0 ? std::min(ran, elapsed) : elapsed;
  }

 private:
  static double processor_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
  }

  double wall_ = omp_get_wtime(), processor_ = processor_time();
};

}  // namespace

int TeamGovernor::team(int allowed, double now) {
  constexpr double trial = 0.02;  // of each larger team, before the next
  if (halvings_ > 0 && now >= until_) {
    --halvings_;
    until_ = now + trial;
  }
  return std::max(1, allowed >> halvings_);
}

// Savings absorb a stray delay, and the debt that is allowed covers the waking of threads. A team
// rests for a multiple of its loss, which grows until the full team has paid its way again.
void TeamGovernor::record(double work, double elapsed, double now) {
  constexpr double most_savings = 0.02, most_debt = 0.001, most_patience = 32, longest_rest = 2;
  balance_ = std::min(balance_ + work - elapsed, most_savings);
  if (balance_ == most_savings && halvings_ == 0) patience_ = 1;
  if (balance_ > -most_debt) return;
  ++halvings_;
  until_ = now + std::min(-balance_ * patience_, longest_rest);
  patience_ = std::min(4 * patience_, most_patience);
  balance_ = 0;
}

void share_jobs(std::size_t count, const SharedJob& job) {
  thread_local TeamGovernor governor;
  const int allowed = count > 1 && !omp_in_parallel() ? omp_get_max_threads() : 1;
  const double start = allowed > 1 ? omp_get_wtime() : 0;
  const int team = allowed > 1 ? governor.team(allowed, start) : 1;
  if (team == 1) {
    for (std::size_t i = 0; i < count; ++i) job(i, 0);
    return;
  }

  std::fenv_t callers;
  std::fegetenv(&callers);
  std::atomic<std::size_t> next = 0;
  std::exception_ptr error;
  double work = 0;
#pragma omp parallel num_threads(team) reduction(+ : work)
  if (std::size_t i = next++; i < count) {
    const RunningTime running;
    std::fenv_t own;
    std::fegetenv(&own);
    std::fesetenv(&callers);
    try {
      for (; i < count; i = next++) job(i, omp_get_thread_num());
    } catch (...) {
      next = count;
#pragma omp critical(neupde_job_error)
      error = std::current_exception();
    }
    std::fesetenv(&own);
    work += running.seconds();
  }
  if (error) std::rethrow_exception(error);
  const double end = omp_get_wtime();
  governor.record(work, end - start, end);
}

}  // namespace neupde
