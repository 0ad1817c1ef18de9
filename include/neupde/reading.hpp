// What a front end needs beside `read_data` and `write_data`.
#pragma once

#include <string>
#include <vector>

#include "neupde/data.hpp"

#pragma GCC visibility push(default)
namespace neupde {

/// A row-major array, or a column of a table.
struct Array {
  std::string name;
  std::vector<std::size_t> shape;
  std::vector<double> values;
  std::vector<double> imaginary = {};        ///< Empty unless it is complex.
  std::vector<std::string> texts = {};       ///< A column may have these instead of values.
  std::vector<std::string> dimensions = {};  ///< A name for each axis, as in NetCDF; or none.
  bool is_dates = false;                     ///< The values are then seconds from 1970.
};

/// What a file would hold: a table's columns, or a field and its coordinates.
struct MemoryFile {
  std::string name;
  std::vector<Array> arrays;
  bool is_table = true;
};

/// A path, or an option such as `times`, may be the name of one of `held`, which is then understood
/// just as a file would be.
Dataset read_data(const std::vector<std::string>& paths, const DataOptions& options,
                  const std::vector<MemoryFile>& held);

/// For options that began as a model's `remembered` ones: a new way of giving the times replaces
/// the old.
void drop_replaced_times(DataOptions& options, const DataOptions& remembered);

/// The states, as `write_data` puts them in an .npy file.
Array to_array(const Dataset& data);

/// A few lines on how the data were read. They end with the omissions.
std::string describe_briefly(const Dataset& data);

/// A line for each of `data.omissions`, safe to print.
std::string describe_omissions(const Dataset& data);

/// A number, or a date or clock time if the data had those, as `data` counts its times. Throws
/// InputError.
double parse_time(const std::string& text, const Dataset& data);

/// Throws InputError if the name says a format that `write_data` does not write.
void check_output_name(const std::string& path);

/// Throws InputError if `out` is one of the `inputs`, or a file that `options` name, under any
/// spelling or link.
void refuse_to_overwrite(const std::string& out, std::vector<std::string> inputs,
                         const DataOptions& options = {});

}  // namespace neupde
#pragma GCC visibility pop
