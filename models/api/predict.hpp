// What `fit` needs of `predict`.
#pragma once

#include "neupde/model.hpp"

namespace neupde {

/// As `predict`, but angles are neither unwound in the data nor wrapped in the forecast.
Forecast unwound_forecast(const Model& model, const Dataset& data, const PredictOptions& options);

}  // namespace neupde
