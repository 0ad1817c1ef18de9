#include "models/image/network.hpp"

#include <omp.h>

#include <barrier>
#include <thread>

#include "models/image/block.hpp"
#include "tests/support/image.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

/// A network on ten strokes, with its loss, gradient and statistics at some weights.
struct StrokeBatch {
  explicit StrokeBatch(const ImageArchitecture& architecture, const MethodChoice& method = {})
      : network(architecture, 10, method),
        observed(network.statistics_size()),
        gradient(network.weight_count()) {
    std::vector<float> framed(10 * 256);
    for (std::size_t i = 0; i < 10; ++i) frame_image(strokes, i, 2, 0, 0, &framed[i * 256]);
    grey.assign(framed.begin(), framed.end());
    Random random(5);
    const std::vector<double> initial = network.initial_weights(random);
    weights = stepped(initial, 0.05, normal_array(random, initial.size()));
    loss_at(weights);
  }

  double loss_at(std::span<const double> at) {
    network.set_weights(at);
    return network.differentiate(grey.data(), strokes.labels, 0.1, observed.data(), gradient).loss;
  }

  ImageSet strokes = stroke_pictures(10, 5);
  ImageNetwork<double> network;
  Buffer<double> grey, weights, observed, gradient;
};

std::vector<ImageArchitecture> stroke_variants() {
  std::vector<ImageArchitecture> variants(4, stroke_architecture());
  variants[1].scheme = Scheme::rk4;
  variants[1].downsampling_kernel = 3;
  variants[2].shared = variants[2].differences = false;
  variants[2].substeps = 2;
  variants[3].downsamplings = 1;
  variants[3].blocks = 2;
  variants[3].layers = 5;
  variants[3].coarse_steps = 2;
  return variants;
}

}  // namespace

TEST_CASE("the classifier's gradient matches central differences in every variant") {
  for (const ImageArchitecture& architecture : stroke_variants()) {
    StrokeBatch batch(architecture);
    CHECK(architecture.weight_count() == batch.weights.size());
    Random random(6);
    const auto direction = normal_array(random, batch.weights.size());
    const double slope = inner(batch.gradient, direction), h = 1e-8;
    const double above = batch.loss_at(stepped(batch.weights, h, direction));
    const double below = batch.loss_at(stepped(batch.weights, -h, direction));
    CHECK(relative_gap(slope, (above - below) / (2 * h)) < 1e-5);
  }
}

TEST_CASE("checkpointing changes no bit of the classifier's gradient or statistics") {
  for (ImageArchitecture architecture : stroke_variants()) {
    architecture.layers = 4;
    const StrokeBatch stored(architecture), replayed(architecture, {Method::checkpoint, 2});
    CHECK(inner(stored.gradient, stored.gradient) > 0);
    CHECK(replayed.gradient == stored.gradient);
    CHECK(replayed.observed == stored.observed);
  }
}

TEST_CASE("the number of threads changes no bit of the classifier's gradient") {
  const int threads = omp_get_max_threads();
  omp_set_num_threads(1);
  const StrokeBatch one(stroke_architecture());
  omp_set_num_threads(3);
  const StrokeBatch three(stroke_architecture());
  omp_set_num_threads(threads);
  CHECK(one.gradient == three.gradient);
}

TEST_CASE("unequal shares of a batch each get the whole batch's loss, gradient and statistics") {
  const ImageArchitecture plan = stroke_variants()[3];
  StrokeBatch whole(plan);
  std::barrier meeting(2);
  std::array<std::vector<double>, 2> offered, gradients, observed;
  std::array<double, 2> losses{};
  const auto take_part = [&](int side, int first, int count) {
    const auto pool = [&](std::span<double> values) {
      offered[side].assign(values.begin(), values.end());
      meeting.arrive_and_wait();
      for (std::size_t i = 0; i < values.size(); ++i) values[i] += offered[1 - side].at(i);
      meeting.arrive_and_wait();
    };
    omp_set_num_threads(1);
    ImageNetwork<double> network(plan, {count, 10, pool}, {Method::checkpoint, 1});
    network.set_weights(whole.weights);
    gradients[side].resize(network.weight_count());
    observed[side].resize(network.statistics_size());
    const auto labels = std::span(whole.strokes.labels).subspan(first, count);
    losses[side] = network
                       .differentiate(&whole.grey[256 * first], labels, 0.1, observed[side].data(),
                                      gradients[side])
                       .loss;
  };
  { const std::jthread left(take_part, 0, 0, 3), right(take_part, 1, 3, 7); }
  for (const int side : {0, 1}) {
    CHECK(std::abs(losses[side] / whole.loss_at(whole.weights) - 1) < 1e-12);
    CHECK(relative_gap(gradients[side], whole.gradient) < 1e-11);
    CHECK(relative_gap(observed[side], whole.observed) < 1e-12);
  }
}

