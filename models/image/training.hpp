// Trains an image classifier by SGD, one batch at a time.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "core/optim/sgd.hpp"
#include "models/image/classifier.hpp"
#include "models/image/network.hpp"
#include "models/image/step_schedule.hpp"

namespace neupde {

/// A value for each finished epoch.
struct EpochHistory {
  /// Means over the epoch's batches, on cropped images and while the weights moved.
  std::vector<double> loss, error;
  std::vector<double> validation_error;  ///< At the epoch's end; empty if no image is held out.
};

/// The order of the images and their crops follow from the seed and the iteration, so a resumed
/// trainer continues bit for bit. An epoch leaves out the images that do not fill a last batch.
/// MPI ranks divide each batch and the held-out images, and all keep the same weights.
class ImageTrainer {
 public:
  /// `images` must outlive the trainer.
  ImageTrainer(const ImageSettings& settings, const ImageSet& images);

  /// Trains on one batch, and returns whether any remain. If the loss or its gradient is not
  /// finite, throws a NumericalError and changes no weight.
  bool step();

  /// Fit for use once training has left its coarse steps.
  const Classifier& classifier() const { return classifier_; }
  const EpochHistory& history() const { return history_; }

  /// For a Monitor: all that later steps depend on, and {fraction done, loss}.
  template <class Visit>
  void visit(Visit&& f) {
    f(iteration_), f(loss_), f(epoch_loss_), f(epoch_error_);
    f(classifier_.weights), f(classifier_.statistics), f(velocity_);
    f(history_.loss), f(history_.error), f(history_.validation_error);
  }
  std::pair<double, double> progress() const { return {steps_.time_share(share_done()), loss_}; }

 private:
  std::size_t iterations() const { return recipe_.epochs * batches_; }
  double share_done() const { return 1.0 * iteration_ / iterations(); }
  void choose_steps();
  void load_batch();
  double held_out_error() const;
  void close_epoch();

  ImageRecipe recipe_;
  RateCurve rates_;
  StepSchedule steps_;
  const ImageSet& images_;
  std::size_t training_count_, batches_, iteration_ = 0;
  ImageArchitecture plan_;  ///< With the steps that `network_` takes.
  std::unique_ptr<ImageNetwork<float>> network_;
  Sgd sgd_;
  Classifier classifier_;
  std::vector<float> velocity_;
  EpochHistory history_;
  double loss_ = 0, epoch_loss_ = 0, epoch_error_ = 0;

  std::vector<std::size_t> order_;  ///< Of this epoch's images; empty until it is needed.
  std::vector<float> grey_, observed_;
  std::vector<std::uint8_t> labels_;  ///< Like `grey_`, of this rank's part of the batch.
  std::vector<double> gradient_;
};

}  // namespace neupde
