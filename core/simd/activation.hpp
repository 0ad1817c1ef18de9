// tanh and ELU on vectors, to a few ulp, with one division each. NaN passes through.
#pragma once

#include <bit>
#include <limits>
#include <numbers>

#include "core/simd/lanes.hpp"
#include "neupde/options.hpp"

namespace neupde {

/// exp(2x) = power (even + odd) / (even - odd), for |x| <= 20.
///
/// With x = k ln(2)/2 + r, power is 2^k, and odd / even is tanh(r), from Lambert's continued
/// fraction. Nothing cancels near x = 0, where power is 1.
template <class T>
struct SplitExponential {
  Pack<T> power, even, odd;

  explicit SplitExponential(Pack<T> x) {
    constexpr int mantissa = std::numeric_limits<T>::digits - 1;
    // Adding this rounds to an integer, and leaves k plus the exponent's bias in the low bits.
    constexpr T rounder = T(1.5) * T(1ULL << mantissa) + (std::numeric_limits<T>::max_exponent - 1);
    const Pack<T> shifted = x * (2 * std::numbers::log2e_v<T>)+rounder;
    const Pack<T> r = x - (shifted - rounder) * (std::numbers::ln2_v<T> / 2);
    const Pack<T> r2 = r * r;
    power = std::bit_cast<Pack<T>>(std::bit_cast<PackBits<T>>(shifted) << mantissa);
    if constexpr (sizeof(T) == 8) {
      even = ((r2 + 210) * r2 + 4725) * r2 + 10395;
      odd = ((21 * r2 + 1260) * r2 + 10395) * r;
    } else {
      even = 6 * r2 + 15;
      odd = (r2 + 15) * r;
    }
  }

  /// (exp(2x) - 1) (even - odd)
  Pack<T> less_one() const { return (power - 1) * even + (power + 1) * odd; }
  /// (exp(2x) + 1) (even - odd)
  Pack<T> plus_one() const { return (power + 1) * even + (power - 1) * odd; }
};

template <class T>
Pack<T> clamp_pack(Pack<T> x, T low, T high) {
  return lane_min<T>(broadcast(high), lane_max<T>(broadcast(low), x));
}

template <class T, Activation Function>
Pack<T> activate(Pack<T> x) {
  if constexpr (Function == Activation::tanh) {
    const SplitExponential<T> e(clamp_pack<T>(x, -20, 20));
    return e.less_one() / e.plus_one();
  } else {
    const SplitExponential<T> e(clamp_pack<T>(x * T(0.5), -20, 0));
    return lane_max<T>(Pack<T>{}, x) + e.less_one() / (e.even - e.odd);
  }
}

// Left to itself, GCC may call `activate` for each vector, and load its constants every time.
template <class T, Activation Function>
[[gnu::flatten]] void activate_all(Pack<T>* units, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) units[i] = activate<T, Function>(units[i]);
}

/// The derivative, from the activation's own output, which is a vector or a number.
template <Activation Function, class Cell>
Cell activation_slope(Cell output) {
  if constexpr (Function == Activation::tanh) {
    return 1 - output * output;
  } else {
    return 1 + (output > 0 ? Cell{} : output);
  }
}

}  // namespace neupde
