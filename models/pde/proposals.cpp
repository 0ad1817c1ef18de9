// A PDE's candidates for --preset auto.
#include <fmt/core.h>

#include "core/io/names.hpp"
#include "core/io/text.hpp"
#include "models/pde/field_errors.hpp"
#include "models/pde/pde_candidate.hpp"
#include "models/pde/shaped_laws.hpp"
#include "models/pde/train_pde.hpp"
#include "models/pde/written_pde.hpp"

namespace neupde {
namespace {

/// Narrow stencils on every point cost more, so their regression must be this much better.
constexpr double narrow_margin = 0.2;
/// A law that needs so many times its rivals' steps owes that to a spurious high derivative.
constexpr double spurious_stiffness = 20;

/// Velocities must halve the errors.
constexpr double velocity_gain = 0.7;

std::vector<std::string> drivers_of(const Dataset& data, const ModelOptions& options) {
  std::vector<std::string> names = data.input_names;
  if (options.time_dependent) names.emplace_back("t");
  return names;
}

std::vector<std::string> states_of(const Dataset& data, bool second_order) {
  std::vector<std::string> states = data.state_names;
  for (std::size_t c = 0; second_order && c < data.state_names.size(); ++c)
    states.push_back(states[c] + '\'');
  return states;
}

/// Whether an equation file can name all the variables.
bool can_be_written(const Dataset& data) {
  const Mesh widest{.grid = {2, 2},
                    .derivatives = derivatives_up_to(highest_derivative, true, {2, 2}),
                    .space_dependent = true};
  std::vector<std::string> names = widest.variable_names(data.state_names);
  names.insert(names.end(), data.input_names.begin(), data.input_names.end());
  return objection_to_names(names).empty();
}

/// Whether it is a polynomial in disguise, as u^2.001 is.
bool has_whole_power(const FieldLaw& law) {
  constexpr double near = 0.03;
  for (const Sum& sum : law.sums()) {
    for (const Term& term : sum) {
      if (!term.factor || all_shapes()[term.factor.shape].constants != "n") continue;
      const double power = term.factor.constants[0];
      if (power > 0 && std::abs(power - std::round(power)) < near) return true;
    }
  }
  return false;
}

/// Its coefficients and inner constants, counting a mirrored term's twice.
std::size_t numbers_in(const FieldLaw& law) {
  std::size_t count = 0;
  for (const FieldLaw::Part& part : law.parts) {
    for (const Term& term : part.sum) {
      const std::size_t inner = term.factor ? all_shapes()[term.factor.shape].constants.size() : 0;
      count += (1 + inner) * (part.mirrored ? 2 : 1);
    }
  }
  return count;
}

struct Finding {
  Outcome outcome;
  double score = HUGE_VAL;
  bool lost = false;  ///< Whether it does not follow the data.
};

class LawProposer {
 public:
  LawProposer(const Dataset& data, const Edges& edges, bool second_order, const FitOptions& options,
              Monitor& monitor)
      : options_(options),
        monitor_(monitor),
        meshes_(data, edges, states_of(data, second_order), options, monitor),
        space_(meshes_.stored(), meshes_.states(), data.state_names.size(),
               drivers_of(data, options.model)),
        search_(meshes_.protocol()),
        writable_(can_be_written(data)) {}

