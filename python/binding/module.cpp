#include <omp.h>

#include <cstring>

#include "python/binding/binding.hpp"

namespace neupde::python {
namespace {

/// The classes are Python's own, so that they can be pickled.
void raise_as(const char* kind, const char* message) {
  const nb::module_ errors = nb::module_::import_("neupde._errors");
  const nb::object text = nb::steal(PyUnicode_DecodeUTF8(message, std::strlen(message), "replace"));
  PyErr_SetObject(errors.attr(kind).ptr(), errors.attr("in_keywords")(text).ptr());
}

void translate_error(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    raise_as("InputError", error.what());
  } catch (const NumericalError& error) {
    raise_as("NumericalError", error.what());
  }
}

}  // namespace
}  // namespace neupde::python

NB_MODULE(_engine, module) {
  using namespace neupde::python;
  nb::set_leak_warnings(false);  // a model in a notebook's history or a daemon thread outlives exit
  nb::register_exception_translator(translate_error);
  module.attr("__version__") = NEUPDE_VERSION;
  bind_commands(module);
  bind_data(module);
  bind_rates(module);
  // A forked child has none of its parent's threads, and GNU OpenMP would wait for them for ever.
  module.def("dismiss_threads", [] { omp_pause_resource_all(omp_pause_soft); });
}
