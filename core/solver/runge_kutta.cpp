// Explicit Runge-Kutta schemes: the step, its tangent and its reverse pass.
#include "core/solver/combination.hpp"
#include "core/solver/stepper.hpp"

namespace neupde {
namespace {

/// A record holds, for each stage, its slope k and then the system's tape.
template <class T>
class RungeKutta final : public Stepper<T> {
 public:
  RungeKutta(Scheme scheme, System<T>& system)
      : system_(system),
        scheme_(scheme),
        tableau_(tableau_of(scheme)),
        lanes_(system.lanes()),
        size_(system.size()),
        stride_(size_ + system.tape_size()),
        stage_state_(size_) {
    const int stages = tableau_.stages;
    for (int i = 0; i < stages; ++i) {
      earlier_[i] = {tableau_.a[i], i};
      later_[i].add(tableau_.b[i], stages);
      for (int j = stages - 1; j > i; --j) later_[i].add(tableau_.a[j][i], j);
      every_stage_.add(1, stages - 1 - i);
    }
    earlier_[stages] = {tableau_.b, stages};
  }

  Scheme scheme() const override { return scheme_; }
  int order() const override { return tableau_.order; }
  std::size_t record_size() const override { return tableau_.stages * stride_; }

  // k_i = f(t + c_i h, x + h sum a_ij k_j); next = x + h sum b_i k_i.
  void step(const Step<T>& step, const T* x, T* next, T* record) override {
    take(step, x, next, size_, record, stride_, [&](int i, const T* state, T* k) {
      system_.forward(moment(step, i), state, k, k + size_);
    });
  }

  void estimate_error(const Step<T>& step, const T* next, const T* record, T* error) override {
    const int last = tableau_.stages;
    work_.resize(std::max(work_.size(), stride_));
    system_.forward(moment(step, last), next, work_.data(), work_.data() + size_);
    Combination<T>(tableau_.error, last)
        .apply({record, stride_}, nullptr, step.h, lanes_, size_, error);
    Combination<T>({tableau_.error[last]}, 1)
        .apply({work_.data()}, error, step.h, lanes_, size_, error);
  }

  // The last stage and `next` are at the same time, so their slopes differ by f_x times their own
  // difference, in which the fastest mode stands out (Hairer and Wanner, Solving ODEs II, IV.2).
  void estimate_stiffness(const T* next, const T* record, T floor, PerLane<T>& h_lambda) override {
    const int last = tableau_.stages - 1;
    Combination<T> gap;
    for (int j = 0; j <= last; ++j) gap.add(tableau_.b[j] - tableau_.a[last][j], j);
    gap.apply({record, stride_}, nullptr, ones_, lanes_, size_, stage_state_.data());
    for (int lane = 0; lane < lanes_; ++lane) {
      T in_slope = 0, in_state = 0;
      for (std::size_t at = lane; at < size_; at += lanes_) {
        const T weight = 1 / (floor + std::abs(next[at]));
        in_slope = std::max(in_slope, weight * std::abs(work_[at] - slope(record, last)[at]));
        in_state = std::max(in_state, weight * std::abs(stage_state_[at]));
      }
      h_lambda[lane] = in_state > 0 ? in_slope / in_state : 0;
    }
  }

  void add_running_cost(const Step<T>& step, const T* record, const T* running_weight,
                        double* total) const override {
    for (int i = 0; i < tableau_.stages; ++i)
      add_quadrature(tableau_.b[i] / 2, step.h, lanes_, size_, running_weight, slope(record, i),
                     slope(record, i), total);
  }

