// Limited-memory BFGS with a backtracking line search. An infinite cost only shortens the step.
#pragma once

#include <functional>
#include <vector>

namespace neupde {

class Lbfgs {
 public:
  /// Returns the cost at x and fills the gradient.
  using Function =
      std::function<double(const std::vector<double>& x, std::vector<double>& gradient)>;

  Lbfgs(Function function, std::vector<double> start);

  /// One step; false when none lowers the cost.
  bool advance();

  const std::vector<double>& x() const { return x_; }
  double cost() const { return cost_; }

  template <class Visitor>
  void visit(Visitor&& visitor) {
    visitor(x_), visitor(gradient_), visitor(cost_), visitor(moves_), visitor(turns_);
  }

 private:
  std::vector<double> direction() const;

  Function function_;
  std::vector<double> x_, gradient_;
  double cost_;
  /// The latest changes in x and in the gradient, oldest first.
  std::vector<double> moves_, turns_;
};

}  // namespace neupde
