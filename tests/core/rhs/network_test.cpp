// The network's passes, through the ODE's field, against the plain scalar reference.
#include "core/rhs/evaluator.hpp"
#include "models/ode/ode_field.hpp"
#include "tests/support/engine.hpp"

namespace neupde::test {
namespace {

/// Any distinct monomials in any order, so that factors, variables or 1 may be in or out.
std::vector<Monomial> random_terms(Random& random, int variables) {
  std::vector<Monomial> terms = monomials_up_to(variables, 1 + static_cast<int>(random.below(4)));
  if (random.below(2) == 0 && terms.size() < 60) return terms;
  terms.emplace_back(variables, 0);
  random.shuffle(terms);
  terms.resize(1 + random.below(std::min<std::size_t>(terms.size(), 80)));
  return terms;
}

Architecture random_architecture(Random& random, int states, int variables) {
  Architecture network{random_terms(random, variables)};
  for (int i = 0; i < variables; ++i) {
    network.low.push_back(random.uniform(-3, -1));
    network.high.push_back(random.uniform(1, 3));
  }
  for (int i = 0; i < states; ++i) network.scale.push_back(random.uniform(0.5, 2));
  network.hidden = random.below(5) == 0 ? 0 : static_cast<int>(1 + random.below(70));
  const bool skip = network.hidden == 0 || random.below(2) == 0;
  network.skip_terms = skip ? static_cast<int>(1 + random.below(network.terms())) : 0;
  network.activation = random.below(2) == 0 ? Activation::tanh : Activation::elu;
  return network;
}

/// A field of random shape, evaluated at a random point in each lane.
template <class T>
struct RandomTile {
  explicit RandomTile(int seed)
      : random(seed),
        states(static_cast<int>(1 + random.below(9))),
        drivers(static_cast<int>(random.below(3))),
        network(random_architecture(random, states, states + drivers)),
        weights(noise(network.weight_count(), 1 / std::sqrt(network.terms()))) {
    PointDomain().make_field({network, drivers, static_cast<Crowd>(seed % 3)}, field);
    field->set_weights(widened(weights));
    lanes = field->lanes();
    x = state_noise();
    elapsed = noise(tile_lanes<T>, 0.3);
    driver_lines = noise(2 * drivers * lanes, 0.7);
    when = {elapsed.data(), driver_lines.data()};
    rate.resize(field->size());
    tape.assign(field->tape_size(), NAN);
    field->forward(when, x.data(), rate.data(), tape.data());
  }

  Buffer<T> noise(std::size_t count, double size = 1) {
    Buffer<T> values(count);
    for (T& value : values) value = static_cast<T>(size * random.uniform(-1, 1));
    return values;
  }
  /// States, with zeros in their padding.
  Buffer<T> state_noise(std::size_t count = 1) {
    Buffer<T> values(count * field->size());
    for (std::size_t c = 0; c < count; ++c)
      std::copy_n(noise(states * lanes).begin(), states * lanes, &values[c * field->size()]);
    return values;
  }
  static Buffer<double> widened(const Buffer<T>& values) { return {values.begin(), values.end()}; }

  /// The reference, `step` along a direction.
  Buffer<double> reference(const Direction<T>& way = {}, double step = 0) const {
    Buffer<double> moved = widened(weights), out(field->size());
    for (std::size_t i = 0; way.weights && i < moved.size(); ++i) moved[i] += step * way.weights[i];
    for (int lane = 0; lane < lanes; ++lane) {
      std::vector<double> point;
      for (int at = lane; at < states * lanes; at += lanes)
        point.push_back(x[at] + (way.state ? step * way.state[at] : 0));
      for (int k = 0; k < drivers; ++k) {
        const T* line = &driver_lines[2 * k * lanes + lane];
        const double normalised = line[0] + line[lanes] * (elapsed[lane] + (way.time ? step : 0));
        point.push_back(network.centre(states + k) + normalised / network.gain(states + k));
      }
      const std::vector<double> rates = plain_rates(network, moved, point.data());
      for (int i = 0; i < states; ++i) out[i * lanes + lane] = rates[i];
    }
    return out;
  }

  /// Its derivative along a direction, by central differences.
  Buffer<double> reference_slope(const Direction<T>& way) const {
    constexpr double step = 1e-6;
    const Buffer<double> change = stepped(reference(way, step), -1, reference(way, -step));
    return stepped(Buffer<double>(change.size()), 0.5 / step, change);
  }

  static constexpr double rounding = 100 * std::numeric_limits<T>::epsilon();
  static constexpr double slope_tolerance = rounding + 1e-7;

