#include "models/ode/proposals.hpp"

#include <set>

#include "models/estimation/nets.hpp"
#include "models/ode/first_guess.hpp"
#include "models/ode/pruning.hpp"
#include "models/ode/repertoire.hpp"

namespace neupde {
namespace {

// These only spare work: they decide what is tried, and the score decides what wins.
/// Held-out errors of a law that is exact, that is very good, and that is good.
constexpr double exact_error = 1e-6, fine_error = 0.05, good_error = 0.1;
/// A form that is this far behind in score is not saved by a larger version of itself.
constexpr double well_behind = 0.3;
/// Nor do longer windows save a network with so many times a sparse law's misfit,
/// or a degree that keeps this share of the misfit of the one before.
constexpr double hopeless_factor = 3, no_gain = 0.98;
/// A sparse version that is so far behind, at twice the misfit, has lost a term that it needs.
constexpr double too_sparse_score = 0.7;

class FormProposer {
 public:
  FormProposer(Search& search, const EquationModel& blank, const Evidence& evidence,
               const Protocol& protocol, std::size_t memory)
      : search_(search),
        blank_(blank),
        evidence_(evidence),
        shooting_(evidence.shooting),
        options_(protocol.options),
        allowance_{shooting_.cells(), shooting_.affordable_weights(),
                   shooting_.second_order() ? 5 : 3},
        memory_(memory),
        first_window_(protocol.first_window) {}

  std::size_t run(const Protocol& protocol, const LawProposals& laws) {
    if (laws.first) {
      enter_regressed_line();
      if (try_laws(protocol, laws.first)) return 0;
    }
    const std::size_t linear = forms_.size();
    try_repertoire(protocol, laws.after_polynomials);
    return linear;
  }

 private:
  struct Stone {
    Form form;
    Candidate candidate;
  };

  void try_repertoire(const Protocol& protocol, const LawProposals::Step& laws) {
    Monitor& monitor = protocol.monitor;
    bool laws_due = static_cast<bool>(laws);
    const std::vector<Form> forms = repertoire(blank_, options_.model, allowance_);
    for (std::size_t i = 0; i < forms.size(); ++i) {
      // Laws follow the polynomials; but with latent states they are far the cheaper.
      const bool their_turn = i > 0 && (forms[i].shape.hidden > 0 || blank_.latent > 0);
      if (their_turn && std::exchange(laws_due, false) && try_laws(protocol, laws)) return;
      monitor.begin_stage(describe(forms[i]), 0.9 * i / forms.size(), 0.9 * (i + 1) / forms.size());
      if (promising(forms[i])) try_form(forms[i]);
    }
    if (laws_due) try_laws(protocol, laws);
  }

  /// A baseline that needs no shooting.
  void enter_regressed_line() {
    const Form form{.shape = {1}};
    Candidate line = fresh_candidate(blank_, form, options_.training.seed);
    line.on = &evidence_;
    line.eligible = false;
    line.regress = [](Candidate& own, const Samples& samples) {
      regress_on_changes(own, samples, SIZE_MAX);
    };
    search_.fit(line, first_window_);
    line.description = "linear model, by regression";
    search_.enter(line);
    forms_.push_back(form);
  }

  /// The best eligible candidate so far, perhaps only among those with hidden units.
  std::pair<const Form*, const Candidate*> leader(bool hidden = false) const {
    const auto place = search_.best([&](std::size_t i) {
      return search_.tried()[i].eligible && (!hidden || forms_[i].shape.hidden > 0);
    });
    if (!place) return {};
    return {&forms_[*place], &search_.tried()[*place]};
  }

  bool exact() const {
    const auto [kind, best] = leader();
    return best && kind->pruned && best->held_out < exact_error && best->misfit < exact_error;
  }

  bool try_laws(const Protocol& protocol, const LawProposals::Step& laws) {
    const bool settled = exact() || laws(search_, blank_, protocol);
    forms_.resize(search_.tried().size(), {.shape = {3}, .pruned = true});
    return settled;
  }

  /// Not once the fit is exact; nor a higher degree after
  /// two that gained nothing; nor more networks when the small ones, or their linear version, are
  /// well behind.
  bool promising(const Form& form) const {
    const auto [kind, best] = leader();
    if (!best) return true;
    if (exact()) return false;
    if (form.shape.hidden == 0 && !form.cascade) return form.shape.degree <= kind->shape.degree + 2;
    if (form.forced || (form.shape.hidden <= 8 && !form.cascade)) return true;
    if (form.cascade && form.shape.hidden > 0 && !stones_.empty() &&
        stones_.back().candidate.score > search_.tried().front().score + well_behind)
      return false;
    const Candidate* network = leader(true).second;
    const bool fine = kind->pruned && best->held_out < fine_error;
    return !network || network->score <= best->score + (fine ? 0 : well_behind);
  }

  bool hopeful(const Form& form, const Candidate& candidate) const {
    const auto [kind, best] = leader();
    if (!best || !kind->pruned) return true;
    if (!form.prunable()) return candidate.misfit <= hopeless_factor * best->misfit;
    return best->held_out >= good_error || blank_.latent > 0 || form.forced || stones_.empty() ||
           candidate.misfit <= no_gain * stones_.back().candidate.misfit;
  }

  /// A regression, slowed down until it does not blow up on the first windows. Returns its misfit.
  double regress_safely(Candidate& candidate, std::size_t most_per_output) const {
    regress_on_changes(candidate, shooting_.samples(), most_per_output);
    std::vector<double>& weights = candidate.dynamics().weights;
    for (int attempt = 0;; ++attempt) {
      const double misfit = shooting_.first_misfit(candidate, first_window_);
      if (misfit < threshold::worst_error || attempt == 40) return misfit;
      for (int i = candidate.network().a2().offset; i < std::ssize(weights); ++i) weights[i] /= 2;
    }
  }

