// The 95% band of a fitted equation file's noiseless curve, to first order in its unknowns.
#pragma once

#include "core/optim/linear_algebra.hpp"
#include "models/training/objective.hpp"

namespace neupde {

/// Half the band's width, as [window][observation][entry]. `covariance` is the weights'. Each
/// window's start is known from the cells that its samples have, whose confidences must be
/// 1 / deviation^2, and to within `start_deviation` beforehand.
std::vector<std::vector<double>> band_widths(const Dynamics& dynamics, const Samples& samples,
                                             const Batch& batch, const Matrix& covariance,
                                             const std::vector<double>& start_deviation,
                                             double quantile);

/// Rows + factor * widths.
std::vector<std::vector<double>> shifted(std::vector<std::vector<double>> rows, double factor,
                                         const std::vector<std::vector<double>>& widths);

}  // namespace neupde
