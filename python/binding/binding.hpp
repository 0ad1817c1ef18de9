// The extension module neupde._engine: the public API in Python's types. _engine.pyi describes it.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "neupde/flags.hpp"

namespace neupde::python {

namespace nb = nanobind;

using Numbers = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

inline std::vector<double> values_of(const Numbers& array) {
  return {array.data(), array.data() + array.size()};
}

nb::object numpy_array(std::vector<double> values, const std::vector<std::size_t>& shape);

/// A command's options, and the flags that set them.
struct Settings {
  /// `command` is fit, predict, simulate, gradient or inspect. Data are read as the model's own
  /// were.
  Settings(const std::string& command, const std::optional<Model>& model);
  Settings(const Settings&) = delete;
  Settings& operator=(const Settings&) = delete;

  const Flag& flag(const std::string& name) const;

  DataOptions remembered, data;
  FitOptions fit;
  GradientOptions gradient;
  PredictOptions predict;
  Flags flags;
};

void bind_rates(nb::module_& module);
void bind_data(nb::module_& module);
void bind_commands(nb::module_& module);

}  // namespace neupde::python
