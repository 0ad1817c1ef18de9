#include "models/image/training.hpp"

#include "core/io/json.hpp"
#include "models/training/monitor.hpp"
#include "tests/support/image.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

ImageSettings stroke_settings() {
  return {stroke_architecture(),
          {.epochs = 3, .batch = 16, .rate = "0:0.1, 1:0", .crop = 1, .validation = 64}};
}

ImageSettings multilevel_settings() {
  ImageSettings settings = stroke_settings();
  settings.architecture.layers = 4;
  settings.recipe.coarse = "0.3:1, 0.7:2";
  settings.recipe.orthogonal = 0.5;
  settings.recipe.initial_gain = 0.25;
  return settings;
}

Classifier trained_on(const ImageSet& images, const ImageSettings& settings = stroke_settings()) {
  ImageTrainer trainer(settings, images);
  Monitor().iterate(trainer, [&] { return trainer.step(); });
  return trainer.classifier();
}

}  // namespace

TEST_CASE("a classifier learns strokes, and judges one alike alone, in a batch and reloaded") {
  const Classifier classifier = trained_on(stroke_pictures(400, 1));
  ImageSet unseen = stroke_pictures(100, 2);
  CHECK(error_rate(classifier.classify(unseen), unseen.labels) < 0.05);

  std::fill_n(unseen.pixels.begin(), unseen.image_size(), 255);  // an outlier
  const std::vector<Classification> together = classifier.classify(unseen);
  const ScratchFolder folder;
  Model(std::make_shared<Classifier>(classifier)).save(folder.path("model.json"));
  const Model model = Model::load(folder.path("model.json"));
  const auto& reloaded = dynamic_cast<const Classifier&>(model.contents());
  CHECK(reloaded.weights == classifier.weights);
  CHECK(folder.read("model.json").size() < 15 * classifier.weights.size());
  for (const std::size_t i : {1, 31, 99}) {
    const Classification alone = reloaded.classify(slice(unseen, i, i + 1)).at(0);
    CHECK(alone.label == together[i].label);
    CHECK(alone.probability == together[i].probability);
  }
}

TEST_CASE("what coarse, orthogonal steps have learnt holds for the full solve") {
  const ImageSet images = stroke_pictures(400, 1), unseen = stroke_pictures(100, 2);
  ImageTrainer trainer(multilevel_settings(), images);
  Monitor().iterate(trainer, [&] { return trainer.step(); });
  CHECK(trainer.history().validation_error.at(1) < 0.2);  // still with two steps
  CHECK(error_rate(trainer.classifier().classify(unseen), unseen.labels) < 0.05);

  ImageSettings late = multilevel_settings();
  late.recipe.coarse = "0.999:1";
  CHECK(trained_on(images, late).statistics.size() == trainer.classifier().statistics.size());
}

TEST_CASE("coarse steps end in the architecture's own, and count for less of the time") {
  ImageSettings settings = multilevel_settings();
  const StepSchedule schedule(settings);
  CHECK(schedule.steps_at(0) == 1);
  CHECK(schedule.steps_at(0.3) == 2);
  CHECK(schedule.steps_at(0.7) == 4);
  CHECK(schedule.time_share(0.5) ==
        doctest::Approx((0.3 * 2 + 0.2 * 3) / (0.3 * 2 + 0.4 * 3 + 0.3 * 5)));
  settings.recipe.coarse = "0.5:1e30";
  CHECK(StepSchedule(settings).steps_at(0) == 4);
  for (const char* bad : {"", "2", "1:2", "0.5:0", "0.5:1.5", "0.5:2,0.4:3"}) {
    settings.recipe.coarse = bad;
    CHECK(contains(input_error([&] { StepSchedule{settings}; }), "SHARE:STEPS"));
  }
  settings = multilevel_settings();
  settings.architecture.shared = false;
  CHECK(contains(input_error([&] { StepSchedule{settings}; }), "--coarse none"));
}

