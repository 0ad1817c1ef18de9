#include "core/optim/sgd.hpp"

#include "core/optim/singular_values.hpp"
#include "tests/support/support.hpp"
#include "tests/support/vectors.hpp"

namespace neupde::test {

TEST_CASE("a rate schedule ramps, jumps and stays level beyond its ends") {
  const RateCurve knots = parse_rate_schedule("1:0, 3:8,5:8, 5:2");
  CHECK(scheduled_rate(knots, 0) == 0);
  CHECK(scheduled_rate(knots, 1.5) == 2);
  CHECK(scheduled_rate(knots, 4.999) == 8);
  CHECK(scheduled_rate(knots, 5) == 2);
  CHECK(scheduled_rate(knots, 50) == 2);
  for (const char* bad : {"", "0.1", "1:0.1,", "2:1, 1:1", "1:-1", "1:nan", "1:2:3"}) {
    CHECK(contains(input_error([&] { parse_rate_schedule(bad); }), "EPOCH:RATE"));
  }
}

TEST_CASE("SGD carries momentum and decays the weights") {
  const Sgd sgd{.momentum = 0.5, .weight_decay = 0.25};
  std::array<float, 1> velocity{0}, weights{4};
  sgd.step(0.5, std::array{1.0}, velocity, weights);  // velocity 1 + 1
  CHECK(weights[0] == 3);
  sgd.step(0.5, std::array{1.0}, velocity, weights);  // velocity 1 + 1 + 0.75
  CHECK(weights[0] == 1.625);
}

TEST_CASE("an orthogonal step goes about as far along a weak direction as along a strong one") {
  Random random(3);
  const auto basis = [&](int rows, int columns) {
    const auto entries = normal_array(random, rows * columns);
    return leading_singular_vectors(Matrix::Map(entries.data(), rows, columns), columns).vectors;
  };
  const Matrix u = basis(4, 4), v = basis(9, 5);  // as Eigen sees a row-major 9x4 matrix
  const Matrix slope = u * Eigen::Vector4d(100, 10, 3, 1).asDiagonal() * v.leftCols(4).transpose();
  const Matrix start = 2 * u.col(0) * v.col(4).transpose();
  std::vector<double> gradient(38, 1);
  std::vector<float> velocity(38), weights(38, 4);
  Matrix::Map(&gradient[1], 4, 9) = slope;
  auto kernel = Eigen::MatrixXf::Map(&weights[1], 4, 9);
  kernel = start.cast<float>();

  const Sgd sgd{.weight_decay = 0.25, .orthogonal = 0.02, .matrices = {{1, 9, 4}}};
  sgd.step(0.5, gradient, velocity, weights);
  CHECK(weights.front() == 3);  // plain steps on both sides
  CHECK(weights.back() == 3);
  CHECK(std::abs(kernel.norm() / 2 - 1) < 1e-5);
  const Matrix moved = start - kernel.cast<double>();
  CHECK(std::abs(moved.norm() / (0.01 * 2) - 1) < 1e-3);
  const Vector along = (u.transpose() * moved * v.leftCols(4)).diagonal();
  CHECK(along.norm() > 0.999 * moved.norm());
  CHECK(along.minCoeff() > 0.68 / 1.21 * along.maxCoeff());

  const Eigen::MatrixXf before = kernel;  // momentum alone carries it on
  sgd.step(0.5, std::vector<double>(38), velocity, weights);
  CHECK(((before - kernel).cast<double>() - moved).norm() < 0.02 * moved.norm());
}

}  // namespace neupde::test
