#include "core/simd/activation.hpp"

#include <cmath>

#include "core/optim/random.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

template <class T, Activation Function>
T activated(T x) {
  // Whole groups of vectors and what is left over take different paths.
  Buffer<T> units((tile_packs + 1) * pack_lanes<T>, x);
  activate<T, Function>(packs(units.data()), tile_packs + 1);
  return units.front() == units.back() || std::isnan(x) ? units.front() : NAN;
}

/// The largest error, in units in the last place, from 1e-30 to beyond saturation.
template <class T, Activation Function>
double worst_ulps(long double (*exact)(long double)) {
  Random random(1);
  double worst = 0;
  for (int trial = 0; trial < 100'000; ++trial) {
    const double size = trial % 2 == 0 ? std::pow(10, random.uniform(-30, 2)) : 3;
    const T x = static_cast<T>(size * random.uniform(-1, 1));
    const long double wanted = exact(x);
    const double ulp = std::ldexp(std::numeric_limits<T>::epsilon(), std::ilogb(wanted));
    const auto error = static_cast<double>(std::abs(activated<T, Function>(x) - wanted) / ulp);
    if (!(error <= worst)) worst = std::isnan(error) ? HUGE_VAL : error;
  }
  return worst;
}

}  // namespace

TEST_CASE_TEMPLATE("tanh and ELU are accurate to a few ulp", T, double, float) {
  CHECK(worst_ulps<T, Activation::tanh>([](long double x) { return std::tanh(x); }) < 5);
  CHECK(worst_ulps<T, Activation::elu>([](long double x) { return x >= 0 ? x : std::expm1(x); }) <
        5);
}

TEST_CASE_TEMPLATE("activations saturate at infinity and pass NaN on", T, double, float) {
  constexpr T infinity = std::numeric_limits<T>::infinity();
  for (const T huge : {T(50), std::numeric_limits<T>::max(), infinity}) {
    CHECK(activated<T, Activation::tanh>(huge) == 1);
    CHECK(activated<T, Activation::tanh>(-huge) == -1);
    CHECK(activated<T, Activation::elu>(huge) == huge);
    CHECK(activated<T, Activation::elu>(-huge) == -1);
  }
  CHECK(activated<T, Activation::tanh>(0) == 0);
  CHECK(activated<T, Activation::elu>(0) == 0);
  CHECK(std::isnan(activated<T, Activation::tanh>(NAN)));
  CHECK(std::isnan(activated<T, Activation::elu>(NAN)));
}

}  // namespace neupde::test
