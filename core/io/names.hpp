// The spelling of each choice, in flags and in files.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/solver/tableau.hpp"
#include "neupde/data.hpp"
#include "neupde/options.hpp"

namespace neupde {

using Names = std::vector<std::string_view>;

// In the order of the enumerators.
inline Names names_of(Kind) {
  return {"ode", "pde", "rom"};
}
inline Names names_of(Scheme) {
  Names names;
  for (const Tableau& tableau : all_tableaux()) names.push_back(tableau.name);
  return names;
}
inline Names names_of(Method) {
  return {"backprop", "checkpoint", "forward", "adjoint", "backsolve"};
}
inline Names names_of(Schedule) {
  return {"binomial", "online", "uniform", "observation"};
}
inline Names names_of(Penalty) {
  return {"difference", "integral"};
}
inline Names names_of(Precision) {
  return {"f64", "f32"};
}
inline Names names_of(Activation) {
  return {"tanh", "elu"};
}
inline Names names_of(Skip) {
  return {"none", "linear", "full"};
}
inline Names names_of(Normalization) {
  return {"uniform", "each"};
}
inline Names names_of(Hold) {
  return {"linear", "previous"};
}
inline Names names_of(Boundary) {
  return {"periodic", "dirichlet", "neumann", "data"};
}
inline Names names_of(Library) {
  return {"auto", "polynomial"};
}
inline Names names_of(Preset) {
  return {"auto", "paper"};
}
inline Names names_of(RateSchedule) {
  return {"constant", "cosine"};
}
inline Names names_of(Optimizer) {
  return {"adam", "lm", "lbfgs"};
}
inline Names names_of(Noise) {
  return {"each", "equal", "relative"};
}
inline Names names_of(LossShape) {
  return {"squares", "huber"};
}

std::string join(const Names& names, std::string_view separator);

/// The name at the least edit distance from `text`.
std::string_view nearest(const Names& names, std::string_view text);

/// The position of `text` among `names`; an InputError that begins with `what` if it is absent.
int position_among(const Names& names, std::string_view text, std::string_view what);

template <class Choice>
std::string name_of(Choice choice) {
  return std::string(names_of(choice).at(static_cast<std::size_t>(choice)));
}

template <class Choice>
Choice choice_named(std::string_view text, std::string_view what) {
  return static_cast<Choice>(position_among(names_of(Choice{}), text, what));
}

}  // namespace neupde
