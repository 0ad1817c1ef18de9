// What a front end needs beside `read_data` and `write_data`.
#pragma once

#include <string>

#include "neupde/data.hpp"

#pragma GCC visibility push(default)
namespace neupde {

/// A few lines on how the data were read. They end with the omissions.
std::string describe_briefly(const Dataset& data);

/// A line for each of `data.omissions`, safe to print.
std::string describe_omissions(const Dataset& data);

/// A number, or a date or clock time if the data had those, as `data` counts its times. Throws
/// InputError.
double parse_time(const std::string& text, const Dataset& data);

/// Throws InputError if the name says a format that `write_data` does not write.
void check_output_name(const std::string& path);

}  // namespace neupde
#pragma GCC visibility pop
