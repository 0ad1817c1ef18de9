#include "models/training/team.hpp"

#include <omp.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "core/simd/lanes.hpp"
#include "core/simd/threads.hpp"
#include "models/training/ranks.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace neupde {
namespace {

/// Cotangents decay into denormals, which some processors handle a hundred times slower.
class FlushDenormals {
#ifdef __SSE2__
 public:
  FlushDenormals() {
    _mm_setcsr(before_ | _MM_FLUSH_ZERO_ON);
  }
  ~FlushDenormals() {
    _mm_setcsr(before_);
  }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  unsigned before_ = _mm_getcsr();
#endif
};

thread_local std::function<void()> this_threads_beat;

std::size_t chunks_in_a_round(std::size_t stride) {
  constexpr std::size_t values_in_flight = 1 << 21;
  return std::max<std::size_t>(thread_count() * rank_count(), values_in_flight / stride);
}

}  // namespace

ThreadLimit::ThreadLimit(int threads) : before_(omp_get_max_threads()) {
  if (!threads_allowed()) threads = 1;
  if (threads > 0) omp_set_num_threads(threads);
}

ThreadLimit::~ThreadLimit() {
  omp_set_num_threads(before_);
}

Heartbeat::Heartbeat(std::function<void()> beat)
    : before_(std::exchange(this_threads_beat, std::move(beat))) {}

Heartbeat::~Heartbeat() {
  this_threads_beat = std::move(before_);
}

int thread_count() {
  return omp_get_max_threads();
}

std::size_t bytes_in_flight(std::size_t chunks, std::size_t record_size) {
  const std::size_t stride = round_up(record_size, 8);
  return std::min(chunks, chunks_in_a_round(stride)) * stride * sizeof(double);
}

void share_chunks(std::size_t chunks, std::size_t record_size, const ChunkWork& work,
                  const ChunkMerge& merge) {
  const std::size_t ranks = rank_count(), stride = round_up(record_size, 8);
  const std::size_t round = chunks_in_a_round(stride);
  Buffer<double> records;

  for (std::size_t first = 0; first < chunks; first += round) {
    const std::size_t count = std::min(round, chunks - first), share = (count + ranks - 1) / ranks;
    const std::size_t begin = std::min(count, this_rank() * share),
                      end = std::min(count, begin + share);
    records.resize(share * ranks * stride);
    std::exception_ptr error;
    const auto run = [&](std::size_t i, int thread) {
      if (const auto beat = this_threads_beat) beat();  // a copy, since it may start another fit
      const std::span<double> record(&records[(begin + i) * stride], record_size);
      std::fill(record.begin(), record.end(), 0);
      work(first + begin + i, thread, record);
    };
    try {
      [[maybe_unused]] const FlushDenormals flush;
      share_jobs(end - begin, std::ref(run));
    } catch (...) {
      error = std::current_exception();
    }
    throw_together(error);
    gather_from_ranks(records);
    for (std::size_t i = 0; i < count; ++i) merge(first + i, {&records[i * stride], record_size});
  }
}

}  // namespace neupde
