#include "models/image/training.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/io/reject.hpp"
#include "models/training/ranks.hpp"

namespace neupde {
namespace {

// The newest batch's share in the running statistics.
constexpr double running_statistics_share = 0.05;

enum class ImageDraw { weights, order, crop };

Random image_random(const ImageRecipe& recipe, ImageDraw draw, std::size_t number = 0) {
  return Random(recipe.seed, 3 * number + static_cast<std::size_t>(draw));
}

/// Checks the settings against the images, and returns how many of them are trained on.
std::size_t images_to_train_on(const ImageSettings& settings, const ImageSet& images) {
  const ImageRecipe& recipe = settings.recipe;
  settings.architecture.check();
  check_images(images, settings.architecture);
  if (recipe.gradient != Method::backprop && recipe.gradient != Method::checkpoint) {
    reject("an image classifier takes --gradient backprop or checkpoint");
  }
  if (recipe.batch < rank_count()) {
    reject("a batch of {} images is too small for {} MPI ranks; raise --batch", recipe.batch,
           rank_count());
  }
  std::size_t count = images.labels.size();
  if (recipe.subset > 0) count = std::min<std::size_t>(count, recipe.subset);
  if (count < static_cast<std::size_t>(recipe.validation) + recipe.batch) {
    reject(
        "{} images of {} are too few for a batch of {} and {} held out; lower --batch or "
        "--validation",
        count, images.source, recipe.batch, recipe.validation);
  }
  return count - recipe.validation;
}

}  // namespace

ImageTrainer::ImageTrainer(const ImageSettings& settings, const ImageSet& images)
    : recipe_(settings.recipe),
      rates_(parse_rate_schedule(recipe_.rate)),
      steps_(settings),
      images_(images),
      training_count_(images_to_train_on(settings, images)),
      batches_(training_count_ / recipe_.batch),
      plan_(settings.architecture),
      sgd_{recipe_.momentum, recipe_.weight_decay, recipe_.orthogonal,
           settings.architecture.kernels()},
      velocity_(settings.architecture.weight_count()),
      gradient_(velocity_.size()) {
  const auto [first, end] = own_part(recipe_.batch);
  labels_.resize(end - first);
  grey_.resize(labels_.size() * plan_.framed_rows() * plan_.framed_columns());
  classifier_.architecture = settings.architecture;
  choose_steps();
  Random random = image_random(recipe_, ImageDraw::weights);
  const std::vector<double> weights = network_->initial_weights(random, recipe_.initial_gain);
  classifier_.weights.assign(weights.begin(), weights.end());
  classifier_.statistics.resize(observed_.size());
}

// The last batch is never coarse, so a finished classifier has statistics for all its steps.
void ImageTrainer::choose_steps() {
  const int steps = steps_.steps_at(iteration_ + 1 < iterations() ? share_done() : 1);
  if (steps == plan_.coarse_steps) return;
  plan_.coarse_steps = steps;
  network_.reset();  // so that two tapes never coexist
  network_ = std::make_unique<ImageNetwork<float>>(
      plan_, BatchShare(labels_.size(), recipe_.batch, sum_over_ranks),
      MethodChoice{recipe_.gradient, recipe_.checkpoints});
  observed_.resize(network_->statistics_size());
}

void ImageTrainer::load_batch() {
  if (order_.empty()) {
    order_.resize(training_count_);
    std::iota(order_.begin(), order_.end(), 0);
    image_random(recipe_, ImageDraw::order, iteration_ / batches_).shuffle(order_);
  }
  Random random = image_random(recipe_, ImageDraw::crop, iteration_);
  const auto shift = [&] {
    return static_cast<int>(random.below(2 * recipe_.crop + 1)) - recipe_.crop;
  };
  const auto [first, end] = own_part(recipe_.batch);
  const std::size_t frame = grey_.size() / labels_.size();
  for (std::size_t i = 0; i < end; ++i) {
    const int down = shift(), right = shift();  // drawn for earlier ranks' images too
    if (i < first) continue;
    const std::size_t image = order_[iteration_ % batches_ * recipe_.batch + i];
    frame_image(images_, image, plan_.margin, down, right, &grey_[(i - first) * frame]);
    labels_[i - first] = images_.labels[image];
  }
}

bool ImageTrainer::step() {
  choose_steps();
  load_batch();
  std::vector<float>& weights = classifier_.weights;
  network_->set_weights(std::vector<double>(weights.begin(), weights.end()));
  const auto [loss, mistakes] = network_->differentiate(
      grey_.data(), labels_, recipe_.label_smoothing, observed_.data(), gradient_);
  if (!std::isfinite(std::accumulate(gradient_.begin(), gradient_.end(), loss))) {
    throw NumericalError(
        fmt::format("training diverged at iteration {}; lower --rate", iteration_ + 1));
  }

  const double stretch = rates_.back()[0] / recipe_.epochs;
  const double rate = scheduled_rate(rates_, (iteration_ + 0.5) / batches_ * stretch);
  sgd_.step(rate, gradient_, velocity_, weights);
  // Each step of a block has its own statistics, so a change in their number starts them afresh.
  if (classifier_.statistics.size() != observed_.size()) classifier_.statistics = observed_;
  const double share = std::max(running_statistics_share, 1.0 / (iteration_ + 1));
  for (std::size_t i = 0; i < observed_.size(); ++i) {
    classifier_.statistics[i] += share * (observed_[i] - classifier_.statistics[i]);
  }
  loss_ = loss;
  epoch_loss_ += loss / batches_;
  epoch_error_ += static_cast<double>(mistakes) / (batches_ * recipe_.batch);
  if (++iteration_ % batches_ == 0) close_epoch();
  return iteration_ < iterations();
}

double ImageTrainer::held_out_error() const {
  double mistakes = 0;
  on_every_rank([&] {
    const auto [first, end] = own_part(recipe_.validation);
    if (first == end) return;
    const ImageSet part = slice(images_, training_count_ + first, training_count_ + end);
    Classifier current = classifier_;
    current.architecture = plan_;
    mistakes = std::round(part.count() * error_rate(current.classify(part), part.labels));
  });
  sum_over_ranks({&mistakes, 1});
  return mistakes / recipe_.validation;
}

void ImageTrainer::close_epoch() {
  if (recipe_.validation > 0) history_.validation_error.push_back(held_out_error());
  history_.loss.push_back(std::exchange(epoch_loss_, 0));
  history_.error.push_back(std::exchange(epoch_error_, 0));
  order_.clear();
}

}  // namespace neupde