  // The same step, of the variational system on the tapes of the state's own stages.
  void tangent(const Step<T>& step, const T* record, const T* running_weight,
               Variation<T>& variation) override {
    const std::size_t size = variation.columns.size();
    stage_state_.resize(std::max(size, size_));
    work_.resize(std::max(work_.size(), tableau_.stages * size));
    T* columns = variation.columns.data();
    take(step, columns, columns, size, work_.data(), size, [&](int i, const T* state, T* dk) {
      variation.rates(moment(step, i), tape(record, i), state, dk);
      for (std::size_t c = 0; running_weight && c < size / size_; ++c) {
        add_quadrature(tableau_.b[i], step.h, lanes_, size_, running_weight, slope(record, i),
                       dk + c * size_, &variation.cost_slopes[c * lanes_]);
      }
    });
  }

  // From the last stage to the first, with X_i the state at which stage i is evaluated:
  //   k_bar_i = h (b_i (next_bar + w k_i) + sum over j > i of a_ji X_bar_j)
  //   X_bar_i = f_x^T k_bar_i
  // and then x_bar = next_bar + sum X_bar_i.
  void reverse(VectorField<T>& field, const Step<T>& step, const T* record, const T* running_weight,
               T* cotangent, T* sums) override {
    const int stages = tableau_.stages;
    const std::size_t count = size_ / pack_lanes<T>;
    work_.resize(std::max(work_.size(), (stages + 1) * size_));
    const typename Combination<T>::States bars{work_.data(), size_};
    Pack<T>* pull = packs(work_.data()) + stages * count;  // next_bar + w k_i, after the X_bar
    T* slope_bar = stage_state_.data();

    for (std::size_t v = 0; v < count; ++v) pull[v] = in_register(packs(cotangent)[v]);
    for (int i = stages - 1; i >= 0; --i) {
      for (std::size_t v = 0; running_weight && v < count; ++v)
        pull[v] = packs(cotangent)[v] + packs(running_weight)[v] * packs(slope(record, i))[v];
      later_[i].apply(bars, nullptr, step.h, lanes_, size_, slope_bar);
      field.reverse(moment(step, i), tape(record, i), slope_bar, &work_[i * size_], sums);
    }
    every_stage_.apply(bars, cotangent, ones_, lanes_, size_, cotangent);
  }

 private:
  const T* slope(const T* record, int stage) const { return record + stage * stride_; }
  const T* tape(const T* record, int stage) const { return slope(record, stage) + size_; }

  Moment<T> moment(const Step<T>& step, int stage) {
    const T node = static_cast<T>(tableau_.c[stage]);
    for (int v = 0; v < tile_packs; ++v)
      packs(elapsed_.data())[v] = packs(step.elapsed.data())[v] + node * packs(step.h.data())[v];
    return {elapsed_.data(), step.drivers, step.index, stage};
  }

  /// A step of `size` unknowns, whose slopes `evaluate` puts `stride` apart.
  template <class Evaluate>
  void take(const Step<T>& step, const T* x, T* next, std::size_t size, T* slopes,
            std::size_t stride, const Evaluate& evaluate) {
    const int stages = tableau_.stages;
    for (int i = 0; i < stages; ++i) {
      evaluate(i, i > 0 ? stage_state_.data() : x, slopes + i * stride);
      earlier_[i + 1].apply({slopes, stride}, x, step.h, lanes_, size,
                            i + 1 < stages ? stage_state_.data() : next);
    }
  }

  System<T>& system_;
  Scheme scheme_;
  const Tableau& tableau_;
  int lanes_;
  std::size_t size_, stride_;
  /// The sums that give each stage's state, and then `next`; and each stage's k_bar.
  std::array<Combination<T>, max_stages + 1> earlier_, later_;
  Combination<T> every_stage_;
  PerLane<T> elapsed_{}, ones_ = filled<T>(1);
  Buffer<T> stage_state_, work_;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_explicit_stepper(Scheme scheme, System<T>& system) {
  return std::make_unique<RungeKutta<T>>(scheme, system);
}

template std::unique_ptr<Stepper<double>> make_explicit_stepper(Scheme, System<double>&);
template std::unique_ptr<Stepper<float>> make_explicit_stepper(Scheme, System<float>&);

}  // namespace neupde
