// The implicit scheme: a stiffly accurate Runge-Kutta step whose first stage is explicit and whose
// others share the diagonal gamma, with its tangent and reverse pass. docs/stiff.md derives them.
#include <cmath>

#include "core/solver/combination.hpp"
#include "core/solver/newton.hpp"
#include "core/solver/stepper.hpp"

namespace neupde {
namespace {

/// A guess of a stage's slope from those before it: k_i = M^-1 sum p_j k_j - sum q_j k_j.
struct StagePredictor {
  Tableau::Row p{}, q{};
};

// The stage's equation is solved with f's linear part exact, and the rest, f - f_x X, interpolated
// in time through the nearest stages, with weights w. That is exact for a linear equation, and
// stays bounded however stiff the step, as an extrapolation of the slopes would not.
StagePredictor predictor_of(const Tableau& scheme, int stage) {
  constexpr int most_nodes = 4;
  std::vector<int> nodes(stage);
  for (int j = 0; j < stage; ++j) nodes[j] = j;
  const auto distance = [&](int j) { return std::abs(scheme.c[j] - scheme.c[stage]); };
  std::sort(nodes.begin(), nodes.end(), [&](int a, int b) { return distance(a) < distance(b); });
  nodes.resize(std::min(stage, most_nodes));

  StagePredictor predictor;
  for (int j = 0; j < stage; ++j) predictor.q[j] = scheme.a[stage][j] / scheme.gamma();
  for (const int l : nodes) {
    double w = 1;
    for (const int m : nodes) {
      if (m != l) w *= (scheme.c[stage] - scheme.c[m]) / (scheme.c[l] - scheme.c[m]);
    }
    predictor.p[l] = w;
    for (int j = 0; j <= l; ++j) predictor.q[j] -= w * scheme.a[l][j] / scheme.gamma();
  }
  for (int j = 0; j < stage; ++j) predictor.p[j] += predictor.q[j];
  return predictor;
}

/// A record holds, for each stage, its slope k and its state X. The derivatives make the tapes
/// again.
template <class T>
class Esdirk final : public Stepper<T> {
 public:
  explicit Esdirk(VectorField<T>& field)
      : field_(field),
        lanes_(field.lanes()),
        size_(field.size()),
        matrix_(make_stage_matrix(field)),
        newton_(field, *matrix_),
        rate_(size_),
        tape_(field.tape_size()),
        work_((stages + 1) * size_) {
    for (int i = 1; i < stages; ++i) predictors_[i] = predictor_of(tableau_, i);
  }

  Scheme scheme() const override { return Scheme::implicit; }
  int order() const override { return tableau_.order; }
  std::size_t record_size() const override { return 2 * stages * size_; }
  void set_tolerance(double rtol, double atol) override { newton_.set_tolerance(rtol, atol); }
  bool unsolved(int lane) const override { return newton_.diverged(lane); }

  // k_i = f(t + c_i h, X_i), with X_i = x + h sum over j <= i of a_ij k_j; next is the last X.
  void step(const Step<T>& step, const T* x, T* next, T* record) override {
    set_shift(step);
    std::copy_n(x, size_, state(record, 0));
    newton_.begin(moment(step, 0), state(record, 0), shift_, slope(record, 0));
    for (int i = 1; i < stages; ++i) {
      predict(step, i, record);
      if (!newton_.solve(moment(step, i), static_cast<T>(tableau_.c[i]), state(record, i),
                         slope(record, i)))
        break;
    }
    std::copy_n(state(record, stages - 1), size_, next);
    for (int lane = 0; lane < lanes_; ++lane) {
      for (std::size_t at = lane; newton_.lost(lane) && at < size_; at += lanes_) next[at] = NAN;
    }
  }

  // The embedded scheme does not damp the fast modes, and M^-1 takes out what it leaves of them.
  void estimate_error(const Step<T>& step, const T* /*next*/, const T* record, T* error) override {
    Combination<T>(tableau_.error, stages)
        .apply({slope(record, 0), 2 * size_}, nullptr, step.h, lanes_, size_, error);
    matrix_->solve(error);
  }

