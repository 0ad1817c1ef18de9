#include <array>

#include "core/space/image/readout.hpp"
#include "core/space/image/stack.hpp"
#include "core/space/image/stem.hpp"
#include "tests/support/image.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

using Entry = UnitPlan::Entry;

// 1, Dx, Dy, Dxx, Dxy and Dyy, row by row.
constexpr double textbook_stencils[6][9] = {{0, 0, 0, 0, 1, 0, 0, 0, 0},
                                            {0, 0, 0, -0.5, 0, 0.5, 0, 0, 0},
                                            {0, -0.5, 0, 0, 0, 0, 0, 0.5, 0},
                                            {0, 0, 0, 1, -2, 1, 0, 0, 0},
                                            {0.25, 0, -0.25, 0, 0, 0, -0.25, 0, 0.25},
                                            {0, 1, 0, 0, -2, 0, 0, 1, 0}};

/// The definition of a convolution with a padding of one, on a batch.
Buffer<double> textbook_convolution(ImageShape in, ConvolutionPlan plan, const double* weights,
                                    double time, const Buffer<double>& x) {
  const int size = plan.size, inputs = in.channels + plan.timed;
  const auto kernel = [&](int entry, int c, int o) {
    if (!plan.differences) return weights[(entry * inputs + c) * plan.channels + o];
    double sum = 0;
    for (int term = 0; term < 6; ++term) {
      sum += textbook_stencils[term][entry] * weights[(term * inputs + c) * plan.channels + o];
    }
    return sum;
  };
  const auto window = [&](const double* image, int top, int left, int o) {
    double sum = 0;
    for (int entry = 0; entry < size * size; ++entry) {
      const int i = top + entry / size, j = left + entry % size;
      if (i < 0 || j < 0 || i >= in.rows || j >= in.columns) continue;
      const double* pixel = image + (i * in.columns + j) * in.channels;
      for (int c = 0; c < inputs; ++c) {
        sum += kernel(entry, c, o) * (c < in.channels ? pixel[c] : time);
      }
    }
    return sum;
  };
  Buffer<double> y;
  for (std::size_t first = 0; first < x.size(); first += in.size()) {
    for (int top = -1; top + size <= in.rows + 1; top += plan.stride) {
      for (int left = -1; left + size <= in.columns + 1; left += plan.stride) {
        for (int o = 0; o < plan.channels; ++o) y.push_back(window(&x[first], top, left, o));
      }
    }
  }
  return y;
}

Buffer<double> textbook_norm_relu(std::size_t channels, const double* weights, Buffer<double> x) {
  const double count = static_cast<double>(x.size()) / channels;
  for (std::size_t c = 0; c < channels; ++c) {
    double mean = 0, variance = 0;
    for (std::size_t i = c; i < x.size(); i += channels) mean += x[i] / count;
    for (std::size_t i = c; i < x.size(); i += channels) variance += std::pow(x[i] - mean, 2);
    for (std::size_t i = c; i < x.size(); i += channels) {
      const double n = (x[i] - mean) / std::sqrt(variance / count + 1e-5);
      x[i] = std::max(0.0, weights[c] * n + weights[channels + c]);
    }
  }
  return x;
}

Buffer<double> run_stack(Stack<double>& stack, const Buffer<double>& weights, double time,
                         const Buffer<double>& x, int images, Buffer<double>& tape) {
  Buffer<double> y(images * stack.output().size());
  tape.resize(stack.tape_size());
  stack.set_weights(weights.data());
  stack.forward(time, x.data(), y.data(), tape.data(), {});
  return y;
}

const std::array<ConvolutionPlan, 5> convolution_cases = {
    {{.channels = 16},
     {.channels = 48, .stride = 2},
     {.channels = 32, .size = 4, .stride = 2},
     {.channels = 16, .timed = true},
     {.channels = 80, .differences = true, .timed = true}}};

/// Checks the tangent against central differences, and the reverse pass against the tangent.
void check_stack_derivatives(const std::vector<UnitPlan>& plans) {
  const ImageShape shape{5, 4, 16};
  const int images = 9;  // more than one chunk
  const double time = 0.7, h = 1e-7;
  Random random(2);
  Stack<double> stack(shape, plans, images);
  const auto x = normal_array(random, images * shape.size()), dx = normal_array(random, x.size());
  const auto w = normal_array(random, stack.weight_count()), dw = normal_array(random, w.size());
  Buffer<double> tape;
  const auto moved = [&](double s) {
    return run_stack(stack, stepped(w, s, dw), time + s, stepped(x, s, dx), images, tape);
  };
  Buffer<double> difference = stepped(moved(h), -1, moved(-h));
  for (double& value : difference) value /= 2 * h;

  Buffer<double> dy = moved(0);
  stack.tangent(time, tape.data(), dx.data(), dw.data(), true, dy.data());
  CHECK(relative_gap(dy, difference) < 1e-6);

  const auto y_bar = normal_array(random, dy.size());
  Buffer<double> x_bar(x.size()), sums(stack.sums_size()), gradient(w.size());
  stack.reverse(time, tape.data(), y_bar.data(), x_bar.data(), sums.data());
  stack.collect(sums.data(), gradient.data());
  stack.tangent(time, tape.data(), dx.data(), nullptr, false, dy.data());
  CHECK(relative_gap(inner(x_bar, dx), inner(y_bar, dy)) < 1e-11);
  stack.tangent(time, tape.data(), nullptr, dw.data(), false, dy.data());
  CHECK(relative_gap(inner(gradient, dw), inner(y_bar, dy)) < 1e-11);

  Buffer<double> alone(x.size());
  stack.reverse(time, tape.data(), y_bar.data(), alone.data(), nullptr);
  CHECK(alone == x_bar);
}

}  // namespace

