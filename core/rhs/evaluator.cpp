#include "core/rhs/evaluator.hpp"

namespace neupde {

Evaluator::Evaluator(const Program& program, std::span<const double> weights)
    : interpreter_(program, static_cast<int>(program.variables.size())),
      variables_(program.variables.size() * tile_lanes<double>),
      tape_(interpreter_.tape_size()),
      out_(program.outputs.size() * tile_lanes<double>) {
  interpreter_.set_weights(weights);
  if (program.networks.empty()) return;
  const Program::Call& call = program.networks[0];
  std::tie(first_term_, terms_, units_) =
      std::tuple(call.first, call.shape.terms(), call.shape.hidden);
}

const std::vector<double>& Evaluator::at(const Points& points, bool features) {
  constexpr int width = tile_lanes<double>;
  const std::size_t rows = features ? terms_ + units_ : out_.size() / width;
  results_.resize(rows * points.rows);
  for (int first = 0; first < points.rows; first += width) {
    const int count = std::min(width, points.rows - first);
    for (int at = 0; at < points.columns * width; ++at) {
      variables_[at] =
          points.entries[(first + std::min(at % width, count - 1)) * points.row_stride +
                         at / width * points.column_stride];
    }
    interpreter_.forward(variables_.data(), tape_.data(), out_.data());
    for (int row = 0; row < static_cast<int>(rows); ++row) {
      const double* values = !features      ? &out_[row * width]
                             : row < terms_ ? interpreter_.slot(first_term_ + row)
                                            : &tape_[(row - terms_) * width];
      std::copy_n(values, count, &results_[static_cast<std::size_t>(row) * points.rows + first]);
    }
  }
  return results_;
}

}  // namespace neupde