  void add_running_cost(const Step<T>& step, const T* record, const T* running_weight,
                        double* total) const override {
    for (int i = 0; i < stages; ++i) {
      add_quadrature(tableau_.b[i] / 2, step.h, lanes_, size_, running_weight, slope(record, i),
                     slope(record, i), total);
    }
  }

  // With Z_i the change in h k_i, and B_i = dx + sum over j < i of a_ij Z_j:
  //   M_i dX_i = B_i + h gamma f_weights dweights,     Z_i = (dX_i - B_i) / gamma.
  // Taking Z_i from f_x dX_i instead would multiply its rounding by the stiffness.
  void tangent(const Step<T>& step, const T* record, const T* running_weight,
               Variation<T>& variation) override {
    const std::size_t size = variation.columns.size(), count = size / pack_lanes<T>;
    if (size == 0) return;
    work_.resize(std::max(work_.size(), (stages + 1) * size));
    const auto change = [&](int stage) { return &work_[stage * size]; };
    T *columns = variation.columns.data(), *moved = change(stages);
    set_shift(step);

    for (int i = 0; i < stages; ++i) {
      const Moment<T> when = return_to(step, record, i);
      Pack<T>* z = packs(change(i));
      if (i == 0) {
        variation.rates(when, tape_.data(), columns, change(0));
        for (std::size_t v = 0; v < count; ++v) z[v] *= step.h.vector(v, lanes_);
      } else {
        Combination<T>(tableau_.a[i], i)
            .apply({change(0), size}, columns, ones_, lanes_, size, change(i));
        variation.forcing(when, tape_.data(), moved);
        for (std::size_t v = 0; v < count; ++v)
          packs(moved)[v] = z[v] + shift_.vector(v, lanes_) * packs(moved)[v];
        matrix_->solve(moved, size / size_);
        for (std::size_t v = 0; v < count; ++v) z[v] = (packs(moved)[v] - z[v]) * over_gamma_;
      }
      for (std::size_t c = 0; running_weight && c < size / size_; ++c) {
        add_quadrature(tableau_.b[i], ones_, lanes_, size_, running_weight, slope(record, i),
                       change(i) + c * size_, &variation.cost_slopes[c * lanes_]);
      }
    }
    std::copy_n(moved, size, columns);
  }

  // The transpose of that, from the last stage to the first:
  //   Z_bar_i = b_i w k_i + sum over j > i of a_ji B_bar_j
  //   M_i^T u_i = Z_bar_i / gamma (+ next_bar, in the last),     B_bar_i = u_i - Z_bar_i / gamma
  // and the weights gain f_weights^T h gamma u_i. Then x_bar = f_x^T h Z_bar_0 + sum B_bar_i.
  void reverse(VectorField<T>& field, const Step<T>& step, const T* record, const T* running_weight,
               T* cotangent, T* sums) override {
    const std::size_t count = size_ / pack_lanes<T>;
    const auto base_bar = [&](int stage) { return &work_[stage * size_]; };
    T* u = base_bar(stages);
    set_shift(step);

    for (int i = stages - 1; i >= 0; --i) {
      const Moment<T> when = return_to(step, record, i);
      const double unit = i > 0 ? 1 / tableau_.gamma() : 1;
      Combination<T> later;
      for (int j = i + 1; j < stages; ++j) later.add(unit * tableau_.a[j][i], j);
      if (running_weight) {
        for (std::size_t v = 0; v < count; ++v) {
          const Pack<T> pull = packs(running_weight)[v] * packs(slope(record, i))[v];
          packs(u)[v] = step.h.vector(v, lanes_) != 0 ? pull : Pack<T>{};
        }
        later.add(unit * tableau_.b[i], stages);
      }
      later.apply({base_bar(0), size_}, nullptr, i > 0 ? ones_ : step.h, lanes_, size_,
                  base_bar(i));
      if (i == 0) {
        field.reverse(when, tape_.data(), base_bar(0), cotangent, sums);
        break;
      }
      Pack<T>* bar = packs(base_bar(i));
      for (std::size_t v = 0; v < count; ++v)
        packs(u)[v] = i == stages - 1 ? bar[v] + packs(cotangent)[v] : bar[v];
      matrix_->solve_transposed(u);
      for (std::size_t v = 0; v < count; ++v) {
        bar[v] = packs(u)[v] - bar[v];
        packs(u)[v] *= shift_.vector(v, lanes_);
      }
      field.reverse(when, tape_.data(), u, rate_.data(), sums);
    }
    for (int i = 1; i < stages; ++i) {
      for (std::size_t v = 0; v < count; ++v) packs(cotangent)[v] += packs(base_bar(i))[v];
    }
  }

