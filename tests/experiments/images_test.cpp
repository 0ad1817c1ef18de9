#include <algorithm>

#include "core/io/json.hpp"
#include "models/image/classifier.hpp"
#include "tests/support/image.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

void write_stroke_files(const ScratchFolder& folder, const std::string& part, const ImageSet& set) {
  const auto idx = [](const std::vector<std::size_t>& shape,
                      const std::vector<std::uint8_t>& values) {
    std::string bytes{0, 0, 8, static_cast<char>(shape.size())};
    for (const std::size_t extent : shape) {
      for (const int shift : {24, 16, 8, 0}) bytes += static_cast<char>(extent >> shift);
    }
    return bytes.append(values.begin(), values.end());
  };
  folder.write(part + "-images-idx3-ubyte", idx({set.count(), 12, 12}, set.pixels));
  folder.write(part + "-labels-idx1-ubyte", idx({set.count()}, set.labels));
}

double committed_error(const std::string& name, const ImageSet& images) {
  const Model model = Model::load(NEUPDE_SOURCE_DIR "/experiments/trained/" + name + ".json");
  return error_rate(classify(model, images), images.labels);
}

}  // namespace

TEST_CASE("run trains a classifier on any IDX files, and predict repeats its error") {
  const ScratchFolder folder;
  write_stroke_files(folder, "train", stroke_pictures(400, 1));
  ImageSet test = stroke_pictures(50, 2);
  test.labels[4] = (test.labels[4] + 1) % 3;  // a mistake for the report
  write_stroke_files(folder, "t10k", test);
  const std::string command =
      "run mnist --quick --threads 1 --validation 40 --batch 8 --coarse 0.3:1 --data " +
      folder.path("") + " --out " + folder.path("run");
  REQUIRE(run_neupde(command).status == 0);
  const Json results = Json::parse(folder.read("run/results.json"));
  const int mistakes = std::lround(results["claims"][0]["ours"].get<double>() / 2);
  CHECK((mistakes >= 1 && mistakes <= 3));
  CHECK(results["settings"]["batch"] == 8);
  CHECK(results["epochs"]["validation_error"].size() == 3);
  CHECK(contains(folder.read("run/report.html"), "Image 4: "));

  const CommandResult predicted = run_neupde(
      "predict " + folder.path("run/model.json") + " " + folder.path("t10k-images-idx3-ubyte") +
      " --labels " + folder.path("t10k-labels-idx1-ubyte") + " --out " + folder.path("out.csv"));
  CHECK(contains(predicted.out, "(" + std::to_string(mistakes) + " of 50 images)"));
  const std::string csv = folder.read("out.csv");
  CHECK(csv.starts_with("label,probability\n" + std::to_string(test.labels[0]) + ","));
  CHECK(std::count(csv.begin(), csv.end(), '\n') == 51);

  const std::string model = folder.read("run/model.json");
  CHECK(run_neupde(command + " --resume").status == 0);
  CHECK(folder.read("run/model.json") == model);
  CHECK(Json::parse(folder.read("run/results.json"))["confusion"] == results["confusion"]);
  CHECK(contains(run_neupde(command + " --resume --crop 1").err, "--crop was 2"));
}

#ifdef NEUPDE_MPI
TEST_CASE("two MPI ranks train the classifier as a single process does, but for rounding") {
  const ScratchFolder folder;
  write_stroke_files(folder, "train", stroke_pictures(66, 1));
  write_stroke_files(folder, "t10k", stroke_pictures(10, 2));
  const std::string command =
      " run mnist --quick --threads 1 --epochs 1 --validation 21 --batch 9 --data " +
      folder.path("") + " --out ";
  REQUIRE(run_neupde(command + folder.path("one")).status == 0);
  REQUIRE(run_shell("mpirun --allow-run-as-root --oversubscribe -n 2 " NEUPDE_PROGRAM + command +
                    folder.path("two"))
              .status == 0);
  const auto saved = [&](const std::string& file) { return Json::parse(folder.read(file)); };
  for (const char* key : {"weights", "statistics"}) {
    const std::vector<double> one = saved("one/model.json")[key],
                              two = saved("two/model.json")[key];
    CHECK(relative_gap(two, one) < 1e-3);
  }
  for (const char* key : {"error", "validation_error"}) {
    CHECK(saved("two/results.json")["epochs"][key] == saved("one/results.json")["epochs"][key]);
  }
}
#endif

TEST_CASE("an image experiment without its data says how to get them") {
  const ScratchFolder folder;
  const CommandResult none = run_neupde("run fashion --out " + folder.path("run"));
  CHECK(none.status == 2);
  CHECK(contains(none.err, "dataset-fashion-mnist"));
  const CommandResult empty =
      run_neupde("run mnist --data " + folder.path("") + " --out " + folder.path("run"));
  CHECK(empty.status == 2);
  CHECK(contains(empty.err, "neither train-images-idx3-ubyte"));
}

TEST_CASE("a classifier from format version 1 gives the labels that it gave then") {
  const std::string fixture = NEUPDE_SOURCE_DIR "/tests/fixtures/image-1";
  const Model model = Model::load(fixture + ".json");
  const auto verdicts =
      dynamic_cast<const Classifier&>(model.contents()).classify(read_images(fixture + ".idx", ""));
  const Dataset then = read_data({fixture + ".csv"}, {.dt = 1});
  const std::vector<double>& cells = then.trajectories[0].states;
  REQUIRE(2 * verdicts.size() == cells.size());
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    CHECK(verdicts[i].label == cells[2 * i]);
    CHECK(std::abs(verdicts[i].probability / cells[2 * i + 1] - 1) < 1e-3);
  }
}

// About ten seconds on one core.
TEST_CASE("a narrow network learns MNIST from 5,000 images") {
  const auto data = public_data("mnist");
  if (!data) return;
  const ScratchFolder folder;
  REQUIRE(run_neupde("run mnist --quick --data " + *data + " --out " + folder.path("run")).status ==
          0);
  const Json results = Json::parse(folder.read("run/results.json"));
  CHECK(results["test_images"] == 10'000);
  CHECK(results["claims"][0]["ours"].get<double>() < 10);
}

// About ten seconds on one core.
TEST_CASE("the committed MNIST classifier meets the paper's test error") {
  const auto data = public_data("mnist");
  if (!data) return;
  const ImageSet test = read_labelled_images(*data, "t10k");
  REQUIRE(test.count() == 10'000);
  CHECK(committed_error("mnist", test) <= 0.0051);
}

// All 10,000 would take a minute. The bound is the paper's 7.6% and two standard errors of 1,000.
TEST_CASE(
    "the committed Fashion-MNIST classifier errs as it should on a tenth of the test images") {
  const auto data = present("/usr/share/datasets/fashion-mnist", "install dataset-fashion-mnist");
  if (!data) return;
  CHECK(committed_error("fashion", slice(read_labelled_images(*data, "t10k"), 0, 1000)) <= 0.093);
}

}  // namespace neupde::test
