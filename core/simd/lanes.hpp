// SIMD vectors as wide as the target's, from the compiler's vector extension: one source serves
// SSE2, AVX2 and AVX-512.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

namespace neupde {

#if defined(__AVX512F__)
inline constexpr int vector_bytes = 64, vector_registers = 32;
#elif defined(__AVX__)
inline constexpr int vector_bytes = 32, vector_registers = 16;
#else
inline constexpr int vector_bytes = 16, vector_registers = 16;
#endif

template <class T>
struct PackOf {
  using Word = std::conditional_t<sizeof(T) == 8, std::uint64_t, std::uint32_t>;
  using Type [[gnu::vector_size(vector_bytes)]] = T;
  using Bits [[gnu::vector_size(vector_bytes)]] = Word;
};

/// One SIMD vector. Arithmetic is lane by lane, and a scalar operand is broadcast.
template <class T>
using Pack = typename PackOf<T>::Type;
template <class T>
using PackBits = typename PackOf<T>::Bits;

template <class T>
inline constexpr int pack_lanes = vector_bytes / sizeof(T);

/// Vectors in a full tile: enough independent work to hide the latency of a multiply-add.
inline constexpr int tile_packs = 4;
template <class T>
inline constexpr int tile_lanes = tile_packs* pack_lanes<T>;

/// An aligned array seen as vectors. GCC and Clang let a vector alias its element type.
template <class T>
Pack<T>* packs(T* values) {
  return reinterpret_cast<Pack<T>*>(values);
}
template <class T>
const Pack<T>* packs(const T* values) {
  return reinterpret_cast<const Pack<T>*>(values);
}

template <class T>
Pack<T> broadcast(T value) {
  return value - Pack<T>{};
}

/// `x`, of which the compiler then knows only that a register holds it. GCC would else read an
/// operand from memory again for each use, and compare and blend to take a minimum with a constant.
template <class Cell>
[[gnu::always_inline]] inline Cell in_register(Cell x) {
#ifdef __SSE2__
  asm("" : "+v"(x));
#endif
  return x;
}

/// The lesser in each lane; `x` where that is NaN.
template <class T>
Pack<T> lane_min(Pack<T> limit, Pack<T> x) {
  return limit < x ? limit : x;
}

/// The greater in each lane; `x` where that is NaN.
template <class T>
Pack<T> lane_max(Pack<T> limit, Pack<T> x) {
  return limit > x ? limit : x;
}

/// The sum of a vector's lanes, added in pairs.
template <class T, int Count = pack_lanes<T>>
T lane_sum(Pack<T> x) {
  if constexpr (Count == 1) {
    return x[0];
  } else {
    return [x]<int... Lane>(std::integer_sequence<int, Lane...>) {
      return lane_sum<T, Count / 2>(x + __builtin_shufflevector(x, x, (Lane ^ Count / 2)...));
    }
    (std::make_integer_sequence<int, pack_lanes<T>>());
  }
}

template <class T>
constexpr int vectors_for(int values) {
  return static_cast<int>((static_cast<unsigned>(values) + pack_lanes<T> - 1) / pack_lanes<T>);
}

/// A table of a kernel compiled for each count from 0 to `Most`: `pick` gets the count as its
/// template argument. A known count takes a short loop's bookkeeping away.
template <int Most>
constexpr auto kernels_by_count(auto pick) {
  return [pick]<int... Count>(std::integer_sequence<int, Count...>) {
    return std::array{pick.template operator()<Count>()...};
  }
  (std::make_integer_sequence<int, Most + 1>());
}

inline constexpr std::size_t round_up(std::size_t count, std::size_t multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

template <class T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{64};

  CacheLineAllocator() = default;
  template <class Other>
  CacheLineAllocator(const CacheLineAllocator<Other>& /*other*/) {}

  // Whole lines, so that two threads' buffers never share one.
  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(round_up(count * sizeof(T), 64), alignment));
  }
  void deallocate(T* block, std::size_t /*count*/) { ::operator delete(block, alignment); }
  bool operator==(const CacheLineAllocator&) const = default;
};

/// Storage that `packs` may view.
template <class T>
using Buffer = std::vector<T, CacheLineAllocator<T>>;

}  // namespace neupde
