// What the experiments have in common.
#pragma once

#include <string>
#include <vector>

#include "core/io/json.hpp"
#include "core/plot/page.hpp"
#include "experiments/run.hpp"
#include "models/data/flags.hpp"

namespace neupde {

/// The flags that say how to read a field given as --data.
Flags field_reading_flags(DataOptions& options);

/// A figure of the paper beside ours.
struct Claim {
  std::string name;
  double paper = 0, ours = 0;
  bool met = false;
};

struct Findings {
  std::vector<Claim> claims;
  Json details = Json::object();  ///< The other keys of results.json.
  Page page;
};

/// A table of the claims, for the top of a report.
void add_claims(Page& page, const std::vector<Claim>& claims);

/// The text of experiments/NAME.json, which is compiled into the program.
std::string_view experiment_settings(const std::string& name);

}  // namespace neupde