  Random random;
  int states, drivers, lanes = 0;
  Architecture network;
  Buffer<T> weights, x, elapsed, driver_lines, rate, tape;
  std::unique_ptr<VectorField<T>> field;
  Moment<T> when;
};

constexpr int random_shapes = 90;

}  // namespace

TEST_CASE("a dictionary evaluates any list of monomials") {
  Random random(3);
  for (int trial = 0; trial < 100; ++trial) {
    const int variables = 1 + trial % 5;
    const std::vector<Monomial> dictionary = random_terms(random, variables);
    const Buffer<double> point = normal_array(random, variables);
    const std::vector<double> values = Evaluator(dictionary).features(points_in(point, variables));
    for (std::size_t j = 0; j < dictionary.size(); ++j) {
      double product = 1;
      for (int i = 0; i < variables; ++i) product *= std::pow(point[i], dictionary[j][i]);
      CHECK(relative_gap(values[j], product) < 1e-14);
    }
  }
}

TEST_CASE("full dictionaries have the paper's sizes and order, and bad ones are refused") {
  CHECK(monomials_up_to(2, 2) == std::vector<Monomial>{{1, 0}, {0, 1}, {2, 0}, {1, 1}, {0, 2}});
  CHECK(monomials_up_to(4, 4).size() == 69);
  CHECK(monomials_up_to(8, 2).size() == 44);
  CHECK(contains(input_error([] { monomials_up_to(100, 9); }), "--degree"));
  CHECK(contains(input_error([] { Evaluator({{1, 0}, {1, 0}}); }), "row 2"));
  CHECK(contains(input_error([] { Evaluator(std::vector<Monomial>{{1, -1}}); }), "row 1"));
}

TEST_CASE_TEMPLATE("the forward pass equals the scalar reference", T, double, float) {
  for (int seed = 0; seed < random_shapes; ++seed) {
    CAPTURE(seed);
    const RandomTile<T> tile(seed);
    CHECK(relative_gap(tile.widened(tile.rate), tile.reference()) < tile.rounding);
  }
}

TEST_CASE_TEMPLATE("the tangent pass matches differences in state, weights and time", T, double,
                   float) {
  for (int seed = 0; seed < random_shapes; ++seed) {
    CAPTURE(seed);
    RandomTile<T> tile(seed);
    const Buffer<T> dx = tile.state_noise(), dw = tile.noise(tile.weights.size());
    const T* state = dx.data();
    for (const Direction<T>& way :
         {Direction<T>{state, dw.data(), true}, Direction<T>{nullptr, dw.data()},
          Direction<T>{state, nullptr, true}}) {
      Buffer<T> out(tile.x.size(), NAN);
      tile.field->tangent(tile.when, tile.tape.data(), way, out.data());
      CHECK(relative_gap(tile.widened(out), tile.reference_slope(way)) < tile.slope_tolerance);
    }
  }
}

TEST_CASE_TEMPLATE("many tangents at once equal the same tangents one by one", T, double, float) {
  for (int seed = 0; seed < random_shapes; ++seed) {
    CAPTURE(seed);
    RandomTile<T> tile(seed);
    std::vector<int> chosen(tile.states, -1);
    for (const ParameterBlock& block : tile.network.blocks()) {
      for (const int at : {0, static_cast<int>(tile.random.below(block.size())), block.size() - 1})
        chosen.push_back(block.offset + at);
    }
    const std::size_t size = tile.x.size();
    const Buffer<T> columns = tile.state_noise(chosen.size());
    Buffer<T> together(columns.size(), NAN), apart = together;
    REQUIRE(
        tile.field->tangents(tile.when, tile.tape.data(), chosen, columns.data(), together.data()));
    for (std::size_t c = 0; c < chosen.size(); ++c) {
      Buffer<T> unit(tile.weights.size());
      if (chosen[c] >= 0) unit[chosen[c]] = 1;
      tile.field->tangent(tile.when, tile.tape.data(), {&columns[c * size], unit.data()},
                          &apart[c * size]);
    }
    CHECK(relative_gap(tile.widened(together), tile.widened(apart)) < tile.rounding);
  }
}

TEST_CASE_TEMPLATE("the reverse pass matches differences in every block, and accumulates", T,
                   double, float) {
  for (int seed = 0; seed < random_shapes; ++seed) {
    CAPTURE(seed);
    RandomTile<T> tile(seed);
    const Buffer<T> w = tile.state_noise();
    Buffer<T> x_bar(w.size(), NAN), without_sums = x_bar, sums(tile.field->sums_size());
    constexpr int passes = 11;
    for (int pass = 0; pass < passes; ++pass)
      tile.field->reverse(tile.when, tile.tape.data(), w.data(), x_bar.data(), sums.data());
    tile.field->reverse(tile.when, tile.tape.data(), w.data(), without_sums.data(), nullptr);
    CHECK(x_bar == without_sums);
    std::vector<double> gradient(tile.weights.size());
    tile.field->collect(sums.data(), gradient);

    const auto check = [&](const Direction<T>& way, double claimed) {
      const Buffer<double> slope = tile.reference_slope(way);
      CHECK(std::abs(claimed - inner(tile.widened(w), slope)) <=
            5 * tile.slope_tolerance * std::sqrt(inner(slope, slope)));
    };
    const Buffer<T> dx = tile.state_noise();
    check({.state = dx.data()}, inner(tile.widened(x_bar), tile.widened(dx)));
    for (const ParameterBlock& block : tile.network.blocks()) {
      Buffer<T> dw(tile.weights.size());
      std::copy_n(tile.noise(block.size()).begin(), block.size(), &dw[block.offset]);
      check({.weights = dw.data()}, inner(gradient, tile.widened(dw)) / passes);
    }
  }
}

}  // namespace neupde::test
