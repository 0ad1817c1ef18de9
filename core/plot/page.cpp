#include "core/plot/page.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/plot/svg.hpp"

namespace neupde {
namespace {

constexpr const char* page_style = R"(
body{font:15px/1.5 system-ui,Helvetica,Arial,sans-serif;color:#1f2328;background:#fff;
max-width:1540px;margin:2em auto;padding:0 1.5em}
h1{font-size:1.7em}
h2{font-size:1.25em;margin-top:1.8em;padding-bottom:.2em;border-bottom:1px solid #d8dee4}
h1,h2,p{overflow-wrap:anywhere}
p{max-width:56em}
.warning{background:#fff6dd;border-left:4px solid #e69f00;padding:.5em .9em}
.banner{font-size:1.15em;padding:.7em 1em;border-left:6px solid}
.gravity0{background:#e6f6f0;border-color:#009e73}
.gravity1{background:#fff6dd;border-color:#e69f00}
.gravity2{background:#fde9e0;border-color:#d55e00}
.formula{font-size:1.3em;padding:.3em 1em;overflow-x:auto;overflow-y:hidden}
pre{background:#f5f7f9;padding:.8em 1em;white-space:pre-wrap;overflow-wrap:anywhere}
table{display:block;overflow-x:auto;border-collapse:collapse;margin:1em 0;
font-variant-numeric:tabular-nums}
th,td{padding:.3em .9em;text-align:left;border-bottom:1px solid #e3e6ea}
th{border-bottom:2px solid #8b949e}
.figures{display:flex;flex-wrap:wrap;align-items:flex-end;gap:10px;margin:1em 0}
svg{max-width:100%;height:auto}
.slider{flex-basis:100%}
.slider input{width:340px;max-width:60%;margin:0 1em 0 70px;vertical-align:middle}
)";

constexpr const char* page_slider_script = R"(<script>
function showFrame(slider) {
  for (const part of slider.closest('.figures').children) {
    const frames = part.querySelectorAll('.frame');
    const shown = Math.min(slider.value, frames.length - 1);
    frames.forEach((frame, i) => frame.style.display = i == shown ? 'inline' : 'none');
  }
}
</script>
)";

std::string html_element(const char* tag, const std::string& text) {
  return fmt::format("<{0}>{1}</{0}>", tag, escape_markup(text));
}

std::string html_row(const char* cell_tag, const std::vector<std::string>& cells) {
  std::string row = "<tr>";
  for (const std::string& cell : cells) row += html_element(cell_tag, cell);
  return row + "</tr>\n";
}

/// Evenly spread frames, the first and the last among them.
std::vector<std::size_t> slider_frames(std::size_t count) {
  const std::size_t kept = std::min<std::size_t>(count, 41);
  std::vector<std::size_t> frames{0};
  for (std::size_t i = 1; i < kept; ++i) frames.push_back(i * (count - 1) / (kept - 1));
  return frames;
}

std::string html_slider(const std::vector<std::size_t>& frames,
                        const std::vector<std::string>& labels) {
  std::string html =
      fmt::format(R"html(<label class="slider"><input type="range" min="0" max="{}" value="0" )html"
                  R"html(autocomplete="off" oninput="showFrame(this)">)html",
                  frames.size() - 1);
  for (const std::size_t frame : frames) {
    html += fmt::format(
        R"(<span class="frame"{}>{}</span>)", frame == 0 ? "" : " hidden",
        frame < labels.size() ? escape_markup(labels[frame]) : fmt::format("frame {}", frame));
  }
  return html + "</label>\n";
}

std::string html_figures(const std::string& figures) {
  return "<div class=\"figures\">\n" + figures + "</div>\n";
}

}  // namespace

Page::Page(const std::string& title) : title_(title), body_(html_element("h1", title) + "\n") {}

void Page::heading(const std::string& text) {
  body_ += html_element("h2", text) + "\n";
}

void Page::paragraph(const std::string& text) {
  body_ += html_element("p", text) + "\n";
}

void Page::warning(const std::string& text) {
  body_ += "<p class=\"warning\">" + escape_markup(text) + "</p>\n";
}

void Page::banner(const std::string& text, int gravity) {
  body_ += fmt::format("<p class=\"banner gravity{}\">{}</p>\n", gravity, escape_markup(text));
}

void Page::formulas(const std::vector<Formula>& lines) {
  for (const Formula& line : lines)
    body_ +=
        R"(<div class="formula"><math displaystyle="true">)" + line.markup() + "</math></div>\n";
}

void Page::code(const std::string& text) {
  body_ += html_element("pre", text) + "\n";
}

void Page::table(const std::vector<std::string>& header,
                 const std::vector<std::vector<std::string>>& rows) {
  body_ += "<table>\n";
  if (!header.empty()) body_ += html_row("th", header);
  for (const auto& row : rows) body_ += html_row("td", row);
  body_ += "</table>\n";
}

void Page::plots(const std::vector<Plot>& plots) {
  std::string figures;
  for (const Plot& plot : plots) figures += to_svg(plot);
  body_ += html_figures(figures);
}

void Page::heat_maps(const std::vector<HeatMap>& maps,
                     const std::vector<std::string>& frame_labels) {
  std::size_t count = 0;
  for (const HeatMap& map : maps) count = std::max(count, map.frames.size());
  const std::vector<std::size_t> frames = slider_frames(count);
  std::string figures;
  if (frames.size() > 1) {
    figures = html_slider(frames, frame_labels);
    has_slider_ = true;
  }
  for (const HeatMap& map : maps) figures += to_svg(map, frames);
  body_ += html_figures(figures);
}

std::string Page::html() const {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
{}
<style>{}</style>
{}</head>
<body>
{}</body>
</html>
)",
                     html_element("title", title_), page_style,
                     has_slider_ ? page_slider_script : "", body_);
}

}  // namespace neupde