  Finding run() {
    monitor_.begin_stage("sparse laws", 0, 0.4);
    const auto [on, form] = choose_discretisation();
    const Candidate usual = candidate_on(*on, law_from(form.sparse_law(1).law));
    usual_work_ = usual.work();
    meshes_.plan_judging(usual);
    try_sparse_laws(form, *on);
    const std::size_t linear = try_law(law_from(form.linear_law()), *on);
    // Wide stencils ring at a steep front, which the regression's bumps do not see.
    if (on->domain.mesh().accuracy > 2 && !options_.model.accuracy && misses(far_off)) {
      const Discretisation& narrow = meshes_.on(meshes_.finest(2));
      try_sparse_laws(weak_form_on(narrow), narrow);
    }
    // The bumps stay clear of the wall, but rollouts do not.
    if (const auto other = meshes_.other_wall(choice_of(mesh_of(best()))))
      try_law(law_in(best_place()), meshes_.on(*other));
    prune();
    const FieldLaw polynomial = law_in(best_place());
    const Discretisation& polynomial_on = mesh_of(best());
    polynomial_numbers_ = numbers_in(polynomial);

    monitor_.begin_stage("other terms", 0.4, 0.6);
    if (writable_ && options_.model.hidden.value_or(0) == 0) {
      try_shaped_laws(polynomial, *on);
      try_symmetric_laws();
    }

    monitor_.begin_stage("hidden units", 0.6, 0.85);
    const bool worth_bending =
        misses(room_to_gain) && best().work() < threshold::work_in_a_batch / 10;
    if (const int hidden = options_.model.hidden.value_or(worth_bending ? 6 : 0);
        hidden > 0 && space_.first_rated() == 0)
      try_law(polynomial, polynomial_on, hidden);

    monitor_.begin_stage("refitting on all the data", 0.85, 1);
    Finding found = conclude(linear);
    const FieldLaw& chosen = laws_[search_.chosen()];
    if (!chosen.has_fluxes() && !chosen.has_factors() &&
        !has_units(search_.tried()[search_.chosen()]))
      warn_of_look_alikes(form, chosen.symmetric() ? polynomial : chosen, found.outcome.warnings);
    return found;
  }

 private:
  std::size_t best_place() const {
    return search_.best([](std::size_t) { return true; }).value_or(0);
  }
  const Candidate& best() const { return search_.tried()[best_place()]; }
  bool misses(double floors) const { return meshes_.misses_at_short_range(best(), floors); }
  static bool has_units(const Candidate& candidate) {
    return !candidate.model.written && candidate.network().hidden > 0;
  }
  FieldLaw law_from(const Polynomials& rates) const {
    return FieldLaw::from(rates, space_.first_rated());
  }

  /// A trial's law with these weights, less the terms that are 0.
  FieldLaw law_with(std::size_t place, std::vector<double> weights) const {
    Dynamics dynamics = search_.tried()[place].dynamics();
    dynamics.weights = std::move(weights);
    if (dynamics.rhs.is_network) return law_from(law_of(dynamics, meshes_.stored()));
    FieldLaw law = laws_[place];
    const Law sums = space_.written(law).with_values(law.sums(), dynamics.weights);
    for (std::size_t i = 0; i < sums.size(); ++i)
      std::erase_if(law.parts[i].sum = sums[i],
                    [](const Term& term) { return term.coefficient == 0; });
    return law;
  }
  FieldLaw law_in(std::size_t place) const {
    return law_with(place, search_.tried()[place].dynamics().weights);
  }

  Candidate written_on(const Discretisation& on, const FieldLaw& law) const {
    EquationModel model = EquationModel::from_equations(space_.written(law).text,
                                                        std::make_shared<GridDomain>(Mesh()),
                                                        {.input_hold = options_.model.input_hold});
    model.written->discovered = true;
    return meshes_.written_candidate(model, on);
  }

