// What an image experiment found, as results.json and report.html.
#pragma once

#include "experiments/experiment.hpp"
#include "models/image/training.hpp"

namespace neupde {

struct ImageFindings {
  Json settings;
  std::size_t weights = 0;
  EpochHistory history;
  const ImageSet& test;
  std::vector<Classification> verdicts;  ///< On the test images.
  std::vector<std::string> class_names;
};

Json image_details(const ImageFindings& found);

/// Learning curves, the confusion matrix and the worst mistakes.
Page image_page(const std::string& title, const std::vector<Claim>& claims,
                const ImageFindings& found);

}  // namespace neupde
