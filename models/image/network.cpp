#include "models/image/network.hpp"

#include <algorithm>
#include <array>

#include "core/solver/tableau.hpp"
#include "models/image/block.hpp"

namespace neupde {

template <class T>
class ImageSection {
 public:
  virtual ~ImageSection() = default;

  virtual std::size_t weight_count() const = 0;
  virtual std::size_t statistics_size() const = 0;
  virtual void initialise(Random& random, double block_gain, double* weights) const = 0;
  virtual void set_weights(std::span<const double> weights) = 0;
  /// Returns the output.
  virtual const T* forward(const T* x, NormStatistics<T> statistics) = 0;
  /// Adds to `gradient`, and returns the input's cotangent.
  virtual const T* reverse(const T* y_bar, std::span<double> gradient) = 0;
};

namespace {

template <class T>
class StackSection final : public ImageSection<T> {
 public:
  StackSection(ImageShape input, const std::vector<UnitPlan>& plans, const BatchShare& batch)
      : stack_(input, plans, batch),
        tape_(stack_.tape_size()),
        y_(batch.images * output().size()),
        x_bar_(batch.images * input.size()) {}

  ImageShape output() const { return stack_.output(); }
  std::size_t weight_count() const override { return stack_.weight_count(); }
  std::size_t statistics_size() const override { return stack_.statistics_size(); }
  void initialise(Random& random, double /*block_gain*/, double* weights) const override {
    stack_.initialise(random.uniforms(), weights);
  }
  void set_weights(std::span<const double> weights) override { stack_.set_weights(weights.data()); }

  const T* forward(const T* x, NormStatistics<T> statistics) override {
    stack_.forward(0, x, y_.data(), tape_.data(), statistics);
    return y_.data();
  }

  const T* reverse(const T* y_bar, std::span<double> gradient) override {
    sums_.assign(stack_.sums_size(), 0);
    stack_.reverse(0, tape_.data(), y_bar, x_bar_.data(), sums_.data());
    stack_.collect(sums_.data(), gradient.data());
    return x_bar_.data();
  }

 private:
  Stack<T> stack_;
  Buffer<T> tape_, y_, x_bar_, sums_;
};

/// u(0) -> u(layers), by the shared solver and a gradient method.
template <class T>
class FlowSection final : public ImageSection<T> {
 public:
  FlowSection(ImageShape shape, const ImageArchitecture& a, const BatchShare& batch,
              const MethodChoice& choice)
      : block_(shape,
               {.differences = a.differences,
                .weight_sets = a.shared ? 1 : a.layers,
                .steps = a.steps(),
                .stages = tableau_of(a.scheme).stages},
               batch),
        method_(make_gradient_method<T>(choice, block_)),
        seeds_(2 * block_.size()),
        x_bar_(block_.size()) {
    course_.stepping = {.scheme = a.scheme, .substeps = a.steps()};
    course_.reset(1, 1);
    course_.set_duration(0, 0, a.layers);
  }

  std::size_t weight_count() const override { return block_.weight_count(); }
  std::size_t statistics_size() const override { return block_.statistics_size(); }
  void initialise(Random& random, double block_gain, double* weights) const override {
    block_.initialise(random, weights, block_gain);
  }
  void set_weights(std::span<const double> weights) override { block_.set_weights(weights); }

  const T* forward(const T* x, NormStatistics<T> statistics) override {
    block_.use_statistics(statistics);
    return &method_->solve(course_, x, !statistics.frozen).states[block_.size()];
  }

  const T* reverse(const T* y_bar, std::span<double> gradient) override {
    std::copy_n(y_bar, block_.size(), &seeds_[block_.size()]);
    method_->pull_back(seeds_.data(), gradient, x_bar_.data());
    return x_bar_.data();
  }

