#include "models/system/weights_json.hpp"

namespace neupde {

std::string to_json(const Gradient& gradient) {
  return json_text({{"loss", gradient.loss}, {"gradient", blocks_json(gradient.blocks)}});
}

std::string to_json(const Equations& equations) {
  Json states = Json::object();
  for (const auto& [state, terms] : equations.terms) {
    states[state] = Json::object();
    for (const auto& [term, coefficient] : terms) states[state][term] = coefficient;
  }
  return json_text(states);
}

}  // namespace neupde
