// Arbitrary bytes as the text of an HTML or SVG document.
#pragma once

#include <string>
#include <string_view>

namespace neupde {

/// Safe between tags and in quoted attributes. Invalid UTF-8, and control characters other than
/// tab and newline, become U+FFFD, since XML has no way to write them.
std::string escape_markup(std::string_view text);

}  // namespace neupde