 private:
  ImageBlock<T> block_;
  Course<T> course_;
  std::unique_ptr<GradientMethod<T>> method_;
  Buffer<T> seeds_, x_bar_;
};

ConvolutionPlan downsampling_of(const ImageArchitecture& architecture) {
  return {.channels = architecture.width, .size = architecture.downsampling_kernel, .stride = 2};
}

}  // namespace

template <class T>
ImageNetwork<T>::ImageNetwork(const ImageArchitecture& architecture, const BatchShare& batch,
                              const MethodChoice& method)
    : batch_(batch),
      images_(batch.images),
      classes_(architecture.classes),
      stem_(architecture.framed_rows(), architecture.framed_columns(),
            downsampling_of(architecture), batch),
      readout_at_(stem_.weight_count()),
      statistics_size_(stem_.statistics_size()),
      features_(add_sections(architecture, method)),
      readout_(features_, architecture.classes),
      stem_output_(images_ * stem_.output().size()),
      features_bar_(images_ * features_.size()),
      means_(images_ * features_.channels),
      scores_(images_ * classes_) {}

template <class T>
ImageNetwork<T>::~ImageNetwork() = default;

template <class T>
ImageShape ImageNetwork<T>::add_sections(const ImageArchitecture& architecture,
                                         const MethodChoice& method) {
  using Entry = UnitPlan::Entry;
  ImageShape shape = stem_.output();
  const auto add_unit = [&](const UnitPlan& plan) {
    auto section = std::make_unique<StackSection<T>>(shape, std::vector{plan}, batch_);
    shape = section->output();
    append(std::move(section));
  };
  for (int i = 1; i < architecture.downsamplings; ++i) {
    add_unit({Entry::norm_relu, downsampling_of(architecture)});
  }
  for (int i = 0; i < architecture.blocks; ++i) {
    const ConvolutionPlan widening{.channels = 2 * shape.channels, .stride = 2};
    if (i > 0) add_unit({Entry::direct, widening});
    append(std::make_unique<FlowSection<T>>(shape, architecture, batch_, method));
  }
  add_unit({Entry::norm_relu});
  return shape;
}

template <class T>
void ImageNetwork<T>::append(std::unique_ptr<ImageSection<T>> section) {
  sections_.push_back({std::move(section), readout_at_, statistics_size_});
  readout_at_ += sections_.back().section->weight_count();
  statistics_size_ += sections_.back().section->statistics_size();
}

template <class T>
std::vector<double> ImageNetwork<T>::initial_weights(Random& random, double block_gain) const {
  std::vector<double> weights(weight_count());
  stem_.initialise(random.uniforms(), weights.data());
  for (const Placed& at : sections_)
    at.section->initialise(random, block_gain, &weights[at.weights]);
  readout_.initialise(random.uniforms(), &weights[readout_at_]);
  return weights;
}

template <class T>
void ImageNetwork<T>::set_weights(std::span<const double> weights) {
  stem_.set_weights(weights.data());
  for (const Placed& at : sections_) {
    at.section->set_weights(weights.subspan(at.weights, at.section->weight_count()));
  }
  readout_.set_weights(&weights[readout_at_]);
}

template <class T>
std::span<const double> ImageNetwork<T>::scores(const T* grey, NormStatistics<T> statistics) {
  stem_.forward(grey, stem_output_.data(), statistics);
  const T* x = stem_output_.data();
  for (const Placed& at : sections_) x = at.section->forward(x, statistics.from(at.statistics));
  for (std::size_t i = 0; i < images_; ++i) {
    readout_.forward(x + i * features_.size(), &means_[i * features_.channels],
                     &scores_[i * classes_]);
  }
  return scores_;
}

template <class T>
auto ImageNetwork<T>::differentiate(const T* grey, std::span<const std::uint8_t> labels,
                                    double smoothing, T* observed, std::span<double> gradient)
    -> Outcome {
  const std::span<const double> all_scores = scores(grey, {.observed = observed});
  std::fill(gradient.begin(), gradient.end(), 0.0);
  double loss = 0, mistakes = 0;
  std::vector<double> scores_bar(classes_);
  for (std::size_t i = 0; i < images_; ++i) {
    const std::span<const double> own = all_scores.subspan(i * classes_, classes_);
    loss += cross_entropy(own, labels[i], smoothing, scores_bar) / batch_.whole;
    mistakes += std::ranges::max_element(own) - own.begin() != labels[i];
    for (double& bar : scores_bar) bar /= batch_.whole;
    readout_.reverse(&means_[i * features_.channels], scores_bar.data(),
                     &features_bar_[i * features_.size()], &gradient[readout_at_]);
  }
  const T* bar = features_bar_.data();
  for (auto at = sections_.rbegin(); at != sections_.rend(); ++at) {
    bar = at->section->reverse(bar, gradient.subspan(at->weights, at->section->weight_count()));
  }
  stem_.reverse(bar, gradient.data());
  std::array outcome{loss, mistakes};
  batch_.pool(outcome);
  batch_.pool(gradient);
  return {outcome[0], static_cast<int>(outcome[1])};
}

template class ImageNetwork<float>;
template class ImageNetwork<double>;

}  // namespace neupde
