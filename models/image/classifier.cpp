#include "models/image/classifier.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "core/io/json.hpp"
#include "core/io/output_name.hpp"
#include "core/io/reject.hpp"
#include "models/data/flags.hpp"
#include "models/image/network.hpp"
#include "models/training/team.hpp"

namespace neupde {
namespace {

// JSON holds doubles, so each float becomes the double nearest to its shortest decimal.
std::vector<double> with_fewest_digits(const std::vector<float>& values) {
  std::vector<double> numbers;
  for (const float value : values) {
    char text[32];
    double number = 0;
    std::from_chars(text, std::to_chars(text, text + sizeof text, value).ptr, number);
    numbers.push_back(static_cast<float>(number) == value ? number : value);
  }
  return numbers;
}

std::vector<float> read_floats(const JsonReader& file, const std::string& key, std::size_t count) {
  const std::vector<double> numbers = file.numbers(key, count);
  for (const double number : numbers) {
    if (std::abs(number) > std::numeric_limits<float>::max())
      file.refuse(key, "within f32's range");
  }
  return {numbers.begin(), numbers.end()};
}

}  // namespace

std::vector<Classification> Classifier::classify(const ImageSet& images) const {
  check_images(images, architecture);
  const std::size_t batch = std::clamp<std::size_t>(images.count(), 1, 32);
  const std::size_t frame = architecture.framed_rows() * architecture.framed_columns();
  const std::size_t classes = architecture.classes;
  ImageNetwork<float> network(architecture, batch);
  network.set_weights(std::vector<double>(weights.begin(), weights.end()));

  std::vector<Classification> verdicts;
  std::vector<float> grey(batch * frame);
  for (std::size_t first = 0; first < images.count(); first += batch) {
    const std::size_t count = std::min(batch, images.count() - first);
    for (std::size_t i = 0; i < count; ++i) {
      frame_image(images, first + i, architecture.margin, 0, 0, &grey[i * frame]);
    }
    const double* scores = network.scores(grey.data(), {.frozen = statistics.data()}).data();
    for (std::size_t i = 0; i < count; ++i) {
      std::vector<double> odds(scores + i * classes, scores + (i + 1) * classes);
      if (!std::isfinite(softmax(odds))) {
        throw NumericalError(
            fmt::format("the scores of image {} of {} are not finite", first + i, images.source));
      }
      const auto best = std::ranges::max_element(odds);
      verdicts.push_back({static_cast<int>(best - odds.begin()), *best});
    }
  }
  return verdicts;
}

void Classifier::save(Json& file) const {
  ImageArchitecture shown = architecture;
  file["kind"] = "image";
  file["rows"] = architecture.rows;
  file["columns"] = architecture.columns;
  file["classes"] = architecture.classes;
  file["architecture"] = settings_json(flags_of(shown));
  file["weights"] = with_fewest_digits(weights);
  file["statistics"] = with_fewest_digits(statistics);
}

Classifier Classifier::load(const JsonReader& file) {
  Classifier classifier;
  ImageArchitecture& plan = classifier.architecture;
  plan.rows = file.integer("rows", 1, largest_image_side);
  plan.columns = file.integer("columns", 1, largest_image_side);
  plan.classes = file.integer("classes", 2, 256);
  apply_settings(file.value("architecture"), flags_of(plan), file.where("architecture"));
  try {
    plan.check();
  } catch (const InputError& error) {
    reject("{}: {}", file.where("architecture"), error.what());
  }
  classifier.weights = read_floats(file, "weights", plan.weight_count());
  classifier.statistics =
      read_floats(file, "statistics", ImageNetwork<float>(plan, 1).statistics_size());
  return classifier;
}

bool is_classifier(const Model& model) {
  return dynamic_cast<const Classifier*>(&model.contents()) != nullptr;
}

std::vector<Classification> classify(const Model& model, const ImageSet& images,
                                     const PredictOptions& options) {
  if (!is_classifier(model)) reject("this model is an equation, not an image classifier");
  check_options(options);
  const ThreadLimit threads(options.threads);
  return static_cast<const Classifier&>(model.contents()).classify(images);
}

double error_rate(const std::vector<Classification>& found,
                  const std::vector<std::uint8_t>& labels) {
  if (found.size() != labels.size()) reject("an error rate needs a label for each image");
  double mistakes = 0;
  for (std::size_t i = 0; i < labels.size(); ++i) mistakes += found[i].label != labels[i];
  return mistakes / labels.size();
}

void write_classifications(const std::vector<Classification>& found, const std::string& path) {
  std::string text = "label,probability\n";
  for (const auto& [label, probability] : found)
    text += fmt::format("{},{:.6g}\n", label, probability);
  const OutputName name(path);
  if (name.ending.starts_with(".np"))
    throw InputError("a classifier's labels are a table; end the name in .csv or .tsv");
  name.write(path, text);
}

}  // namespace neupde