  /// A plain polynomial is the paper's network, beside which hidden units can stand.
  Candidate candidate_on(const Discretisation& on, const FieldLaw& law, int hidden = 0) const {
    const std::optional<Polynomials> rates =
        space_.first_rated() == 0 ? law.polynomials(space_.states()) : std::nullopt;
    Candidate candidate =
        rates ? candidate_for(*rates, hidden, on.domain, on.samples, meshes_.data(), options_)
              : written_on(on, law);
    std::size_t terms = 0;
    for (const FieldLaw::Part& part : law.parts) terms += part.sum.size() * (part.mirrored ? 2 : 1);
    candidate.description =
        (hidden > 0 ? fmt::format("polynomial and {} {} units", hidden,
                                  name_of(candidate.network().activation))
                    : fmt::format("{} of {}", law.has_factors() ? "law" : "polynomial",
                                  counted(terms, "term"))) +
        (space_.first_rated() > 0 ? ", of second order in time" : "") +
        (law.has_fluxes() ? ", in conservation form" : "") +
        (law.symmetric() ? ", the same along x and y, " : ", ") +
        describe_mesh(candidate.dynamics());
    candidate.on = &on;
    candidate.eligible = hidden == options_.model.hidden.value_or(hidden);
    // Each of these holds further from the data than a rival that fits them as well.
    candidate.short_law = law.has_factors() ? numbers_in(law) <= polynomial_numbers_
                                            : law.has_fluxes() && is_hyperbolic(candidate.model);
    if (law.symmetric()) candidate.discount = 1;
    return candidate;
  }

  WeakForm weak_form_on(const Discretisation& on) const {
    const ModelOptions& asked = options_.model;
    return {on.validation.training(), on.domain.mesh(),
            likely_terms(on.domain.mesh(), on.samples, asked.time_dependent, asked.degree),
            asked.time_dependent, meshes_.resolution()};
  }

  /// High-order stencils on as few points as will do; unless the data follow low-order ones on
  /// their own grid more closely, as a simulation's output may.
  std::pair<const Discretisation*, WeakForm> choose_discretisation() {
    const auto regress = [&](const Discretisation& on) { return std::pair(&on, weak_form_on(on)); };
    auto best = regress(meshes_.on(meshes_.coarsest()));
    for (const int accuracy : {4, 2}) {
      if (meshes_.finest(accuracy) == choice_of(*best.first)) continue;
      auto other = regress(meshes_.on(meshes_.finest(accuracy)));
      const WeakForm::Guess guess = other.second.sparse_law(1, space_.first_rated());
      if (guess.cost < best.second.sparse_law(1, space_.first_rated()).cost - narrow_margin &&
          meshes_.work_of(candidate_on(*other.first, law_from(guess.law))) <
              threshold::work_in_a_batch) {
        best = std::move(other);
      }
      meshes_.keep_only(*best.first);
    }
    return best;
  }

  void try_sparse_laws(const WeakForm& form, const Discretisation& on) {
    for (const double severity : {3.0, 1.0, 0.25})
      try_law(law_from(form.sparse_law(severity, space_.first_rated()).law), on);
  }

  /// Its terms without their numbers, sorted.
  static Outline outline_for(const FieldLaw& law) {
    Outline outline;
    for (const FieldLaw::Part& part : law.parts) {
      for (std::vector<int> line : outline_of(part.sum)) {
        line.insert(line.end(), {part.state, part.under.x, part.under.y,
                                 !part.mirrored       ? 0
                                 : law.turns_channels ? 2
                                                      : 1});
        outline.push_back(line);
      }
    }
    std::ranges::sort(outline);
    return outline;
  }

  /// Enters a law, unless its terms have been tried. Returns its place among the trials.
  std::size_t try_law(const FieldLaw& law, const Discretisation& on, int hidden = 0) {
    Outline key = outline_for(law);
    key.push_back({hidden});
    const auto [place, is_new] = places_.emplace(std::pair(&on, key), search_.tried().size());
    if (!is_new) return place->second;
    Candidate candidate = candidate_on(on, law, hidden);
    if (hidden > 0 ||
        candidate.work() <= std::max(spurious_stiffness * usual_work_,
                                     threshold::work_in_a_batch / (law.has_fluxes() ? 10 : 100))) {
      meshes_.protocol().limit_step(candidate.model);
      search_.fit(candidate, meshes_.protocol().first_window);
    }
    laws_.push_back(law);
    return search_.enter(candidate);
  }