 private:
  static constexpr int stages = max_stages;

  auto* slope(auto* record, int stage) const { return record + 2 * stage * size_; }
  auto* state(auto* record, int stage) const { return slope(record, stage) + size_; }

  void set_shift(const Step<T>& step) {
    for (int lane = 0; lane < lanes_; ++lane)
      shift_[lane] = static_cast<T>(tableau_.gamma()) * step.h[lane];
  }

  Moment<T> moment(const Step<T>& step, int stage) {
    const T node = static_cast<T>(tableau_.c[stage]);
    for (int lane = 0; lane < lanes_; ++lane)
      elapsed_[lane] = step.elapsed[lane] + node * step.h[lane];
    return {elapsed_.data(), step.drivers, step.index, stage};
  }

  void predict(const Step<T>& step, int stage, T* record) {
    const auto sum = [&](const Tableau::Row& weights, std::size_t v) {
      Pack<T> total{};
      for (int j = 0; j < stage; ++j)
        total += static_cast<T>(weights[j]) * packs(slope(record, j))[v];
      return total;
    };
    const std::size_t count = size_ / pack_lanes<T>;
    Pack<T>* k = packs(slope(record, stage));
    for (std::size_t v = 0; v < count; ++v) k[v] = sum(predictors_[stage].p, v);
    matrix_->solve(slope(record, stage));
    for (std::size_t v = 0; v < count; ++v) {
      k[v] -= sum(predictors_[stage].q, v);
      const Pack<T> mean = sum(tableau_.a[stage], v) + static_cast<T>(tableau_.gamma()) * k[v];
      packs(state(record, stage))[v] = packs(state(record, 0))[v] + step.h.vector(v, lanes_) * mean;
    }
  }

  /// Fills the tape at a stage's converged state, and factorises its M there if it has one.
  Moment<T> return_to(const Step<T>& step, const T* record, int stage) {
    const Moment<T> when = moment(step, stage);
    field_.forward(when, state(record, stage), rate_.data(), tape_.data());
    if (stage > 0) matrix_->factorize(when, tape_.data(), shift_);
    return when;
  }

  VectorField<T>& field_;
  const Tableau& tableau_ = tableau_of(Scheme::implicit);
  const T over_gamma_ = static_cast<T>(1 / tableau_.gamma());
  int lanes_;
  std::size_t size_;
  std::unique_ptr<StageMatrix<T>> matrix_;
  Newton<T> newton_;
  std::array<StagePredictor, stages> predictors_;
  const PerLane<T> ones_ = filled<T>(1);
  PerLane<T> elapsed_{}, shift_{};  ///< The latter is h gamma.
  Buffer<T> rate_, tape_, work_;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_implicit_stepper(VectorField<T>& field) {
  return std::make_unique<Esdirk<T>>(field);
}

template std::unique_ptr<Stepper<double>> make_implicit_stepper(VectorField<double>&);
template std::unique_ptr<Stepper<float>> make_implicit_stepper(VectorField<float>&);

}  // namespace neupde
