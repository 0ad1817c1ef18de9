// A trained image classifier: its predictions and its model file.
#pragma once

#include <vector>

#include "models/image/image_set.hpp"
#include "models/system/contents.hpp"

namespace neupde {

class Classifier final : public Model::Contents {
 public:
  ImageArchitecture architecture;
  std::vector<float> weights;
  std::vector<float> statistics;  ///< The running means and variances of the batch norms.

  std::vector<Classification> classify(const ImageSet& images) const;

  std::size_t weight_count() const override { return weights.size(); }
  void save(nlohmann::ordered_json& file) const override;
  static Classifier load(const JsonReader& file);
};

}  // namespace neupde
