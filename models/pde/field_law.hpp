// A PDE that the search proposes: sums of terms, each as it stands or under a derivative.
#pragma once

#include "models/pde/weak_form.hpp"
#include "models/terms/law.hpp"

namespace neupde {

/// Terms are in the variables of a mesh that lists every derivative, and then the drivers.
struct FieldLaw {
  struct Part {
    int state = 0;  ///< Whose rate it adds to.
    Derivative under;
    Sum sum;
    /// Whether its image, with x and y exchanged, is added too, with the same numbers.
    bool mirrored = false;
  };

  std::vector<Part> parts;
  /// Whether the image also exchanges two channels, as the components of a vector.
  bool turns_channels = false;

  /// The rates of the states from `first` on.
  static FieldLaw from(const Polynomials& rates, int first);
  Law sums() const;
  bool has_fluxes() const;
  bool has_factors() const;
  bool symmetric() const;
  /// As polynomials in the variables, if it is no more than that.
  std::optional<Polynomials> polynomials(int states) const;
};

/// The variables of laws on a mesh.
class LawSpace {
 public:
  /// `drivers` are the inputs, and t if it is used.
  LawSpace(const Mesh& full, std::vector<std::string> states, std::size_t channels,
           const std::vector<std::string>& drivers);

  const std::vector<std::string>& names() const { return names_; }
  int states() const { return static_cast<int>(states_.size()); }
  /// The first state whose rate is to be found; those before it have a velocity.
  int first_rated() const { return states() - channels_; }
  /// A term's total order of differentiation.
  int order_of(const Term& term) const;
  /// The variable that is this derivative of a state, or -1.
  int variable_of(int state, Derivative derivative) const;
  /// The variables that are no derivatives.
  std::vector<int> plain_variables() const;

  WrittenLaw written(const FieldLaw& law) const;
  /// Without the terms that differentiate more often across this axis, 'x' or 'y', than along it.
  FieldLaw along(char axis, FieldLaw law) const;
  /// The law that is the same along x and y and has these terms. Nothing if that says no more, or
  /// if the coefficients contradict it.
  std::optional<FieldLaw> symmetrised(const FieldLaw& law, bool turn_channels) const;

 private:
  /// How often a term differentiates along each axis.
  Derivative orders_of(const Term& term) const;
  int image_of(int variable, bool turn_channels) const;

  Mesh mesh_;
  std::vector<std::string> states_, names_;
  int channels_;
};

}  // namespace neupde
