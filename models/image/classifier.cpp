#include "models/image/classifier.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "core/io/json.hpp"
#include "models/api/flags.hpp"
#include "models/image/network.hpp"
#include "neupde/error.hpp"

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

std::vector<Verdict> Classifier::classify(const ImageSet& images) const {
  images.check_against(architecture);
  const std::size_t batch = std::clamp<std::size_t>(images.count(), 1, 32);
  const std::size_t frame = architecture.framed_rows() * architecture.framed_columns();
  const std::size_t classes = architecture.classes;
  ImageNetwork<float> network(architecture, batch);
  network.set_weights(std::vector<double>(weights.begin(), weights.end()));

  std::vector<Verdict> verdicts;
  std::vector<float> grey(batch * frame);
  for (std::size_t first = 0; first < images.count(); first += batch) {
    const std::size_t count = std::min(batch, images.count() - first);
    for (std::size_t i = 0; i < count; ++i) {
      images.frame(first + i, architecture.margin, 0, 0, &grey[i * frame]);
    }
    const double* scores = network.scores(grey.data(), {.frozen = statistics.data()}).data();
    for (std::size_t i = 0; i < count; ++i) {
      std::vector<double> odds(scores + i * classes, scores + (i + 1) * classes);
      if (!std::isfinite(softmax(odds))) {
        throw NumericalError(
            fmt::format("the scores of image {} of {} are not finite", first + i, images.source));
      }
      const auto best = std::max_element(odds.begin(), odds.end());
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
    throw InputError(fmt::format("{}: {}", file.where("architecture"), error.what()));
  }
  classifier.weights = read_floats(file, "weights", plan.weight_count());
  classifier.statistics =
      read_floats(file, "statistics", ImageNetwork<float>(plan, 1).statistics_size());
  return classifier;
}

double error_rate(std::span<const Verdict> verdicts, std::span<const std::uint8_t> labels) {
  double mistakes = 0;
  for (std::size_t i = 0; i < labels.size(); ++i) mistakes += verdicts[i].label != labels[i];
  return mistakes / labels.size();
}

std::string error_text(std::span<const Verdict> verdicts, std::span<const std::uint8_t> labels) {
  const double error = error_rate(verdicts, labels);
  return fmt::format("Error: {:.2f}% ({:.0f} of {} images)\n", 100 * error, error * labels.size(),
                     labels.size());
}

std::string verdicts_csv(std::span<const Verdict> verdicts) {
  std::string text = "label,probability\n";
  for (const auto& [label, probability] : verdicts)
    text += fmt::format("{},{:.6g}\n", label, probability);
  return text;
}

}  // namespace neupde
