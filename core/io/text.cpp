#include "core/io/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <cstdint>
#include <utility>

#include "core/io/array.hpp"
#include "core/io/reject.hpp"

namespace neupde {
namespace {

using namespace std::string_view_literals;
namespace utf = boost::locale::utf;

void append_utf8(std::string& text, char32_t code) {
  utf::utf_traits<char>::encode(utf::is_valid_codepoint(code) ? code : 0xFFFD,
                                std::back_inserter(text));
}

bool is_utf8(std::string_view bytes) {
  for (auto next = bytes.begin(); next != bytes.end();) {
    if (!utf::is_valid_codepoint(utf::utf_traits<char>::decode(next, bytes.end()))) return false;
  }
  return true;
}

std::string from_windows_1252(std::string_view bytes) {
  constexpr std::u16string_view from_0x80 = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  static_assert(from_0x80.size() == 32);
  std::string text;
  for (const std::uint8_t byte : bytes) {
    append_utf8(text, byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80] : byte);
  }
  return text;
}

/// UTF-16 or UTF-32, by the size of a unit.
std::string from_wide_units(std::string_view bytes, std::size_t size, bool big_endian) {
  const auto unit = [&](std::size_t at) {
    return static_cast<char32_t>(unsigned_number(bytes.substr(at, size), big_endian));
  };
  std::string text;
  for (std::size_t at = 0; at + size <= bytes.size(); at += size) {
    char32_t code = unit(at);
    if (code >> 10 == 0x36 && at + 2 * size <= bytes.size() && unit(at + size) >> 10 == 0x37) {
      at += size;  // a surrogate pair
      code = 0x10000 + ((code & 0x3FF) << 10 | (unit(at) & 0x3FF));
    }
    append_utf8(text, code);
  }
  return text;
}

/// UTF-16 without a byte-order mark has a zero in every other byte of its digits and separators.
bool has_zeros_at_parity(std::string_view bytes, std::size_t parity) {
  bytes = bytes.substr(0, 4096);
  std::size_t zeros = 0;
  for (std::size_t i = parity; i < bytes.size(); i += 2) zeros += bytes[i] == 0;
  return 4 * zeros > bytes.size();
}

DecodedText convert_to_utf8(std::string bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return {from_wide_units(bytes, 4, false), "UTF-32"};
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return {from_wide_units(bytes, 4, true), "UTF-32"};
  const bool big_endian = bytes.starts_with("\xFE\xFF") || has_zeros_at_parity(bytes, 0);
  if (big_endian || bytes.starts_with("\xFF\xFE") || has_zeros_at_parity(bytes, 1)) {
    return {from_wide_units(bytes, 2, big_endian), "UTF-16"};
  }
  if (is_utf8(bytes)) return {std::move(bytes), "UTF-8"};
  if (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  return {from_windows_1252(bytes), "Windows-1252"};
}

/// Line ends, typographic spaces and signs, and invisible marks. No replacement is the longer.
void simplify_characters(std::string& text) {
  static constexpr std::pair<std::string_view, std::string_view> replacements[] = {
      {"\r\r\n", "\n"}, {"\r\n", "\n"},  {"\r", "\n"},    {"\u0085", "\n"},
      {"\u2028", "\n"}, {"\u00A0", " "}, {"\u2009", " "}, {"\u202F", " "},
      {"\u3000", " "},  {"\u2212", "-"}, {"\uFEFF", ""},  {"\u200B", ""},
      {"\u200E", ""},   {"\u200F", ""},  {"\x1A", ""},    {"\f", ""}};
  std::size_t kept = 0;
  for (std::size_t at = 0; at < text.size();) {
    const auto* match = std::end(replacements);
    if (const std::uint8_t byte = text[at]; byte >= 0xC0 || (byte > '\n' && byte < ' ')) {
      const std::string_view rest = std::string_view(text).substr(at);
      match = std::find_if(std::begin(replacements), match,
                           [&](const auto& pair) { return rest.starts_with(pair.first); });
    }
    if (match == std::end(replacements)) {
      text[kept++] = text[at++];
    } else {
      for (const char c : match->second) text[kept++] = c;
      at += match->first.size();
    }
  }
  text.resize(kept);
}

}  // namespace

DecodedText decode_text(std::string bytes, const std::string& source) {
  static constexpr std::pair<std::string_view, const char*> others[] = {
      {"PK\3\4", "an archive"},
      {"\xD0\xCF\x11\xE0", "an old or a locked Excel workbook"},
      {"PAR1", "a Parquet file"},
      {"ARROW1", "a Feather file"},
      {"TDSm", "a TDMS file"},
      {"%PDF", "a PDF file"},
      {"BZh91AY", "a bzip2 file"},
      {"\xFD\x37zXZ", "an xz file"},
      {"\x28\xB5\x2F\xFD", "a zstd file"}};
  for (const auto& [mark, what] : others) {
    if (bytes.starts_with(mark) &&
        (mark == others[0].first || bytes.find('\0') != std::string::npos))
      reject("{} is {}, which is not read; save the table as CSV or .xlsx", source, what);
  }
  DecodedText decoded = convert_to_utf8(std::move(bytes));
  if (decoded.text.find('\0') != std::string::npos) {
    reject("{} is not text: it has zero bytes; save it as CSV", source);
  }
  simplify_characters(decoded.text);
  return decoded;
}

bool is_whole_number(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, is_digit);
}

bool is_one_of(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::ranges::find(choices, text) != choices.end();
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
  }
  return lower;
}

std::string printable(std::string_view text) {
  std::string clean(text);
  const auto is_control = [](std::uint8_t c) { return c < ' ' || c == 0x7F; };
  std::ranges::replace_if(clean, is_control, ' ');
  return clean;
}

std::string excerpt(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  while (length > 0 && length < text.size() && is_utf8_continuation(text[length])) --length;
  return fmt::format("'{}{}'", printable(text.substr(0, length)),
                     length < text.size() ? "..." : "");
}

std::string listed(const std::vector<std::string>& items) {
  const std::size_t shown = std::min<std::size_t>(items.size(), 20);
  std::string text;
  for (std::size_t i = 0; i < shown; ++i) text += (i > 0 ? ", " : "") + printable(items[i]);
  if (shown < items.size()) text += fmt::format(" and {} more", items.size() - shown);
  return text;
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace neupde
