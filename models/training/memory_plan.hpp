// --memory: what each gradient method would take on a batch, and the fastest that fits.
//
// Trying a method could itself take too much. So the plan measures a plain solve of the batch, and
// each method on one step; the rest is in proportion to the steps or the checkpoints.
#pragma once

#include <map>

#include "models/training/objective.hpp"

namespace neupde {

class MemoryPlan {
 public:
  /// The dynamics must outlive it. `start_size` is that of a window's start gradient, if any.
  MemoryPlan(const Dynamics& dynamics, const Samples& samples, const Loss& loss,
             Precision precision, std::span<const double> weights, const Batch& batch,
             std::size_t start_size = 0);

  /// Whether it also holds for this batch, with the dynamics' stepping as it is now.
  bool covers(const Batch& batch, std::size_t start_size) const;

  /// Over all threads, if no chunk of windows takes more than `steps`.
  double bytes(const MethodChoice& choice, std::size_t steps);

  /// The fastest exact method within the computation's memory, or the method that it insists on
  /// with as many checkpoints as fit. Throws InputError if there is none.
  MethodChoice choose(const Computation& computation, std::size_t steps);

  /// What `choose` last did, in words.
  std::string choice_text();

 private:
  /// One thread's bytes beyond a plain solve's: at one step, and for each further step or
  /// checkpoint.
  struct Demand {
    double first = 0, further = 0;
    double entry = 0;  ///< The part of `further` that lies in a vector, whose room doubles.
  };
  template <class T>
  Demand probe(Method method) const;
  int most_checkpoints(MethodChoice choice, double memory);

  const Dynamics& dynamics_;
  Stepping stepping_;
  Precision precision_;
  Crowd crowd_;
  std::size_t windows_, intervals_, start_size_;
  double threads_ = 1, plain_ = 0, shared_ = 0;
  std::map<Method, Demand> demands_;
  MethodChoice chosen_;
  std::size_t steps_ = 0;
};

/// No chunk of the batch takes more equal steps than this.
std::size_t most_fixed_steps(const Stepping& stepping, const Samples& samples, const Batch& batch);

/// "checkpoint with 12 checkpoints".
std::string method_text(const MethodChoice& choice);

}  // namespace neupde