TEST_CASE("frozen statistics are used at the step and stage where they were observed") {
  StrokeBatch batch(stroke_variants()[1]);
  const auto scores = [&](NormStatistics<double> statistics) {
    const auto view = batch.network.scores(batch.grey.data(), statistics);
    return Buffer<double>(view.begin(), view.end());
  };
  const auto in_training = scores({});
  CHECK(scores({.frozen = batch.observed.data()}) == in_training);
  batch.observed[batch.observed.size() / 2] += 1;
  CHECK(scores({.frozen = batch.observed.data()}) != in_training);
}

TEST_CASE("the PDE block is a pure function whose tangent follows the step's own weights") {
  ImageBlock<double> block({4, 4, 16}, {.weight_sets = 2, .steps = 2}, 3);
  Random random(7);
  const auto w = normal_array(random, block.weight_count()), dw = normal_array(random, w.size());
  const auto u = normal_array(random, block.size());
  Buffer<double> tape(block.tape_size()), observed(block.statistics_size()), tangent(u.size());
  block.use_statistics({.observed = observed.data()});
  const double time = 1, h = 1e-7;
  const Moment<double> when{.elapsed = &time, .step = 1};
  const auto rate = [&](double along, const Buffer<double>& at) {
    Buffer<double> out(u.size());
    block.set_weights(stepped(w, along, dw));
    block.forward(when, at.data(), out.data(), tape.data());
    return out;
  };
  const auto first = rate(0, u);
  for (int call = 0; call < 100; ++call) rate(0, normal_array(random, u.size()));
  const auto change = stepped(rate(h, u), -1, rate(-h, u));
  CHECK(rate(0, u) == first);
  block.tangent(when, tape.data(), {.weights = dw.data()}, tangent.data());
  for (double& value : tangent) value *= 2 * h;
  CHECK(relative_gap(tangent, change) < 1e-6);
}

TEST_CASE("the listed kernels are the weights that start at random, between the norms") {
  for (const ImageArchitecture& plan : stroke_variants()) {
    Random random(1);
    const std::vector<double> weights = ImageNetwork<double>(plan, 1).initial_weights(random, 0.25);
    REQUIRE(weights.size() == plan.weight_count());
    std::vector<bool> listed(weights.size()), drawn;
    for (const WeightMatrix& kernel : plan.kernels()) {
      std::fill(listed.begin() + kernel.first, listed.begin() + kernel.end(), true);
    }
    const int channels = plan.width << (plan.blocks - 1), dense = plan.classes * (channels + 1);
    std::fill_n(listed.begin(), 9 * plan.width, true);
    std::fill_n(listed.end() - dense, dense, true);
    for (const double weight : weights)
      drawn.push_back(weight != 0 && weight != 1 && weight != 0.25);
    CHECK(drawn == listed);
    const double* last_gains = &weights[plan.kernels().back().end()];
    CHECK(std::count(last_gains, last_gains + channels, 0.25) == channels);
  }
}

TEST_CASE("the paper's classifiers have 0.18 M and 0.39 M weights") {
  CHECK(ImageNetwork<float>({}, 1).weight_count() == 182'986);
  CHECK(ImageNetwork<float>({.downsamplings = 1, .blocks = 2}, 1).weight_count() == 390'730);
}

}  // namespace neupde::test
