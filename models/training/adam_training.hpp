// The paper's training: Adam on random windows.
#pragma once

#include "core/optim/adam.hpp"
#include "models/training/monitor.hpp"
#include "models/training/objective.hpp"

namespace neupde {

struct AdamPlan {
  std::size_t window = 10, batch = 64;
  int iterations = 2000;
  double rate = 0.01;
  bool overlap = true;
  bool anneal = false;  ///< Whether the rate falls to zero along a cosine.
  std::uint64_t seed = 0;
  std::vector<int> weights;  ///< Those that may move; all when empty.
};

/// A batch that blows up undoes the last step and halves the rate, which then slowly recovers.
class AdamTraining {
 public:
  AdamTraining(Objective& objective, AdamPlan plan, const std::vector<double>& weights);

  /// One iteration; false after the last.
  bool advance();
  void run(Monitor& monitor) {
    monitor.iterate(*this, [this] { return advance(); });
  }

  const std::vector<double>& weights() const { return now_.weights; }
  /// The mean loss over each of at most a thousand equal stretches of iterations.
  const std::vector<double>& losses() const { return losses_; }
  int iterations_per_loss() const { return (plan_.iterations + 999) / 1000; }
  int back_offs() const { return back_offs_; }
  double drift() const { return drift_; }
  /// Why backing off did not help, if it did not; the weights are then the last good ones.
  std::string failure();

  std::pair<double, double> progress() const;
  template <class Visitor>
  void visit(Visitor&& visitor) {
    for (Point* point : {&now_, &good_}) {
      visitor(point->weights), visitor(point->adam.mean), visitor(point->adam.mean_square),
          visitor(point->adam.steps);
    }
    visitor(iteration_), visitor(back_offs_), visitor(caution_), visitor(usual_loss_),
        visitor(drift_), visitor(losses_);
  }

 private:
  struct Point {
    std::vector<double> weights;
    Adam adam;
  };

  /// The loss and gradient on this iteration's batch.
  Evaluation evaluate();
  bool given_up() const { return caution_ < 1e-9; }
  void record(double loss);

  Objective& objective_;
  AdamPlan plan_;
  WindowSampler sampler_;
  Batch batch_;
  std::vector<double> gradient_, mask_;
  std::vector<double> units_;  ///< Empty when all are 1.
  Point now_, good_;
  int iteration_ = 0, back_offs_ = 0;
  double caution_ = 1, usual_loss_ = 0, drift_ = 0;
  std::vector<double> losses_;
};

}  // namespace neupde
