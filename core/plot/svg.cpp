#include "core/plot/svg.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/locale/utf.hpp>

#include "core/io/text.hpp"

namespace neupde {
namespace {

/// The bytes in the first character of `text`; 0 if it is malformed or not for display.
std::size_t displayable_length(std::string_view text) {
  namespace utf = boost::locale::utf;
  auto next = text.begin();
  const utf::code_point code = utf::utf_traits<char>::decode(next, text.end());
  const bool control =
      (code < ' ' && code != '\t' && code != '\n') || (code >= 0x7f && code < 0xa0);
  const bool reserved = code == 0xfffe || code == 0xffff;
  return utf::is_valid_codepoint(code) && !control && !reserved ? next - text.begin() : 0;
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

double svg_text_width(std::string_view text) {
  const auto starts_character = [](char byte) { return !is_utf8_continuation(byte); };
  return 6.6 * std::ranges::count_if(text, starts_character);
}

std::string svg_text(Pixel at, std::string_view text, std::string_view anchor, double room,
                     std::string_view attributes) {
  if (text.empty()) return "";
  const std::string squeeze =
      svg_text_width(text) > room
          ? fmt::format(R"( textLength="{:.0f}" lengthAdjust="spacingAndGlyphs")", room)
          : "";
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}{}>{}</text>)", at.x, at.y,
                     anchor, squeeze, attributes, escape_markup(text));
}

std::vector<Tick> stacked_ticks(const Axis& axis, double height) {
  std::vector<Tick> kept;
  for (const Tick& tick : axis.ticks()) {
    if (kept.empty() || (tick.position - kept.back().position) * height >= 14) kept.push_back(tick);
  }
  return kept;
}

std::string svg_axes(const Panel& panel, const Axis& x, const Axis& y, const std::string& x_label,
                     const std::string& y_label) {
  std::string grid, text;
  double free_from = 0;  // a label that would touch the one before it is left out
  for (const Tick& tick : x.ticks()) {
    const Pixel at = panel.at(tick.position, 0);
    grid += fmt::format("M{:.1f} {}V{:.1f}", at.x, panel.top, at.y + 4);
    const double half_width = svg_text_width(tick.label) / 2 + 2;
    if (at.x - half_width < free_from) continue;
    text += svg_text({at.x, at.y + 17}, tick.label, "middle");
    free_from = at.x + half_width;
  }
  for (const Tick& tick : stacked_ticks(y, panel.height)) {
    const Pixel at = panel.at(0, tick.position);
    grid += fmt::format("M{} {:.1f}H{}", at.x - 4, at.y, panel.right());
    text += svg_text({at.x - 7, at.y + 4}, tick.label, "end", panel.left - 26);
  }
  const Pixel centre = panel.at(0.5, 0.5);
  text += svg_text({centre.x, panel.bottom() + 36}, x.caption(x_label), "middle", panel.width);
  text += svg_text({-centre.y, 14}, y.caption(y_label), "middle", panel.height + 50,
                   R"svg( transform="rotate(-90)")svg");
  return fmt::format(R"(<path d="{}" stroke="#e3e6ea"/>)"
                     R"(<rect x="{}" y="{}" width="{}" height="{}" fill="none" stroke="#8b949e"/>)",
                     grid, panel.left, panel.top, panel.width, panel.height) +
         text;
}

std::string svg_figure(const Panel& panel, const std::string& title, const std::string& content) {
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" width="{0}" height="{1}" )"
      R"(role="img" aria-label="{2}" font-family="Helvetica,Arial,sans-serif" font-size="12" )"
      R"(fill="#30363d"><rect width="{0}" height="{1}" fill="#fff"/>{3}{4}</svg>)"
      "\n",
      figure_width, panel.bottom() + 46, escape_markup(title),
      svg_text({panel.left, 19}, title, "start", figure_width - panel.left - 20,
               R"( font-size="13" font-weight="bold")"),
      content);
}

}  // namespace neupde
