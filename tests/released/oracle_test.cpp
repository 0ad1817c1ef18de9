#include <fstream>

#include "neupde/model.hpp"
#include "tests/released/comparing.hpp"

namespace neupde::released {

TEST_CASE("every gradient method agrees with PyTorch on the committed case") {
  const std::string folder = NEUPDE_SOURCE_DIR "/tests/fixtures/oracle/";
  const auto expected = nlohmann::json::parse(std::ifstream(folder + "expected.json"));
  const Model model = Model::load(folder + "model.json");
  const Dataset data = read_data({folder + "data.csv"}, {.inputs = {"u"}});
  // PyTorch differentiates the steps; the continuous adjoints differ by the scheme's error.
  for (const auto& [method, tolerance] : {std::pair(Method::backprop, 1e-12),
                                          {Method::checkpoint, 1e-12},
                                          {Method::forward, 1e-12},
                                          {Method::adjoint, 1e-4},
                                          {Method::backsolve, 1e-4}}) {
    const Gradient found = gradient(model, data,
                                    {.solver = {Scheme::rk4, 2},
                                     .method = method,
                                     .checkpoints = 2,
                                     .beta1 = 1e-3,
                                     .beta2 = 0.05,
                                     .window = 3});
    CHECK(gap({found.loss}, numbers_in(expected.at("loss"))) < 1e-12);
    REQUIRE(found.blocks.size() == expected.at("gradient").size());
    for (const Gradient::Block& block : found.blocks)
      CHECK(gap(block.values, numbers_in(expected.at("gradient").at(block.name))) < tolerance);
  }
}

}  // namespace neupde::released