  /// A first guess and the window to fit it on: a regression, or the last polynomial if that fits
  /// better. With latent states it is always the polynomial, on longer windows, because on short
  /// ones a flexible model turns the free latent starts into a second input.
  std::pair<Candidate, std::size_t> first_guess(const Form& form) const {
    Candidate guess = fresh_candidate(blank_, form, options_.training.seed);
    const std::size_t long_window = options_.gradient.window.value_or(8 * first_window_);
    if (form.cascade && form.shape.hidden == 0) {
      chain_lags(guess, static_cast<int>(blank_.observed()), memory_ * blank_.interval);
      return {guess, long_window};
    }
    const bool whole = form.shape.hidden > 0 || form.shape.degree == 1 ||
                       guess.free.size() <= 2 * allowance_.weights;
    const double misfit = regress_safely(
        guess, whole
                   ? SIZE_MAX
                   : std::max<std::size_t>(allowance_.weights / blank_.state_names.size() / 2, 4));
    for (auto parent = stones_.rbegin(); parent != stones_.rend(); ++parent) {
      Candidate heir = guess;
      if (parent->form.cascade != form.cascade || (form.forced && blank_.latent == 0) ||
          !inherit(heir, parent->candidate))
        continue;
      if (!whole && heir.free.size() > 2 * allowance_.weights) break;
      if (blank_.latent > 0) return {heir, std::min(parent->candidate.window, long_window)};
      if (shooting_.first_misfit(heir, first_window_) < misfit) return {heir, first_window_};
      break;
    }
    return {guess, first_window_};
  }

  void enter(const Form& form, Candidate candidate, bool lengthen) {
    // A sparse polynomial is named for the terms that it kept, and not for those it was offered.
    Form kept = form;
    if (form.pruned && !form.forced && form.shape.hidden == 0) {
      kept.shape.degree = 1;
      for (const auto& [output, term] : terms_of(candidate)) {
        if (term >= 0)
          kept.shape.degree =
              std::max(kept.shape.degree, degree_of(candidate.network().dictionary[term]));
      }
    }
    candidate.description = candidate.free.empty() ? "constant" : describe(kept);
    search_.enter(candidate, lengthen);
    forms_.push_back(form);
  }

  void try_form(const Form& form) {
    auto [candidate, window] = first_guess(form);
    candidate.on = &evidence_;
    candidate.expected = expected_sizes(candidate.network(), form.forced);
    candidate.eligible = obeys(form.shape, options_.model);
    search_.fit(candidate, window);
    enter(form, candidate, hopeful(form, candidate));
    if (!form.prunable() || !std::isfinite(candidate.misfit)) return;
    if (blank_.latent > 0) candidate = search_.tried().back();
    if (!form.forced) stones_.push_back({form, candidate});
    if (candidate.eligible && candidate.free.size() <= most_lm_weights)
      try_pruning(form, candidate);
  }

  void try_pruning(Form form, const Candidate& dense) {
    form.pruned = true;
    const std::size_t first = forms_.size();
    for (Candidate& sparse : pruned_versions(dense)) {
      if (!try_sparse(form, sparse, dense)) break;
    }
    // A sparse model can follow longer windows, on which the evidence for each term is stronger.
    const auto best = search_.best([&](std::size_t place) { return place >= first; });
    if (!best) return;
    Candidate reopened = search_.tried()[*best];
    if (reopened.window <= dense.window || !(reopened.misfit < hopeless_factor * dense.misfit))
      return;
    reopened.free = dense.free;
    reopened.variance = std::min(reopened.variance, dense.variance);
    if (auto versions = pruned_versions(reopened); !versions.empty())
      try_sparse(form, versions.front(), dense);
  }

  /// Returns whether a still sparser version is worth trying.
  bool try_sparse(const Form& form, Candidate& sparse, const Candidate& dense) {
    if (!supports_.insert(terms_of(sparse)).second) return true;
    search_.fit(sparse, sparse.window);
    if (!std::isfinite(sparse.misfit)) {  // dropping terms upset it; start again from short windows
      sparse.batch = {};
      regress_safely(sparse, SIZE_MAX);
      search_.fit(sparse, first_window_);
    }
    const bool too_sparse =
        sparse.score > dense.score + too_sparse_score && sparse.misfit > 2 * dense.misfit;
    enter(form, sparse, !too_sparse);
    return !too_sparse;
  }

  /// The (output, term) pairs of a polynomial, which name it whatever its dictionary's degree.
  static std::vector<std::pair<int, int>> terms_of(const Candidate& sparse) {
    const Slice skip = sparse.network().a0(), bias = sparse.network().b2();
    std::vector<std::pair<int, int>> terms;
    terms.reserve(sparse.free.size());
    for (const int weight : sparse.free) {
      terms.push_back(skip.holds(weight) ? std::pair(skip.row_of(weight), skip.column_of(weight))
                                         : std::pair(weight - bias.offset, -1));
    }
    return terms;
  }

  Search& search_;
  const EquationModel& blank_;
  const Evidence& evidence_;
  const Shooting& shooting_;
  const FitOptions& options_;
  Allowance allowance_;
  std::size_t memory_, first_window_;
  std::vector<Form> forms_;    ///< Of each trial.
  std::vector<Stone> stones_;  ///< Dense polynomials, each a stepping stone to the next.
  std::set<std::vector<std::pair<int, int>>> supports_;
};

}  // namespace

std::size_t propose_forms(Search& search, const EquationModel& blank, const Evidence& evidence,
                          const Protocol& protocol, std::size_t memory, const LawProposals& laws) {
  return FormProposer(search, blank, evidence, protocol, memory).run(protocol, laws);
}

}  // namespace neupde
