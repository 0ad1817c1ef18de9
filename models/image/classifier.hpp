// A trained image classifier: its predictions and its model file.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "models/image/image_set.hpp"
#include "models/system/contents.hpp"

namespace neupde {

struct Verdict {
  int label = 0;
  double probability = 0;
};

class Classifier final : public Model::Contents {
 public:
  ImageArchitecture architecture;
  std::vector<float> weights;
  std::vector<float> statistics;  ///< The running means and variances of the batch norms.

  /// An image's verdict does not depend on the others, to the last bit.
  std::vector<Verdict> classify(const ImageSet& images) const;

  std::size_t weight_count() const override { return weights.size(); }
  void save(nlohmann::ordered_json& file) const override;
  static Classifier load(const JsonReader& file);
};

/// The share of `labels` that the verdicts miss.
double error_rate(std::span<const Verdict> verdicts, std::span<const std::uint8_t> labels);
/// The same as a line for people.
std::string error_text(std::span<const Verdict> verdicts, std::span<const std::uint8_t> labels);

/// A header, then each image's label and its probability.
std::string verdicts_csv(std::span<const Verdict> verdicts);

}  // namespace neupde