TEST_CASE("every kind of convolution matches its definition") {
  Random random(1);
  for (const ImageShape shape : {ImageShape{7, 5, 16}, ImageShape{2, 3, 112}}) {
    for (const ConvolutionPlan& plan : convolution_cases) {
      Stack<double> stack(shape, {{Entry::direct, plan}}, 2);
      const auto x = normal_array(random, 2 * shape.size());
      const auto weights = normal_array(random, stack.weight_count());
      Buffer<double> tape;
      const auto y = run_stack(stack, weights, 1.5, x, 2, tape);
      const auto expected = textbook_convolution(shape, plan, weights.data(), 1.5, x);
      REQUIRE(y.size() == expected.size());
      CHECK(relative_gap(y, expected) < 1e-14);
    }
  }
}

TEST_CASE("each image layer's tangent and reverse pass are its derivatives") {
  for (const ConvolutionPlan& plan : convolution_cases) {
    check_stack_derivatives({{Entry::direct, plan}});
  }
  check_stack_derivatives({{Entry::norm}});
  check_stack_derivatives({{Entry::norm_relu}});
  check_stack_derivatives({{Entry::norm_relu, convolution_cases[4]},
                           {Entry::norm, convolution_cases[2]},
                           {Entry::direct, convolution_cases[3]},
                           {Entry::norm}});
}

TEST_CASE("the stem skips blank pixels and still equals its dense layers") {
  const int images = 10;
  const ConvolutionPlan second{.channels = 16, .size = 4, .stride = 2};
  const ImageSet strokes = stroke_pictures(images, 3);
  Random random(3);
  Buffer<double> grey(strokes.pixels.begin(), strokes.pixels.end());
  std::fill_n(grey.begin(), 144, 0.0);
  std::generate_n(grey.begin() + 144, 144, [&] { return random.uniform(0, 255); });

  Stem<double> stem(12, 12, second, images);
  const auto weights = normal_array(random, stem.weight_count());
  const auto dense = [&](const Buffer<double>& w) {
    const auto z = textbook_convolution({12, 12, 1}, {.channels = 16}, w.data(), 0, grey);
    const auto a = textbook_norm_relu(16, &w[9 * 16], z);
    return textbook_convolution({12, 12, 16}, second, &w[11 * 16], 0, a);
  };
  Buffer<double> y(images * stem.output().size()), gradient(weights.size());
  stem.set_weights(weights.data());
  stem.forward(grey.data(), y.data(), {});
  CHECK(relative_gap(y, dense(weights)) < 1e-13);

  const auto y_bar = normal_array(random, y.size());
  stem.reverse(y_bar.data(), gradient.data());
  const std::size_t ends[] = {0, 9 * 16, 10 * 16, 11 * 16, weights.size()};
  for (int layer = 0; layer < 4; ++layer) {
    Buffer<double> dw(weights.size());
    for (std::size_t i = ends[layer]; i < ends[layer + 1]; ++i) dw[i] = random.normal();
    const double h = 1e-7, above = inner(y_bar, dense(stepped(weights, h, dw)));
    const double below = inner(y_bar, dense(stepped(weights, -h, dw)));
    CHECK(relative_gap(inner(gradient, dw), (above - below) / (2 * h)) < 1e-6);
  }
}

TEST_CASE("pooling, the dense layer and cross-entropy have the right gradient") {
  Random random(4);
  const ImageShape shape{3, 2, 16};
  Readout<double> readout(shape, 4);
  const auto x = normal_array(random, shape.size()), dx = normal_array(random, x.size());
  const auto w = normal_array(random, readout.weight_count()), dw = normal_array(random, w.size());
  Buffer<double> means(16), scores(4), scores_bar(4), x_bar(x.size()), gradient(w.size());
  const auto loss = [&](double along_x, double along_w) {
    readout.set_weights(stepped(w, along_w, dw).data());
    readout.forward(stepped(x, along_x, dx).data(), means.data(), scores.data());
    return cross_entropy(scores, 2, 0.1, scores_bar);
  };
  const double h = 1e-6, by_x = (loss(h, 0) - loss(-h, 0)) / (2 * h);
  const double by_w = (loss(0, h) - loss(0, -h)) / (2 * h);
  loss(0, 0);
  readout.reverse(means.data(), scores_bar.data(), x_bar.data(), gradient.data());
  CHECK(relative_gap(inner(x_bar, dx), by_x) < 1e-7);
  CHECK(relative_gap(inner(gradient, dw), by_w) < 1e-7);
}

TEST_CASE("cross-entropy is exact for scores that would overflow exp") {
  const std::array scores{1000.0, 1000 + std::log(3.0)};
  std::array<double, 2> bar{};
  CHECK(relative_gap(cross_entropy(scores, 0, 0, bar), std::log(4.0)) < 1e-12);
  CHECK(relative_gap(bar, std::array{-0.75, 0.75}) < 1e-12);
}

}  // namespace neupde::test
