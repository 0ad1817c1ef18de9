// Deciding which columns of a table are the time, the states and the inputs.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "core/io/table.hpp"
#include "models/data/columns.hpp"
#include "neupde/data.hpp"

namespace neupde {

struct Roles {
  std::optional<std::size_t> time, group;
  std::vector<std::size_t> states, inputs;
  std::vector<std::size_t> timing = {};  ///< Others that went into the time, such as a month.
};

/// The rows of a table, sorted by the text of one column.
struct Groups {
  std::vector<std::size_t> of_row;  ///< Empty when the table is not grouped.
  std::vector<std::string> labels;  ///< In order of first appearance.
};

Groups group_rows(const Table& table, std::size_t column);

/// The columns that the options name. A table as `write_data` writes it for these options is
/// recognised, though its columns have moved.
Roles named_roles(const ColumnNames& names, const DataOptions& options);

std::vector<std::size_t> columns_with_roles(const Roles& roles);
std::vector<std::size_t> columns_without_roles(const Table& table, const Roles& roles);

/// The time column by its name or its dates; failing that and if `by_trend`, by its values.
std::optional<std::size_t> find_time_column(const Table& table, const ColumnNames& names,
                                            const Roles& roles, const Groups& groups,
                                            bool by_trend);

/// The columns without a role that hold measurements. Notes those that do not.
std::vector<std::size_t> find_state_columns(const Table& table, const ColumnNames& names,
                                            const Roles& roles, Dataset& data);

/// Whether a column of this name would count the measurements at one time.
bool is_replicate_name(const std::string& name);

/// The name that a written table gives to its group column; "trajectory" without --group.
std::string written_group_name(const DataOptions& options);

}  // namespace neupde