  /// Drops the terms of the best trial from `first` on, while its score improves.
  void prune(std::size_t first = 0) {
    const auto leader = [&] {
      return search_.best([&](std::size_t place) { return place >= first; }).value_or(SIZE_MAX);
    };
    for (std::size_t larger = SIZE_MAX; std::exchange(larger, leader()) != leader();) {
      const Candidate& candidate = search_.tried()[larger];
      if (candidate.free.size() <= 1 || candidate.window == 0) return;
      try_law(law_with(larger, without_weakest_term(candidate)), mesh_of(candidate));
    }
  }

  /// A reaction, if a polynomial one may be standing in for it. A flux, if the law has no diffusion
  /// to keep its fronts from breaking. And all three kinds, while no law follows the data.
  void try_shaped_laws(const FieldLaw& polynomial, const Discretisation& smooth) {
    std::array<bool, 3> nonlinear{};
    bool diffusive = false;
    for (const Sum& sum : polynomial.sums()) {
      for (const Term& term : sum) {
        const int order = std::min(space_.order_of(term), 2);
        nonlinear[order] = nonlinear[order] || degree_of(term.monomial) > 1;
        diffusive = diffusive || (order == 2 && degree_of(term.monomial) == 1);
      }
    }
    const bool shocks =
        meshes_.has_fronts() || (nonlinear[1] && (!diffusive || misses(room_to_gain)));
    const bool exact = !meshes_.resolution().noisy() && !misses(0.02);
    const std::size_t incumbent = best_place();
    for (const int order : shocks ? std::array{1, 0, 2} : std::array{0, 1, 2}) {
      const bool unchallenged = best_place() == incumbent;
      const bool suspected = order == 1 ? shocks : nonlinear[order] && unchallenged && !exact;
      if (order <= options_.model.order.value_or(order) && (suspected || misses(room_to_gain)))
        try_shaped_law(order, smooth, options_.model);
    }
  }

  void try_shaped_law(int order, const Discretisation& smooth, ModelOptions asked) {
    const Discretisation& on = order == 1 ? meshes_.on(meshes_.finest(4)) : smooth;
    const Patches patches(on.validation.training(), on.domain.mesh(), options_.model.time_dependent,
                          meshes_.resolution());
    const FieldLaw law = screened_law(patches, space_, law_in(best_place()), order, asked,
                                      [&] { monitor_.pause("screening terms"); });
    if (!law.has_fluxes() && (!law.has_factors() || has_whole_power(law))) return;
    if (law.has_factors() && numbers_in(law) > polynomial_numbers_ && !misses(room_to_gain)) return;
    const std::size_t first = laws_.size();
    try_law(law, order == 0 ? mesh_of(best()) : on);
    // A first-order code leaves a diffusion of its own in its data, which is no part of the law.
    if (order == 1 && misses(1)) {
      FieldLaw inviscid = law;
      std::erase_if(inviscid.parts,
                    [](const FieldLaw::Part& part) { return part.under.order() == 0; });
      try_law(inviscid, meshes_.on(meshes_.finest(2, Damping::upwind)));
    }
    prune(first);
    // A flux's other terms may only have been mimicking the width of its fronts.
    if (order == 1 && law.has_factors() && best_place() < first) {
      asked.library = Library::polynomial;
      try_shaped_law(order, smooth, asked);
    }
  }

  /// From all the best law's terms; and from those along the axis where the field varies more,
  /// since the other may show too little to get its own right.
  void try_symmetric_laws() {
    const Grid& grid = meshes_.stored().grid;
    if (grid.nx == 1 || grid.ny == 1) return;
    const Resolution& resolution = meshes_.resolution();
    const FieldLaw whole = law_in(best_place()),
                   surer =
                       space_.along(resolution.length_x <= resolution.length_y ? 'x' : 'y', whole);
    const Discretisation& on = mesh_of(best());
    for (const bool turn_channels : {false, true}) {
      if (turn_channels && meshes_.data().state_names.size() != 2) break;
      for (const FieldLaw* source : {&surer, &whole}) {
        if (const auto law = space_.symmetrised(*source, turn_channels)) try_law(*law, on);
      }
    }
  }

