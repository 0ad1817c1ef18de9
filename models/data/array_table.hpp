// The arrays of a file as the columns of one table.
#pragma once

#include "models/data/data_file.hpp"

namespace neupde {

/// The vectors and matrices that are as long as the time, or as the most of them. A matrix gives a
/// column for each variable, whichever way it lies. The other arrays go into `data.omissions`.
Table table_of_arrays(const DataFile& file, Dataset& data);

/// A matrix with a row for each snapshot.
Table table_of_matrix(const StoredArray& matrix, const std::string& source);

}  // namespace neupde
