// tanh and ELU on vectors, to a few ulp, with one division each. NaN passes through.
#pragma once

#include <bit>
#include <limits>
#include <numbers>

#include "core/simd/lanes.hpp"
#include "neupde/options.hpp"

namespace neupde {

/// exp(2x) = power exp(2r), where power is 2^k and r = x - k ln(2)/2 is as small as can be.
template <class T>
struct SplitExponential {
  Pack<T> power, r;
};

/// Beyond [-20, `high`], x is taken as the nearer end.
template <class T>
SplitExponential<T> split_exponential(Pack<T> x, T high) {
  constexpr int mantissa = std::numeric_limits<T>::digits - 1;
  // Adding this rounds to an integer, and leaves k plus the exponent's bias in the low bits.
  constexpr T rounder = T(1.5) * T(1ULL << mantissa) + (std::numeric_limits<T>::max_exponent - 1);
  x = lane_min<T>(in_register(broadcast(high)), lane_max<T>(in_register(broadcast<T>(-20)), x));
  const Pack<T> shifted = x * (2 * std::numbers::log2e_v<T>)+rounder;
  return {std::bit_cast<Pack<T>>(std::bit_cast<PackBits<T>>(shifted) << mantissa),
          x - (shifted - rounder) * (std::numbers::ln2_v<T> / 2)};
}

template <class T>
struct PackFraction {
  Pack<T> above, below;
};

/// tanh(r) for |r| <= ln(2)/4: Lambert's continued fraction, with its coefficients moved so that it
/// is exact at 0 and at the other Chebyshev nodes in r^2. It errs by 6e-18, or by 7e-10 for floats.
template <class T>
PackFraction<T> small_tanh(Pack<T> r) {
  const Pack<T> r2 = in_register(r * r);
  if constexpr (sizeof(T) == 8) {
    return {((r2 + 105.06654745853905) * r2 + 945.69883230929177) * r,
            (15.006652881072521 * r2 + 420.29949156163085) * r2 + 945.69883230929177};
  } else {
    return {(r2 + 15.0179246F) * r, 6.00597116F * r2 + 15.0179246F};
  }
}

/// (exp(2x) - 1) / (exp(2x) + 1) for tanh, and exp(2x) - 1 for ELU. With tanh(r) = odd / even,
/// exp(2r) = (even + odd) / (even - odd). Nothing cancels near x = 0, where power is 1.
template <class T, Activation Function>
PackFraction<T> saturating_part(const SplitExponential<T>& x) {
  const auto [odd, even] = small_tanh<T>(x.r);
  const Pack<T> sum = even + odd, gap = odd + odd;
  return {(x.power - 1) * sum + gap,
          (Function == Activation::tanh ? (x.power + 1) * sum : sum) - gap};
}

/// Applies the function in place. One vector's chain of operations is too long for the processor to
/// overlap it with the next, so `Together` of them go through each phase side by side.
template <class T, Activation Function, int Together = tile_packs>
[[gnu::flatten]] void activate(Pack<T>* units, std::size_t count) {
  constexpr bool elu = Function == Activation::elu;
  for (; count >= Together; count -= Together, units += Together) {
    SplitExponential<T> split[Together];
    PackFraction<T> part[Together];
    for (int v = 0; v < Together; ++v)
      split[v] = elu ? split_exponential<T>(units[v] / 2, 0) : split_exponential<T>(units[v], 20);
    for (int v = 0; v < Together; ++v) part[v] = saturating_part<T, Function>(split[v]);
    for (int v = 0; v < Together; ++v) {
      const Pack<T> value = part[v].above / part[v].below;
      units[v] = elu ? lane_max<T>(Pack<T>{}, units[v]) + value : value;
    }
  }
  if constexpr (Together > 1) activate<T, Function, 1>(units, count);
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
