// Shooting decides among the laws that screening proposes: each is fitted on the same windows and
// pruned, and they are ranked by the length of their description.
#pragma once

#include <set>

#include "models/selection/search.hpp"
#include "models/terms/law.hpp"

namespace neupde {

struct Contender {
  Law law;
  Candidate candidate;
  bool incumbent = false;  ///< Whether it is the polynomial that leads the search already.
  bool runs_away = false;
};

class Contest {
 public:
  /// A law's sums are the rates of `rated`, in the `variables`.
  struct Names {
    std::vector<std::string> variables, rated;
    Layout layout;
  };

  Contest(const Evidence& evidence, const EquationModel& blank, const Protocol& protocol,
          Names names, int clock);

  void enter(const Law& law, bool incumbent = false);
  /// The winner, and then any other law that the data cannot tell from it. Empty if none
  /// could be solved.
  std::vector<Contender> decide();
  /// After that: enters the winner again with any weak terms that it surely lacks, if there are
  /// some.
  bool complete(const Contender& winner);

 private:
  /// Not yet fitted; with the windows and the steps of one that is `near`, if that is given.
  Candidate compiled(const WrittenLaw& written, const Candidate* near) const;
  Contender fitted(const Law& law, const Candidate* near) const;
  double cost(const Contender& contender) const;
  /// What one cell's squared residual is worth in the cost.
  double variance_of(const Candidate& candidate) const;
  void prune(Contender& contender) const;
  bool runs_away(const Candidate& candidate) const;
  Batch starts_around(int count) const;
  bool alike(const Candidate& one, const Candidate& other) const;
  void rank(std::vector<Contender>& contenders) const;

  const Evidence& evidence_;
  const EquationModel& blank_;
  const Protocol& protocol_;
  Names names_;
  Tariff tariff_;
  double credited_ = 0;  ///< The independent cells that the data are worth.
  double floor_ = 0;     ///< A squared misfit that is no fault of a law.
  std::vector<Contender> contenders_;
  std::set<std::vector<Outline>> entered_;
};

}  // namespace neupde