TEST_CASE("interrupted image training resumes bit for bit") {
  const ImageSet images = stroke_pictures(150, 1);
  ImageSettings settings = stroke_settings();
  SUBCASE("with plain SGD") {}
  SUBCASE("with coarse, orthogonal steps") {
    settings = multilevel_settings();
  }
  ImageTrainer straight(settings, images), stopped(settings, images), resumed(settings, images);
  Monitor().iterate(straight, [&] { return straight.step(); });

  const ScratchFolder folder;
  Monitor first(folder.path("run"), {}, false, [](const Progress&) { return false; });
  const auto seven_steps = [&] {  // to the middle of the second epoch
    for (int step = 0; step < 7; ++step) stopped.step();
    return true;
  };
  CHECK_THROWS_AS(first.iterate(stopped, seven_steps), Interrupted);
  int steps = 0;
  Monitor(folder.path("run"), {}, true, {}).iterate(resumed, [&] {
    ++steps;
    return resumed.step();
  });
  CHECK(steps == 15 - 7);
  CHECK(resumed.classifier().weights == straight.classifier().weights);
  CHECK(resumed.classifier().statistics == straight.classifier().statistics);
  CHECK(resumed.history().loss == straight.history().loss);
}

TEST_CASE("held-out images never reach the classifier's weights") {
  ImageSet images = stroke_pictures(100, 1);
  const std::vector<float> before = trained_on(images).weights;
  std::fill(images.pixels.end() - 64 * 144, images.pixels.end(), 9);
  CHECK(trained_on(images).weights == before);
  images.pixels[0] = images.pixels[144] = 255;
  CHECK(trained_on(images).weights != before);
}

TEST_CASE("image training that diverges says so") {
  ImageSettings settings = stroke_settings();
  settings.recipe.rate = "0:1e38";
  CHECK_THROWS_AS(trained_on(stroke_pictures(150, 1), settings), NumericalError);
}

TEST_CASE("a framed image is scaled, padded and moved") {
  const ImageSet images{"one", 1, 2, {51, 255}};
  std::vector<float> frame(12);
  frame_image(images, 0, 1, 1, -1, frame.data());
  CHECK(frame == std::vector<float>{0, 0, 0, 0, 0, 0, 0, 0, 0.2F, 1, 0, 0});
}

TEST_CASE("image settings that do not suit each other or the images are named") {
  ImageSet images = stroke_pictures(100, 1);
  const auto complaint = [&](auto change) {
    ImageSettings settings = stroke_settings();
    change(settings);
    return input_error([&] { trained_on(images, settings); });
  };
  CHECK(contains(complaint([](auto& s) { s.architecture.width = 24; }), "a multiple of 16"));
  CHECK(contains(complaint([](auto& s) { s.architecture.downsamplings = 5; }), "leave nothing"));
  CHECK(contains(complaint([](auto& s) { s.architecture.rows = 28; }), "12x12"));
  CHECK(contains(complaint([](auto& s) { s.recipe.subset = 70; }), "too few"));
  CHECK(contains(complaint([](auto& s) { s.recipe.gradient = Method::adjoint; }), "backprop or"));
  CHECK(contains(complaint([&](auto&) { images.labels[7] = 3; }), "image 7"));
}

TEST_CASE("a damaged classifier file is refused by key") {
  Json whole;
  ImageTrainer(stroke_settings(), stroke_pictures(100, 1)).classifier().save(whole);
  const auto complaint = [&](const char* place, const Json& value) {
    Json file = whole;
    file[Json::json_pointer(place)] = value;
    return input_error([&] { Classifier::load({file, "my.json"}); });
  };
  CHECK(contains(complaint("/weights/3", 1e300), "my.json: 'weights'"));
  CHECK(contains(complaint("/statistics/3", nullptr), "my.json: 'statistics'"));
  CHECK(contains(complaint("/architecture/width", 256), "my.json: 'weights'"));
  CHECK(contains(complaint("/architecture/width", 17), "my.json: 'architecture'"));
}

}  // namespace neupde::test
