// What loggers and oscilloscopes put around a table, and what that says of its times.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/io/table_layout.hpp"

namespace neupde {

/// Row k is at start + k step, in seconds where a unit is given.
struct Sampling {
  double start = 0, step = 0;
  std::string key;  ///< The setting that gave the step.
};

struct InstrumentExport {
  std::string note;
  std::optional<Sampling> sampling;
  std::vector<std::string> header;  ///< If the names lay among the settings.
};

/// Turns a LabVIEW file, or an export with settings beside its names or its rows, into a plain
/// table whose lines keep their numbers. Leaves any other text alone. Throws InputError.
InstrumentExport unwrap_export(std::string& text, TableFormat& format, const std::string& source);

/// From settings such as "Sample Interval,1e-3" or "# rate: 2 kHz" in the lines before `end_line`.
std::optional<Sampling> find_sampling(std::string_view text, const TableLayout& layout,
                                      std::size_t end_line);

}  // namespace neupde
