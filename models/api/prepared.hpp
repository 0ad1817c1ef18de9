// The data as they are fitted: with angles unwound, glitches left out and replicates merged.
#pragma once

#include "models/report/glitches.hpp"
#include "neupde/fit.hpp"

namespace neupde {

/// The given data must outlive it. A field is copied only if something in it must change.
class Prepared {
 public:
  Prepared(const Dataset& given, const FitOptions& options);

  const Dataset& all_rows() const { return copy_ ? *copy_ : *given_; }
  /// With replicates merged, unless an equation file is to take each as it is.
  const Dataset& fitted() const { return merged_ ? *merged_ : all_rows(); }
  const std::vector<Glitch>& glitches() const { return glitches_; }
  /// What was changed that the data's own notes do not tell of.
  const std::vector<std::string>& warnings() const { return warnings_; }

  /// These data without the further glitches that a fit's residuals show, if there are any. Where
  /// the data turn sharply, only a model can tell where the curve is.
  std::optional<Prepared> without_glitches_in(const Dataset& residuals) const;

 private:
  Dataset& edited() { return copy_ ? *copy_ : copy_.emplace(*given_); }
  void remove(const std::vector<Glitch>& glitches);

  const Dataset* given_;
  std::vector<bool> measured_;  ///< For each state; empty if glitches are to be kept.
  std::optional<Dataset> copy_, merged_;
  std::vector<Glitch> glitches_;
  std::vector<std::string> warnings_;
};

}  // namespace neupde
