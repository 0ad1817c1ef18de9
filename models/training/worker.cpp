#include "models/training/worker.hpp"

#include "adjoint/sensitivity.hpp"
#include "core/optim/linear_algebra.hpp"

namespace neupde {
namespace {

/// Adds rows of [J_own J_shared r] into the normal equations, a block of rows at a time.
class JacobianSink {
 public:
  JacobianSink(int own, int shared, double* record)
      : own_(own),
        shared_(shared + 1),
        record_(record),
        lines_(own_ + shared_, 256),
        gram_(Matrix::Zero(shared_, shared_)) {}

  void add(int window, const double* line) {
    if (window != window_) close_window();
    window_ = window;
    std::copy_n(line, lines_.rows(), lines_.col(filled_++).data());
    if (filled_ == lines_.cols()) flush();
  }

  void finish() {
    flush();
    std::copy_n(gram_.data(), gram_.size(), record_);
  }

 private:
  /// Adds the rows that have come in a row from one window to its own block.
  void close_window() {
    double* block = record_ + shared_ * shared_ + window_ * own_ * lines_.rows();
    const auto run = lines_.middleCols(opened_, filled_ - opened_);
    opened_ = filled_;
    Eigen::Map<Matrix> sums(block, own_, run.rows());
    if (own_ * run.cols() >= 64) {
      sums.noalias() += run.topRows(own_) * run.transpose();
      return;
    }
    for (const auto& line : run.colwise()) {
      for (Eigen::Index column = 0; column < sums.cols(); ++column) {
        for (Eigen::Index i = 0; i < own_; ++i) sums(i, column) += line[i] * line[column];
      }
    }
  }

  void flush() {
    close_window();
    if (filled_ > 0) add_gram(lines_.bottomLeftCorner(shared_, filled_).transpose(), gram_);
    opened_ = filled_ = 0;
  }

  Eigen::Index own_, shared_, window_ = 0, opened_ = 0, filled_ = 0;
  double* record_;
  Matrix lines_, gram_;  ///< The former has a row of the Jacobian in each column.
};

template <class T>
class LaneWorker final : public Worker {
 public:
  LaneWorker(const Dynamics& dynamics, const Samples& samples, const Loss& loss,
             const MethodChoice& method, Crowd crowd)
      : dynamics_(dynamics),
        field_(dynamics.field<T>(crowd)),
        method_(make_gradient_method(method, *field_)),
        sensitivity_(*field_),
        chunk_(dynamics, samples, loss, *field_),
        start_bar_(field_->size()) {}

  int lanes() const override { return field_->lanes(); }

  void evaluate(const Task& task) override {
    const std::span<double> body = task.record.subspan(header);
    const Solution<T>& solution = solve(task, !body.empty());
    double loss = chunk_.measure(solution.states.data());
    for (int lane = 0; lane < chunk_.windows(); ++lane) loss += solution.running_cost[lane];
    if (!body.empty() && std::isfinite(loss)) {
      const std::size_t weights = task.weights.size();
      const bool starts = body.size() > weights;
      chunk_.add_direct_slope(body.first(weights));
      method_->pull_back(chunk_.seeds(), body.first(weights), starts ? start_bar_.data() : nullptr);
      for (int lane = 0; starts && lane < chunk_.windows(); ++lane) {
        copy_lane(start_bar_.data(), lane, dynamics_.width(),
                  &body[weights + lane * dynamics_.row_width()]);
      }
    }
    write_header(loss, solution, task.record);
  }

  void simulate(const Task& task, std::size_t rows) override {
    const Solution<T>& solution = solve(task, false);
    const std::size_t width = dynamics_.row_width();
    for (std::size_t k = 0; k <= chunk_.course().intervals; ++k) {
      const T* row = chunk_.row_at(k, &solution.states[k * field_->size()]);
      for (int lane = 0; lane < chunk_.windows(); ++lane)
        copy_lane(row, lane, width, &task.record[header + (lane * rows + k) * width]);
    }
    write_header(0, solution, task.record);
  }

  void linearize(const Task& task, const Unknowns& unknowns) override {
    const int own = unknowns.starts ? static_cast<int>(dynamics_.width()) : 0;
    JacobianSink sink(own, static_cast<int>(unknowns.weights.size()), &task.record[header]);
    for_each_cell(task, unknowns, true,
                  [&](std::size_t, std::size_t at, const std::vector<double>& line) {
                    sink.add(static_cast<int>(at % lanes()), line.data());
                  });
    sink.finish();
  }

  void differentiate(const Task& task, const Unknowns& unknowns, std::size_t rows) override {
    for_each_cell(
        task, unknowns, false, [&](std::size_t k, std::size_t at, const std::vector<double>& line) {
          const std::size_t lane = at % lanes(),
                            cell = (lane * rows + k) * dynamics_.row_width() + at / lanes();
          std::copy(line.begin(), line.end(), &task.record[header + cell * line.size()]);
        });
  }

