#include "models/api/kinds.hpp"

#include "models/ode/discovery/train_table.hpp"
#include "models/ode/ode_field.hpp"
#include "models/pde/grid_domain.hpp"
#include "models/pde/new_field.hpp"
#include "models/pde/train_pde.hpp"
#include "models/report/field_figures.hpp"
#include "models/rom/mode_domain.hpp"
#include "models/rom/train_rom.hpp"

namespace neupde {
namespace {

template <auto Draw>
void without_domain(Page& page, const Domain&, const Dataset& data, const Dataset& forecast) {
  Draw(page, data, forecast);
}

}  // namespace

const std::vector<KindEntry>& all_kinds() {
  static const std::vector<KindEntry> kinds{
      {Kind::ode,
       train_table,
       PointDomain::load,
       without_domain<add_trajectory_plots>,
       {"latent", "equations", "library", "noise", "loss"},
       50},
      {Kind::pde,
       train_pde,
       GridDomain::load,
       without_domain<add_field_maps>,
       {"boundary", "order", "accuracy", "mixed", "space-dependent", "latent", "equations",
        "library"},
       0,
       take_field},
      {Kind::rom, train_rom, ModeDomain::load, add_mode_figures, {"modes", "latent"}}};
  return kinds;
}

const KindEntry& entry_for(Kind kind) {
  return all_kinds().at(static_cast<std::size_t>(kind));
}

}  // namespace neupde
