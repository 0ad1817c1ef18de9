// Palette images as PNG files that a page can embed.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace neupde {

using Rgb = std::array<std::uint8_t, 3>;

/// A "data:" address that holds the image. `pixels` index `palette`, row by row from the top.
std::string png_data_uri(const std::vector<std::uint8_t>& pixels, std::size_t columns,
                         const std::vector<Rgb>& palette);

}  // namespace neupde
