// What it means when rows share a time, or take turns: a long table, several runs, or replicates.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "models/data/roles.hpp"

namespace neupde {

/// The column that names each row's variable: `options.pivot`, or one that the names of the columns
/// make plain.
std::optional<std::size_t> find_pivot_column(const Table& table, const ColumnNames& names,
                                             const DataOptions& options);

/// The long table with the time, any group, and then a column for each variable. `roles` has only
/// the time and the group. The other columns go into `data.omissions`, unless the options name
/// them.
Table pivot_table(const Table& table, const ColumnNames& names, std::size_t pivot,
                  const Roles& roles, const Groups& groups, const std::vector<double>& times,
                  Dataset& data);

/// A column without the role of time or group that splits the rows into runs whose times are in
/// order.
std::optional<std::size_t> explaining_column(const Table& table, const Roles& roles,
                                             const Groups& groups,
                                             const std::vector<double>& times);

/// "if each value of column 2 is a run of its own, give --group ...".
std::string group_or_pivot(const ColumnNames& names, std::size_t column);

/// Throws InputError if the rows take turns between series that a column of labels tells apart.
void refuse_mixed_series(const Table& table, const ColumnNames& names, const Roles& roles,
                         const Groups& groups);

/// Whether most times are repeated, by rows that differ as noise does and not as series do.
bool are_replicates(const Table& table, const Roles& roles, const Groups& groups,
                    const std::vector<double>& times);

}  // namespace neupde
