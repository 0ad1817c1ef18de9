// The one search of --preset auto. A kind proposes candidates; here they are fitted, judged on
// held-out rows and scored, and the best are fitted again on all rows. docs/search.md gives the
// reasons for each part.
#pragma once

#include <deque>

#include "models/selection/shooting.hpp"
#include "models/selection/validation.hpp"

namespace neupde {

/// The data as some candidates see them. A PDE has one for each mesh, all with the same rows.
struct Evidence {
  Evidence(Samples all, const Protocol& protocol)
      : samples(std::move(all)),
        validation(samples, protocol),
        shooting(validation.training(), protocol) {}
  Evidence(const Evidence&) = delete;
  Evidence& operator=(const Evidence&) = delete;

  Samples samples;
  Validation validation;
  Shooting shooting;  ///< On the training rows.
};

class Search {
 public:
  using Filter = std::function<bool(std::size_t place)>;

  explicit Search(const Protocol& protocol) : protocol_(protocol) {}

  /// Fits a candidate on the training rows, and judges it.
  void fit(Candidate& candidate, std::size_t window) const;
  void judge(Candidate& candidate) const;

  /// Adds a candidate to the trials, and returns its place. If it is `hopeful`, that is as it
  /// stands on whichever longer windows suit it best.
  std::size_t enter(const Candidate& candidate, bool hopeful = false);

  const std::deque<Candidate>& tried() const { return tried_; }
  /// The place of the lowest score among those `wanted`, if there are any.
  std::optional<std::size_t> best(const Filter& wanted) const;

  /// Enters the last baseline, a constant, beside the linear one at that place. Then refits the
  /// best few eligible candidates on all rows, and returns the best of those.
  Candidate conclude(std::size_t linear);
  /// The winner's place among the trials.
  std::size_t chosen() const { return chosen_; }

  /// The same windows over more rows, unless its rollouts are then clearly worse.
  Candidate refitted(const Candidate& candidate, const Samples& samples, bool same_runs) const;

  /// The trials and the held-out errors, with `winner` as the model.
  Outcome outcome(const Candidate& winner) const;

 private:
  double score_of(const Candidate& candidate) const;
  Candidate on_best_windows(Candidate candidate) const;
  Candidate fitted_on(const Samples& samples, std::size_t window, Candidate refit,
                      bool same_runs) const;
  void try_constant();

  const Protocol& protocol_;
  std::deque<Candidate> tried_;
  std::size_t linear_ = 0, chosen_ = 0;
};

}  // namespace neupde
