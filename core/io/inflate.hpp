// Decompression, with a bound on how far a small file may expand. Damaged data, and data past the
// limit, throw an InputError that names `source`.
#pragma once

#include <string>
#include <string_view>

#include "core/io/limits.hpp"

namespace neupde {

inline constexpr std::string_view gzip_magic = "\x1f\x8b";

void require_inflatable(std::size_t size, const std::string& source,
                        std::size_t limit = max_inflated_bytes);

/// The contents of gzip data; any other bytes come back unchanged.
std::string gunzip(std::string bytes, const std::string& source,
                   std::size_t limit = max_inflated_bytes);

std::string gzip(std::string_view bytes);

/// The size of the contents of a zlib stream, whose checksum is verified.
std::size_t measure_zlib(std::string_view bytes, const std::string& source);

}  // namespace neupde
