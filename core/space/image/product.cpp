#include "core/space/image/product.hpp"

#include "core/simd/lanes.hpp"

namespace neupde {
namespace {

// Six rows of accumulators take three quarters of the registers: 32 with AVX-512, otherwise 16.
constexpr int product_packs = vector_bytes == 64 ? 4 : 2;
// At most this many rows of the right factor stay in L1 while every row of the left one passes by.
constexpr std::size_t product_depth = 96;

/// c(i + r)[j] += sum over k of a(i, r, k) b(k)[j], where b and c give the addresses of rows.
/// Passing r, the row within a tile, on its own lets it become a constant in an address.
template <class T, class Left, class Right, class Result>
struct TiledProduct {
  Left a;
  Right b;
  Result c;
  std::size_t rows, depth, columns;

  void run() const {
    const std::size_t parts = (depth + product_depth - 1) / product_depth;
    for (std::size_t part = 0; part < parts; ++part) {
      panels<product_packs>(0, depth * part / parts, depth * (part + 1) / parts);
    }
  }

  template <int Packs>
  void panels(std::size_t j, std::size_t first, std::size_t last) const {
    constexpr std::size_t width = Packs * pack_lanes<T>;
    for (; j + width <= columns; j += width) tiles<6, Packs>(0, j, first, last);
    if constexpr (Packs > 1) panels<Packs / 2>(j, first, last);
  }

  template <int Rows, int Packs>
  void tiles(std::size_t i, std::size_t j, std::size_t first, std::size_t last) const {
    for (; i + Rows <= rows; i += Rows) tile<Rows, Packs>(i, j, first, last);
    if constexpr (Rows > 1) tiles<Rows * 2 / 3, Packs>(i, j, first, last);  // 6, 4, 2, 1
  }

  template <int Rows, int Packs>
  void tile(std::size_t i, std::size_t j, std::size_t first, std::size_t last) const {
    Pack<T> sum[Rows][Packs] = {};
    for (std::size_t k = first; k < last; ++k) {
      const Pack<T>* right = packs(b(k) + j);
#pragma GCC unroll 6
      for (int r = 0; r < Rows; ++r) {
        const T left = a(i, r, k);
#pragma GCC unroll 4
        for (int p = 0; p < Packs; ++p) sum[r][p] += left * right[p];
      }
    }
#pragma GCC unroll 6
    for (int r = 0; r < Rows; ++r) {
      Pack<T>* result = packs(c(i + r) + j);
#pragma GCC unroll 4
      for (int p = 0; p < Packs; ++p) result[p] += sum[r][p];
    }
  }
};

template <class T, class Left, class Right, class Result>
void add_tiled_product(Left a, Right b, Result c, std::size_t rows, std::size_t depth,
                       std::size_t columns) {
  TiledProduct<T, Left, Right, Result>{a, b, c, rows, depth, columns}.run();
}

}  // namespace

template <class T>
void add_pixel_products(const T* x, const PixelList& from, std::size_t inputs, const T* w, T* y,
                        const PixelList& to, std::size_t outputs) {
  const std::size_t *source = from.data(), *target = to.data();
  add_tiled_product<T>(
      [=](std::size_t p, int r, std::size_t k) { return (x + source[p + r] * inputs)[k]; },
      [=](std::size_t k) { return w + k * outputs; },
      [=](std::size_t p) { return y + target[p] * outputs; }, from.size(), inputs, outputs);
}

template <class T>
void add_outer_products(const T* x, const PixelList& from, std::size_t inputs, T* w, const T* y,
                        const PixelList& to, std::size_t outputs) {
  const std::size_t *source = from.data(), *target = to.data();
  add_tiled_product<T>(
      [=](std::size_t k, int r, std::size_t p) { return (x + k + source[p] * inputs)[r]; },
      [=](std::size_t p) { return y + target[p] * outputs; },
      [=](std::size_t k) { return w + k * outputs; }, inputs, from.size(), outputs);
}

template void add_pixel_products(const float*, const PixelList&, std::size_t, const float*, float*,
                                 const PixelList&, std::size_t);
template void add_pixel_products(const double*, const PixelList&, std::size_t, const double*,
                                 double*, const PixelList&, std::size_t);
template void add_outer_products(const float*, const PixelList&, std::size_t, float*, const float*,
                                 const PixelList&, std::size_t);
template void add_outer_products(const double*, const PixelList&, std::size_t, double*,
                                 const double*, const PixelList&, std::size_t);

}  // namespace neupde
