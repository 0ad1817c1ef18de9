#include "core/plot/png.hpp"

#include <zlib.h>

#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>
#include <new>
#include <string_view>

namespace neupde {
namespace {

std::string png_integer(std::size_t value) {
  std::string bytes;
  for (const int shift : {24, 16, 8, 0}) bytes += static_cast<char>(value >> shift);
  return bytes;
}

std::string png_chunk(const char* type, const std::string& content) {
  const std::string body = type + content;
  return png_integer(content.size()) + body +
         png_integer(crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size()));
}

/// Each row is stored as its difference from the row above, which is small in a smooth field.
std::string png_image_data(const std::vector<std::uint8_t>& pixels, std::size_t columns) {
  constexpr Bytef filter_up = 2;
  std::vector<Bytef> rows;
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    if (i % columns == 0) rows.push_back(filter_up);
    rows.push_back(pixels[i] - (i < columns ? 0 : pixels[i - columns]));
  }
  uLongf size = compressBound(rows.size());
  std::string packed(size, 0);
  if (compress(reinterpret_cast<Bytef*>(packed.data()), &size, rows.data(), rows.size()) != Z_OK) {
    throw std::bad_alloc();  // the only way to fail with a buffer of this size
  }
  packed.resize(size);
  return packed;
}

std::string to_base64(std::string_view bytes) {
  using namespace boost::archive::iterators;
  using Digits = base64_from_binary<transform_width<const char*, 6, 8>>;
  std::string text(Digits(bytes.data()), Digits(bytes.data() + bytes.size()));
  return text.append((4 - text.size() % 4) % 4, '=');
}

}  // namespace

std::string png_data_uri(const std::vector<std::uint8_t>& pixels, std::size_t columns,
                         const std::vector<Rgb>& palette) {
  const std::string eight_bit_palette{8, 3, 0, 0, 0};
  std::string colours;
  for (const Rgb& colour : palette) colours.append(colour.begin(), colour.end());
  const std::string header =
      png_integer(columns) + png_integer(pixels.size() / columns) + eight_bit_palette;
  return "data:image/png;base64," +
         to_base64("\x89PNG\r\n\x1a\n" + png_chunk("IHDR", header) + png_chunk("PLTE", colours) +
                   png_chunk("IDAT", png_image_data(pixels, columns)) + png_chunk("IEND", ""));
}

}  // namespace neupde
