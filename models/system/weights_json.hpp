// Weights, or their gradient, as the named matrices of a model file.
#pragma once

#include "core/io/json.hpp"
#include "core/rhs/parameters.hpp"
#include "neupde/model.hpp"

namespace neupde {

inline std::vector<Gradient::Block> split_into_blocks(const ParameterTable& table,
                                                      std::span<const double> values) {
  std::vector<Gradient::Block> blocks;
  for (const ParameterBlock& block : table) {
    const std::size_t rows = block.rows, columns = block.columns;
    const auto part = values.subspan(block.offset, block.size());
    blocks.push_back({block.name,
                      block.rank == 0   ? std::vector<std::size_t>{}
                      : block.rank == 1 ? std::vector{columns}
                                        : std::vector{rows, columns},
                      {part.begin(), part.end()}});
  }
  return blocks;
}

inline Json blocks_json(const std::vector<Gradient::Block>& blocks) {
  Json object = Json::object();
  for (const auto& [name, shape, values] : blocks) {
    object[name] = shape.empty()       ? Json(values[0])
                   : shape.size() == 1 ? Json(values)
                                       : json_rows(values, shape[1]);
  }
  return object;
}

}  // namespace neupde
