#include "core/plot/page.hpp"

#include <zlib.h>

#include "core/optim/random.hpp"
#include "core/plot/png.hpp"
#include "core/plot/svg.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

std::size_t count_in_page(const std::string& html, const std::string& part) {
  std::size_t count = 0;
  for (auto at = html.find(part); at != std::string::npos; at = html.find(part, at + 1)) ++count;
  return count;
}

/// The colours of a small map's first frame, from the top left, decoded by base64(1) and zlib.
std::vector<Rgb> decoded_colours(const HeatMap& map) {
  const std::string svg = to_svg(map);
  const std::size_t start = svg.find("base64,") + 7;
  const test::ScratchFolder folder;
  const std::string path = folder.write("image", svg.substr(start, svg.find('"', start) - start));
  const std::string png = test::run_shell("base64 -d '" + path + "'").out;
  REQUIRE(png.starts_with("\x89PNG"));
  const auto* bytes = reinterpret_cast<const Bytef*>(png.data());
  const std::size_t palette = png.find("PLTE") + 4, packed = png.find("IDAT") + 4;
  const std::size_t stride = map.columns + 1;
  std::vector<Bytef> rows(map.rows * stride);
  uLongf size = rows.size();
  REQUIRE(uncompress(rows.data(), &size, bytes + packed, png.size() - packed) == Z_OK);
  std::vector<Rgb> colours;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (i % stride == 0) continue;
    if (i > stride) rows[i] += rows[i - stride];
    const Bytef* colour = bytes + palette + 3 * rows[i];
    colours.push_back({colour[0], colour[1], colour[2]});
  }
  return colours;
}

TEST_CASE("markup keeps valid text and replaces what XML cannot hold") {
  CHECK(escape_markup("<a b=\"c\">&'") == "&lt;a b=&quot;c&quot;&gt;&amp;&#39;");
  CHECK(escape_markup("µ\t温\n𝜃") == "µ\t温\n𝜃");
  CHECK(escape_markup(std::string("a\0\x1b\x7f", 4)) == "a���");
  CHECK(escape_markup("\xb5<") == "�&lt;");       // Latin-1
  CHECK(escape_markup("\xe2\x82") == "��");       // cut short
  CHECK(escape_markup("\xc0\xbc") == "��");       // an overlong '<'
  CHECK(escape_markup("\xed\xa0\x80") == "���");  // a surrogate
}

TEST_CASE("every string given to a page stays text") {
  const std::string text = "<b>{}\"\xff";
  Page page(text);
  page.heading(text);
  page.paragraph(text);
  page.warning(text);
  page.code(text);
  page.table({text}, {{text}});
  page.plots({{text, text, text, {{text, {0, 1}, {0, 1}}}}});
  page.heat_maps({{text, text, text, 1, 1, {{0}, {1}}}}, {text, text});
  const std::string html = page.html();
  CHECK(count_in_page(html, "&lt;b&gt;{}&quot;�") == 19);
  CHECK_FALSE(test::contains(html, "<b>"));
  CHECK_FALSE(test::contains(html, "\xff"));
  CHECK(count_in_page(html, "http") == count_in_page(html, "xmlns=\"http"));
}

TEST_CASE("a heat map has row 0 at the bottom, white at zero and grey at NaN") {
  const auto colours = decoded_colours({.columns = 2, .rows = 2, .frames = {{-1, 0, NAN, 2}}});
  const Rgb missing = colours[0], positive = colours[1], negative = colours[2], zero = colours[3];
  CHECK((missing == Rgb{140, 140, 140}));
  CHECK(positive[0] > 2 * positive[2]);
  CHECK(negative[2] > 2 * negative[0]);
  for (const int channel : zero) CHECK(channel > 240);
}

TEST_CASE("values beyond a given colour range take its end colours") {
  const auto colours =
      decoded_colours({.columns = 4, .rows = 1, .frames = {{-9, 1, 2, 9}}, .low = 1, .high = 2});
  CHECK((colours[0] == colours[1]));
  CHECK((colours[1] != colours[2]));
  CHECK((colours[2] == colours[3]));
}

TEST_CASE("a map drawn to scale has the shape of its domain") {
  const HeatMap map{.columns = 1, .rows = 1, .frames = {{0}}, .x_high = 5, .to_scale = true};
  CHECK(test::contains(to_svg(map), R"(width="340" height="68")"));
}

TEST_CASE("a long film of large maps stays small and keeps its last frame") {
  Random random(1);
  std::vector<double> noise(200 * 200);
  for (double& value : noise) value = random.uniform();
  Page page("film");
  page.heat_maps({{.columns = 200, .rows = 200, .frames = {100, noise}}, {}});
  const std::string html = page.html();
  CHECK(html.size() < 1'500'000);
  CHECK(test::contains(html, ">frame 99<"));
  CHECK(count_in_page(html, "<image") == count_in_page(html, "<span") + 1);  // and the colour bar
}

}  // namespace
}  // namespace neupde
