// The parallel loop over windows: fixed chunks for threads and MPI ranks, merged in a fixed order,
// so that neither count changes a bit of the result.
#pragma once

#include <cstddef>
#include <functional>
#include <span>

namespace neupde {

/// Sets the thread count for its lifetime; 0 leaves OpenMP's default.
class ThreadLimit {
 public:
  explicit ThreadLimit(int threads);
  ~ThreadLimit();
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;

 private:
  int before_;
};

int thread_count();

/// For its lifetime, this thread calls `beat` before each chunk that it takes. What that throws
/// ends `share_chunks` without the chunks that remain.
class Heartbeat {
 public:
  explicit Heartbeat(std::function<void()> beat);
  ~Heartbeat();
  Heartbeat(const Heartbeat&) = delete;
  Heartbeat& operator=(const Heartbeat&) = delete;

 private:
  std::function<void()> before_;
};

/// Fills a chunk's record, which starts as zeros. Calls with one `thread` never overlap.
using ChunkWork = std::function<void(std::size_t chunk, int thread, std::span<double> record)>;
using ChunkMerge = std::function<void(std::size_t chunk, std::span<const double> record)>;

/// What `share_chunks` holds of records at once.
std::size_t bytes_in_flight(std::size_t chunks, std::size_t record_size);

/// Runs `work` on each chunk in parallel, and `merge` on each in order. Exceptions come out here.
void share_chunks(std::size_t chunks, std::size_t record_size, const ChunkWork& work,
                  const ChunkMerge& merge);

}  // namespace neupde