  Finding conclude(std::size_t linear) {
    Candidate winner = search_.conclude(linear);
    laws_.resize(search_.tried().size());  // for the constant
    const Candidate& trial = search_.tried()[search_.chosen()];
    const bool solved = std::isfinite(winner.misfit),
               lost = meshes_.misses_at_short_range(trial, far_off);
    std::optional<Estimates> estimates;
    std::vector<std::string> doubts;  // which the look-alikes and the verdict say in a law's terms
    if (winner.model.written) estimates = assess_field(winner, meshes_, doubts);
    Outcome outcome = search_.outcome(solved ? meshes_.on_finest_mesh(winner) : winner);
    outcome.estimates = std::move(estimates);
    if (lost) {
      outcome.warnings.emplace_back(
          "no equation follows the data closely; check --axes and --boundary, or try "
          "--space-dependent, --time-dependent or --kind rom");
    }
    // `fit` speaks for the model that is kept, whose finer mesh may have other steps.
    if (winner.dynamics().stepping.scheme == Scheme::implicit &&
        outcome.model.dynamics.stepping.scheme != Scheme::implicit)
      outcome.warnings.emplace_back(stiffness_note);
    return {outcome, winner.score, lost};
  }

  void warn_of_look_alikes(const WeakForm& form, const FieldLaw& law,
                           std::vector<std::string>& warnings) const {
    for (const auto& [term, other] : form.look_alikes(law.polynomials(space_.states()).value())) {
      warnings.push_back(
          fmt::format("these data cannot tell the term {} from {}, which fits as well, as happens "
                      "with a single wave; add a trajectory from a richer start",
                      monomial_text(term, space_.names()), monomial_text(other, space_.names())));
    }
  }

  const FitOptions& options_;
  Monitor& monitor_;
  Discretiser meshes_;
  LawSpace space_;
  Search search_;
  bool writable_;
  double usual_work_ = 0;               ///< In explicit steps.
  std::vector<FieldLaw> laws_;          ///< For each trial, as it was entered.
  std::size_t polynomial_numbers_ = 0;  ///< Of the best plain polynomial.
  std::map<std::pair<const Discretisation*, Outline>, std::size_t> places_;
};

}  // namespace

Outcome search_for_pde(const Dataset& data, const Edges& edges, const FitOptions& options,
                       Monitor& monitor) {
  const ModelOptions& asked = options.model;
  if (asked.skip.value_or(Skip::full) != Skip::full) {
    throw InputError(
        "--preset auto builds a PDE on a sparse polynomial, which is --skip full; for another "
        "--skip, give --preset paper");
  }
  const bool may_accelerate = can_be_written(data) && asked.hidden.value_or(0) == 0;
  if (asked.latent > 0) {
    if (!may_accelerate)
      throw InputError(
          "a PDE of second order in time has no hidden units, and needs plain names for its "
          "channels and inputs");
    return LawProposer(data, edges, true, options, monitor).run().outcome;
  }
  Finding best = LawProposer(data, edges, false, options, monitor).run();
  if (!best.lost || !asked.seek_latent || !may_accelerate) return best.outcome;
  Finding other = LawProposer(data, edges, true, options, monitor).run();
  if (other.score < best.score - velocity_gain) {
    std::swap(best, other);
    best.outcome.warnings.emplace_back(
        "no first-order law follows the field, so the law is of second order in time; give predict "
        "--warmup K to find a start's velocity. --latent 0 forbids that");
  }
  best.outcome.trials.insert(best.outcome.trials.end(), other.outcome.trials.begin(),
                             other.outcome.trials.end());
  return best.outcome;
}

}  // namespace neupde
