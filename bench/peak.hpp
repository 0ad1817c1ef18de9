// The most floating-point work that this machine does in a second, measured.
#pragma once

#include <omp.h>

#include <algorithm>

#include "core/simd/lanes.hpp"

namespace neupde {

/// Flops per second of `threads` threads doing independent multiply-adds in registers, at the
/// build's vector width: the best of several trials.
template <class T>
double fma_peak(int threads = omp_get_max_threads()) {
  constexpr int chains = 12, rounds = 4'000'000;
  Buffer<T> memory(threads * pack_lanes<T>, 0.5);  // keeps the compiler from knowing the answer
  double best = 0;
  for (int trial = 0; trial < 10; ++trial) {
    const double start = omp_get_wtime();
#pragma omp parallel num_threads(threads)
    {
      Pack<T>& own = packs(memory.data())[omp_get_thread_num()];
      const Pack<T> half = own;
      Pack<T> x[chains];
      for (int i = 0; i < chains; ++i) x[i] = half * static_cast<T>(i);
      for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (int i = 0; i < chains; ++i) x[i] = x[i] * half + half;
      }
      for (int i = 1; i < chains; ++i) x[0] += x[i];
      own = x[0] / static_cast<T>(2 * chains);  // every chain tends to 1
    }
    const double flops = 2.0 * pack_lanes<T> * chains * rounds * threads;
    best = std::max(best, flops / (omp_get_wtime() - start));
  }
  return best;
}

}  // namespace neupde
