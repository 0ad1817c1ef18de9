// The kinds of equation. Nothing else lists them.
#pragma once

#include "core/io/names.hpp"
#include "models/report/report.hpp"
#include "models/training/monitor.hpp"
#include "models/training/samples.hpp"

namespace neupde {

struct KindEntry {
  Kind kind;
  Outcome (*train)(const Dataset&, const FitOptions&, Monitor&);
  std::shared_ptr<const Domain> (*load_domain)(const JsonReader&);
  Figures draw;
  Names own_flags;  ///< Those that mean nothing to another kind.
  /// The rows to which the report's rollout fits its start, since a first row may be noisy.
  int warmup = 0;
  /// If set, this suits a model to new data, and returns them in its solver's terms.
  Samples (*take)(EquationModel&, const Dataset&, const SolverOptions&, std::size_t known_rows,
                  std::vector<std::string>& warnings) = nullptr;
};

const std::vector<KindEntry>& all_kinds();
const KindEntry& entry_for(Kind kind);

}  // namespace neupde
