// Text as people save it, brought to one form. Nothing here depends on the locale.
#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace neupde {

struct DecodedText {
  std::string text;      ///< UTF-8, with \n line ends and plain spaces and minus signs.
  std::string encoding;  ///< What it was.
};

/// Accepts UTF-8, UTF-16, UTF-32 and Windows-1252. Throws InputError for what is not text.
DecodedText decode_text(std::string bytes, const std::string& source);

inline bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
inline bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}
inline bool is_space(char c) {
  return c == ' ' || c == '\t';
}
inline bool is_utf8_continuation(char c) {
  return (c & 0xC0) == 0x80;
}
inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

bool is_whole_number(std::string_view text);
bool is_one_of(std::string_view text, std::initializer_list<std::string_view> choices);
std::string lowercase(std::string_view text);

/// The text with its control characters turned to spaces.
std::string printable(std::string_view text);

/// A user's text for a message: in quotes, on one line, and cut short if it is long.
std::string excerpt(std::string_view text);

/// "a, b, c" for a message; a long list is cut short.
std::string listed(const std::vector<std::string>& items);

/// "1 row", "2 rows".
std::string counted(std::size_t count, std::string_view noun);

}  // namespace neupde
