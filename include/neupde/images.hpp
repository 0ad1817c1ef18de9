// Applying an image classifier. See docs/images.md.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "neupde/model.hpp"

#pragma GCC visibility push(default)
namespace neupde {

/// Grey images of one size, with or without labels.
struct ImageSet {
  std::string source;  ///< For messages.
  int rows = 0, columns = 0;
  std::vector<std::uint8_t> pixels;  ///< [image][row][column]; 0 is the background.
  std::vector<std::uint8_t> labels;  ///< One per image, or none.

  std::size_t image_size() const { return static_cast<std::size_t>(rows) * columns; }
  std::size_t count() const { return image_size() == 0 ? 0 : pixels.size() / image_size(); }
};

/// From IDX files, plain or gzipped.
ImageSet read_images(const std::string& path, const std::string& labels_path = {});

/// An image's likeliest label.
struct Classification {
  int label = 0;
  double probability = 0;
};

/// A classifier is for `classify`; any other model is for the calls of model.hpp.
bool is_classifier(const Model& model);

/// An image's result does not depend on the others, to the last bit. Of the options, only
/// `threads` applies.
std::vector<Classification> classify(const Model& model, const ImageSet& images,
                                     const PredictOptions& options = {});

/// The share of `labels` that were missed.
double error_rate(const std::vector<Classification>& found,
                  const std::vector<std::uint8_t>& labels);

/// Writes a CSV table of each label and its probability, as `write_data` does.
void write_classifications(const std::vector<Classification>& found, const std::string& path);

}  // namespace neupde
#pragma GCC visibility pop
