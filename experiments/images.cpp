#include "experiments/images.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "experiments/image_report.hpp"
#include "models/data/flags.hpp"
#include "models/image/training.hpp"
#include "models/training/monitor.hpp"

namespace neupde {
namespace {

struct ImageTask {
  std::string name, title;
  std::string where_to_get;
  double paper_error, paper_weights;  ///< In per cent, and in millions.
  std::vector<std::string> class_names;
};

/// The task's file, then the preset, then --quick, then the user's flags.
ImageSettings image_settings(const ImageTask& task, const RunOptions& options) {
  ImageSettings settings;
  const Flags flags = flags_of(settings);
  const auto apply_file = [&](const std::string& name) {
    apply_settings(parse_json(experiment_settings(name), name), flags, name);
  };
  apply_file(task.name);
  if (options.preset == Preset::paper) {
    settings.recipe = {.crop = settings.recipe.crop > 0 ? ImageRecipe{}.crop : 0};
  }
  if (options.quick) apply_file("images-quick");
  apply_settings(options.settings, flags, "the flags");
  return settings;
}

ImageSet task_images(const ImageTask& task, const std::string& folder, const std::string& part) {
  if (folder.empty()) {
    throw InputError(fmt::format("{} needs --data DIR. {}", task.name, task.where_to_get));
  }
  try {
    return read_labelled_images(folder, part);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}. {}", error.what(), task.where_to_get));
  }
}

RunIdentity image_run_identity(const ImageSet& images, const Json& settings) {
  RunIdentity identity;
  identity.data = hash_bytes(std::as_bytes(std::span(images.pixels)),
                             hash_bytes(std::as_bytes(std::span(images.labels))));
  for (const auto& [name, value] : settings.items()) identity.settings[name] = value.dump();
  return identity;
}

std::vector<Claim> image_claims(const ImageTask& task, const ImageFindings& found) {
  const double error = 100 * error_rate(found.verdicts, found.test.labels);
  const double weights = found.weights / 1e6;
  // The paper gives the size to two digits; within 5% is the same size.
  return {{"test error (%)", task.paper_error, error, error <= task.paper_error + 1e-9},
          {"weights (millions)", task.paper_weights, weights, weights < 1.05 * task.paper_weights}};
}

Findings run_image_task(const ImageTask& task, const RunOptions& options) {
  ImageSettings settings = image_settings(task, options);
  const ImageSet training = task_images(task, options.data, "train");
  const ImageSet test = task_images(task, options.data, "t10k");
  ImageArchitecture& architecture = settings.architecture;
  architecture.rows = training.rows;
  architecture.columns = training.columns;
  architecture.classes =
      std::max(2, 1 + *std::max_element(training.labels.begin(), training.labels.end()));
  check_images(test, architecture);

  ImageTrainer trainer(settings, training);
  const Json used = settings_json(flags_of(settings));
  Monitor monitor(options.out, image_run_identity(training, used), options.resume,
                  options.progress);
  monitor.begin_stage("training on " + task.title, 0, 1);
  monitor.iterate(trainer, [&] { return trainer.step(); });
  monitor.save();
  Model(std::make_shared<Classifier>(trainer.classifier())).save(options.out + "/model.json");

  ImageFindings found{used, architecture.weight_count(),         trainer.history(),
                      test, trainer.classifier().classify(test), task.class_names};
  if (found.class_names.size() != static_cast<std::size_t>(architecture.classes)) {
    found.class_names.clear();
    for (int k = 0; k < architecture.classes; ++k) found.class_names.push_back(std::to_string(k));
  }
  const std::vector<Claim> claims = image_claims(task, found);
  return {claims, image_details(found), image_page(task.title, claims, found)};
}

}  // namespace

Findings run_mnist(const RunOptions& options) {
  return run_image_task(
      {"mnist", "MNIST",
       "Put MNIST's four IDX files in that folder: train-images-idx3-ubyte, "
       "train-labels-idx1-ubyte and the same for t10k, gzipped or not. Their home is "
       "http://yann.lecun.com/exdb/mnist/, and torchvision.datasets.MNIST downloads them",
       0.51, 0.18},
      options);
}

Findings run_fashion(const RunOptions& options) {
  return run_image_task({"fashion",
                         "Fashion-MNIST",
                         "On Debian, 'apt install dataset-fashion-mnist' puts the four IDX files "
                         "in /usr/share/datasets/fashion-mnist; they are also at "
                         "https://github.com/zalandoresearch/fashion-mnist",
                         7.6,
                         0.38,
                         {"top", "trousers", "pullover", "dress", "coat", "sandal", "shirt",
                          "sneaker", "bag", "boot"}},
                        options);
}

}  // namespace neupde
