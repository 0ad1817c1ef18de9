#include "core/plot/markup.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "core/io/text.hpp"

namespace neupde {
namespace {

/// The bytes in the first character of `text`; 0 if it is malformed or not for display.
std::size_t displayable_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return (lead >= ' ' && lead != 0x7f) || lead == '\t' || lead == '\n' ? 1 : 0;
  const std::size_t length = std::countl_one(lead);
  if (length < 2 || length > 4 || length > text.size()) return 0;
  char32_t code = lead & (0x7f >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if (!is_utf8_continuation(byte)) return 0;
    code = code << 6 | (byte & 0x3f);
  }
  // Smaller codes are overlong forms or, in two bytes, the C1 controls.
  constexpr std::array<char32_t, 3> smallest{0xa0, 0x800, 0x10000};
  const bool reserved = (code >= 0xd800 && code <= 0xdfff) || code == 0xfffe || code == 0xffff;
  return code >= smallest[length - 2] && code <= 0x10ffff && !reserved ? length : 0;
}

std::string_view markup_for(std::string_view character) {
  if (character.empty()) return "\xef\xbf\xbd";
  if (character == "&") return "&amp;";
  if (character == "<") return "&lt;";
  if (character == ">") return "&gt;";
  if (character == "\"") return "&quot;";
  if (character == "'") return "&#39;";
  return character;
}

}  // namespace

std::string escape_markup(std::string_view text) {
  std::string escaped;
  while (!text.empty()) {
    const std::size_t length = displayable_length(text);
    escaped += markup_for(text.substr(0, length));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

}  // namespace neupde
