// Training a reduced model, by either preset.
#pragma once

#include "models/ode/train_ode.hpp"

namespace neupde {

Outcome train_rom(const Dataset& data, const FitOptions& options, Monitor& monitor);

/// A reduced model's own candidates: DMD, and a full quadratic. Projecting a quadratic PDE, such as
/// a flow's, on modes gives one, with no term to spare but none of them large.
/// `samples` are the amplitudes. `options` must outlive the result.
Additions reduced_model_additions(const Samples& samples, const FitOptions& options);

}  // namespace neupde