 private:
  /// Sets the columns, and returns each one's place among the unknowns. A trajectory's own weight
  /// needs none unless the chunk has a window of that trajectory.
  std::vector<std::size_t> choose_columns(const Task& task, const Unknowns& unknowns) {
    std::vector<std::size_t> places;
    columns_.clear();
    for (std::size_t i = 0; unknowns.starts && i < dynamics_.width(); ++i) {
      columns_.add_start(i, *field_, static_cast<T>(start_unit(dynamics_, i)));
      places.push_back(i);
    }
    const std::span windows(&task.batch.windows[task.first], chunk_.windows());
    std::size_t place = places.size();
    for (const int weight : unknowns.weights) {
      const ParameterBlock& block = dynamics_.rhs.parameters.block_of(weight);
      const auto owns = [&](const Window& window) {
        return std::cmp_equal(window.run, weight - block.offset);
      };
      if (!block.per_trajectory || std::any_of(windows.begin(), windows.end(), owns)) {
        columns_.add_weight(weight, *field_);
        places.push_back(place);
      }
      ++place;
    }
    return places;
  }

  /// Calls visit(observation, entry of the row, line), where the line holds the entry's derivative
  /// in each unknown and then its value. With `residuals`, those are of the measured cells'.
  void for_each_cell(const Task& task, const Unknowns& unknowns, bool residuals,
                     const auto& visit) {
    load(task);
    const std::vector<std::size_t> places = choose_columns(task, unknowns);
    const std::size_t size = chunk_.row_size(), stride = lanes(),
                      entries = dynamics_.row_width() * stride;
    std::vector<double> line((unknowns.starts ? dynamics_.width() : 0) + unknowns.weights.size() +
                             1);
    const auto observe = [&](std::size_t k, const T* x, const T* derivatives) {
      const T* row = chunk_.row_at(k, x);
      if (VectorField<T>* readout = field_->readout()) {
        row_columns_.resize(places.size() * size);
        sensitivity_.push(*readout, chunk_.course().moment_of(k), chunk_.readout_tape(),
                          derivatives, row_columns_.data());
        derivatives = row_columns_.data();
      }
      const auto* data = residuals ? &chunk_.observed(k) : nullptr;
      for (int lane = 0; lane < chunk_.windows(); ++lane) {
        for (std::size_t at = lane; at < entries; at += stride) {
          const double root = data ? data->root_weights[at] : 1;
          if (root == 0) continue;
          for (std::size_t c = 0; c < places.size(); ++c)
            line[places[c]] = root * derivatives[c * size + at];
          line.back() = root * (row[at] - (data ? data->targets[at] : 0));
          visit(k, at, line);
        }
      }
    };
    sensitivity_.propagate(chunk_.course(), chunk_.start(), columns_, observe);
  }

  void load(const Task& task) {
    field_->set_weights(task.weights);
    chunk_.gather(task.batch, task.first);
  }

  const Solution<T>& solve(const Task& task, bool differentiable) {
    load(task);
    return method_->solve(chunk_.course(), chunk_.start(), differentiable);
  }

  void copy_lane(const T* state, int lane, std::size_t width, double* out) const {
    const std::size_t stride = lanes();
    for (std::size_t i = 0; i < width; ++i) out[i] = state[i * stride + lane];
  }

  void write_header(double loss, const Solution<T>& solution, std::span<double> record) const {
    record[0] = loss;
    record[6] = static_cast<double>(solution.steps);
    record[1] = solution.drift;
    for (int lane = chunk_.windows(); lane-- > 0;) {
      const Failure& failure = solution.failures[lane];
      if (!failure || record[2] == static_cast<int>(Failure::Reason::stiff)) continue;
      record[2] = static_cast<int>(failure.reason);
      record[3] = lane;
      record[4] = static_cast<double>(failure.interval);
      record[5] = failure.elapsed;
    }
  }

  const Dynamics& dynamics_;
  std::unique_ptr<VectorField<T>> field_;
  std::unique_ptr<GradientMethod<T>> method_;
  Sensitivity<T> sensitivity_;
  Columns<T> columns_;
  Chunk<T> chunk_;
  Buffer<T> start_bar_, row_columns_;
};

}  // namespace

std::unique_ptr<Worker> Worker::make(const Dynamics& dynamics, const Samples& samples,
                                     const Loss& loss, const MethodChoice& method,
                                     Precision precision, Crowd crowd) {
  if (precision == Precision::f32) {
    return std::make_unique<LaneWorker<float>>(dynamics, samples, loss, method, crowd);
  }
  return std::make_unique<LaneWorker<double>>(dynamics, samples, loss, method, crowd);
}

}  // namespace neupde
