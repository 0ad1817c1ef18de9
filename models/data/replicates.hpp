// Rows that repeat a time. A searched model sees their mean; an equation file takes each as it is.
#pragma once

#include "neupde/data.hpp"

namespace neupde {

bool has_replicates(const Dataset& data);

/// One row for each time: the mean of the states that it has, and the inputs of its last row.
Dataset with_replicates_merged(Dataset data);

/// Gives a forecast of the merged data a row for each of the data's own, and keeps any later ones.
void repeat_for_replicates(const Dataset& data, Dataset& forecast);

}  // namespace neupde
