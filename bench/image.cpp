// Our half of bench/peers/image.py. Prints, as JSON, the time of a training step of the image
// classifier, the machine's peak, and a batch with its loss and gradient for the peer to check.
#include <fmt/core.h>

#include <algorithm>

#include "bench/peak.hpp"
#include "bench/program.hpp"
#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "models/data/flags.hpp"
#include "models/image/training.hpp"

namespace neupde {
namespace {

double median_step_seconds(ImageTrainer& trainer, int steps) {
  std::vector<double> seconds;
  trainer.step();  // allocates
  for (int step = 0; step < steps; ++step) {
    const double start = omp_get_wtime();
    trainer.step();
    seconds.push_back(omp_get_wtime() - start);
  }
  std::sort(seconds.begin(), seconds.end());
  return seconds[seconds.size() / 2];
}

template <class T>
Json loss_and_gradient(const Classifier& classifier, const std::vector<float>& grey,
                       const std::vector<std::uint8_t>& labels, double smoothing) {
  ImageNetwork<T> network(classifier.architecture, labels.size());
  network.set_weights(std::vector<double>(classifier.weights.begin(), classifier.weights.end()));
  std::vector<double> gradient(network.weight_count());
  const std::vector<T> input(grey.begin(), grey.end());
  const auto outcome = network.differentiate(input.data(), labels, smoothing, nullptr, gradient);
  return {{"loss", outcome.loss}, {"gradient", gradient}};
}

Json measure(const std::string& settings_path, const std::string& folder, int steps) {
  ImageSettings settings;
  const Flags flags = flags_of(settings);
  apply_settings(parse_json(read_file(settings_path), settings_path), flags, settings_path);
  settings.recipe.coarse = "none";  // the peer takes every step, and plain SGD
  settings.recipe.orthogonal = 0;
  const auto& [architecture, recipe] = settings;
  const ImageSet images = read_labelled_images(folder, "train");
  ImageTrainer trainer(settings, images);
  const double seconds = median_step_seconds(trainer, steps), peak = fma_peak<float>();

  const std::size_t frame = architecture.framed_rows() * architecture.framed_columns();
  const std::vector<std::uint8_t> labels = slice(images, 0, recipe.batch).labels;
  std::vector<float> grey(labels.size() * frame);
  for (std::size_t i = 0; i < labels.size(); ++i) {
    frame_image(images, i, architecture.margin, 0, 0, &grey[i * frame]);
  }
  const Classifier& classifier = trainer.classifier();
  return {{"seconds", seconds},
          {"threads", omp_get_max_threads()},
          {"peak", peak},
          {"settings", settings_json(flags)},
          {"rows", architecture.framed_rows()},
          {"classes", architecture.classes},
          {"weights", classifier.weights},
          {"grey", grey},
          {"labels", labels},
          {"f32", loss_and_gradient<float>(classifier, grey, labels, recipe.label_smoothing)},
          {"f64", loss_and_gradient<double>(classifier, grey, labels, recipe.label_smoothing)}};
}

}  // namespace
}  // namespace neupde

int main(int count, char** words) {
  using namespace neupde;
  return run_program(count, words, 3, "image SETTINGS.json DATA_FOLDER STEPS",
                     [](const auto& arguments) {
                       const int steps = std::max(1, std::stoi(arguments[2]));
                       fmt::print("{}\n", measure(arguments[0], arguments[1], steps).dump());
                       return 0;
                     });
}
