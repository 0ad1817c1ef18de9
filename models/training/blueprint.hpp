// From data to an untrained model: what stays fixed while networks of several shapes are tried.
#pragma once

#include "models/system/contents.hpp"
#include "models/training/statistics.hpp"
#include "neupde/fit.hpp"

namespace neupde {

struct NetworkShape {
  int degree = 2, hidden = 0;
  Skip skip = Skip::full;
  Activation activation = Activation::tanh;
};

/// The options' shape, with `usual` where they are silent.
NetworkShape shape_from(const ModelOptions& options, NetworkShape usual);

/// "degree 2, 20 tanh units, linear skip"
std::string describe(const NetworkShape& shape);

/// A model with its names, normalisation, scale and solver, but no dictionary or weights yet.
/// `variables` are the spreads of the network's variables, drivers aside; the first are the states.
/// With uniform normalisation the states share one range.
EquationModel blank_model(const Dataset& encoded, const Samples& samples,
                          std::shared_ptr<const Domain> domain, std::vector<Spread> variables,
                          Normalization normalization, const FitOptions& options);

/// Gives the dynamics a dictionary and seeded weights.
void shape_network(Dynamics& dynamics, const NetworkShape& shape, std::uint64_t seed);

/// For an equation at a point: appends its variables at a row, with the inputs of `input_row`.
void append_variables(const Dynamics& dynamics, const Run& run, std::size_t row,
                      std::size_t input_row, std::vector<double>& points);

/// For an equation at a point: records its mean start and its support from the samples' guesses.
void remember_samples(EquationModel& model, const Samples& samples);

}  // namespace neupde
