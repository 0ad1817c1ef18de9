// The two matrix products behind every convolution. Their rows are pixels, picked by index where
// they lie, so no patch is ever copied and no product is spent on the padding.
#pragma once

#include <cstddef>
#include <vector>

namespace neupde {

using PixelList = std::vector<std::size_t>;

/// y[to[p]] += x[from[p]] w for every p, where w is [inputs][outputs] and x and y are images with
/// that many channels. No pixel appears twice in `to`; `outputs` is a whole number of vectors.
template <class T>
void add_pixel_products(const T* x, const PixelList& from, std::size_t inputs, const T* w, T* y,
                        const PixelList& to, std::size_t outputs);

/// w += sum over p of x[from[p]]^T y[to[p]]: the transpose of the above with respect to w.
template <class T>
void add_outer_products(const T* x, const PixelList& from, std::size_t inputs, T* w, const T* y,
                        const PixelList& to, std::size_t outputs);

}  // namespace neupde
