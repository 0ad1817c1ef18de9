#include "core/plot/plot.hpp"

#include <algorithm>
#include <limits>
#include <sstream>
#include <stdexcept>

#include "core/optim/random.hpp"
#include "core/plot/axis.hpp"
#include "core/plot/thinning.hpp"
#include "tests/support/support.hpp"

namespace neupde {
namespace {

std::string tick_labels(const Axis& axis) {
  std::string labels;
  for (const Tick& tick : axis.ticks()) labels += (labels.empty() ? "" : " ") + tick.label;
  return labels;
}

std::vector<Pixel> path_vertices(std::string path) {
  std::replace_if(
      path.begin(), path.end(), [](char c) { return c == 'M' || c == 'L'; }, ' ');
  std::istringstream numbers(path);
  std::vector<Pixel> vertices;
  for (Pixel vertex{}; numbers >> vertex.x >> vertex.y;) vertices.push_back(vertex);
  return vertices;
}

constexpr Panel thinning_panel{0, 0, 400, 240};

TEST_CASE("linear ticks are round numbers at any magnitude") {
  CHECK(tick_labels(Axis({-0.3, 0.3})) == "-0.3 -0.2 -0.1 0 0.1 0.2 0.3");
  CHECK(tick_labels(Axis({0, 1e-18})) == "0 2e-19 4e-19 6e-19 8e-19 1e-18");
  CHECK(tick_labels(Axis({1900, 1920})) == "1900 1905 1910 1915 1920");
  CHECK(Axis({1900, 1920}).caption("year") == "year");
}

TEST_CASE("a narrow range far from zero is labelled from an offset") {
  const Axis axis({1.7e9, 1.7e9 + 1});
  CHECK(tick_labels(axis) == "0 0.2 0.4 0.6 0.8 1");
  CHECK(axis.caption("t") == "t − 1.7e9");
  CHECK(axis.ticks()[1].position == doctest::Approx(0.2));
  CHECK(Axis({-1.7e9 - 1, -1.7e9}).caption("t") == "t + 1.7e9");
}

TEST_CASE("log ticks suit the number of decades") {
  CHECK(tick_labels(Axis({1e-4, 1}, Axis::Scale::log)) == "1e-4 0.001 0.01 0.1 1");
  CHECK(tick_labels(Axis({1, 30}, Axis::Scale::log)) == "1 2 5 10 20");
  CHECK(tick_labels(Axis({3, 8}, Axis::Scale::log)) == "3 4 5 6 7 8");
  CHECK(tick_labels(Axis({1e-16, 1e3}, Axis::Scale::log)) == "1e-15 1e-10 1e-5 1");
}

TEST_CASE("empty, constant and extreme data give ticks and finite coordinates") {
  constexpr double largest = std::numeric_limits<double>::max();
  const std::vector<std::vector<double>> cases{{},
                                               {0, 0},
                                               {5},
                                               {1, 1 + 3e-16},
                                               {NAN, HUGE_VAL},
                                               {-largest, largest},
                                               {0, 5e-324},
                                               {1e-300, 1e300},
                                               {-1, -2, 0},
                                               {largest}};
  for (const auto& values : cases) {
    Extent extent;
    for (const double value : values) extent.include(value);
    CHECK(Axis(extent).ticks().size() >= 2);
    for (const bool log : {false, true}) {
      const std::string svg = to_svg(Plot{.curves = {{.x = values, .y = values}}, .log_y = log});
      CHECK_FALSE(test::contains(svg, "nan"));
      CHECK_FALSE(test::contains(svg, "inf"));
    }
  }
}

TEST_CASE("a missing value breaks the line, and a lone point still shows") {
  CHECK(line_path({{0, 0}, {1, 1}, {2, NAN}, {3, 3}, {NAN, 4}, {5, 5}, {6, 6}}, thinning_panel) ==
        "M0.0 0.0L1.0 1.0M3.0 3.0L3.0 3.0M5.0 5.0L6.0 6.0");
}

TEST_CASE("thinning a million points keeps a spike of one sample") {
  Random random(1);
  std::vector<Pixel> points(1'000'000);
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = {i * 4e-4, 120 + random.normal()};
  points[654'321].y = 7;
  const auto kept = path_vertices(line_path(points, thinning_panel));
  CHECK(kept.size() < 5000);
  CHECK(std::any_of(kept.begin(), kept.end(), [](Pixel point) { return point.y == 7; }));
  CHECK(dot_path(points, thinning_panel).size() < 30'000);
}

TEST_CASE("thinning a long orbit keeps its shape and cuts no corners") {
  std::vector<Pixel> points(500'000);
  for (std::size_t i = 0; i < points.size(); ++i) {
    points[i] = {200 + 100 * std::cos(i * 0.01), 120 + 100 * std::sin(i * 0.01)};
  }
  std::istringstream strokes(line_path(points, thinning_panel));
  double length = 0, longest = 0;
  for (std::string stroke; std::getline(strokes, stroke, 'M');) {
    const auto kept = path_vertices(stroke);
    for (std::size_t i = 1; i < kept.size(); ++i) {
      const double piece = std::hypot(kept[i].x - kept[i - 1].x, kept[i].y - kept[i - 1].y);
      length += piece;
      longest = std::max(longest, piece);
    }
  }
  CHECK(longest < 4);
  CHECK(length > 620);  // one turn is 628, and there are 796 of them
  CHECK(length < 2000);
}

TEST_CASE("figures refuse arrays whose sizes disagree") {
  CHECK_THROWS_AS(to_svg(Plot{.curves = {{.x = {1, 2}, .y = {1}}}}), std::invalid_argument);
  CHECK_THROWS_AS(to_svg(HeatMap{.columns = 2, .rows = 2, .frames = {{1}}}), std::invalid_argument);
}

}  // namespace
}  // namespace neupde
