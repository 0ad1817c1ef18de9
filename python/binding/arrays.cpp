// NumPy arrays, and the one call whose cost is mostly theirs: a model's rates.
#include "neupde/simulation.hpp"
#include "python/binding/binding.hpp"

namespace neupde::python {
namespace {

/// The memory of a contiguous vector of doubles. The buffer protocol costs a fraction of what
/// nanobind's general arrays do.
class VectorView {
 public:
  explicit VectorView(nb::handle object) {
    if (object.is_none()) return;
    held_ = PyObject_GetBuffer(object.ptr(), &view_, PyBUF_ND | PyBUF_FORMAT) == 0;
    if (!held_) PyErr_Clear();
    fits_ = held_ && view_.ndim == 1 && std::string_view(view_.format) == "d";
  }
  ~VectorView() {
    if (held_) PyBuffer_Release(&view_);
  }
  VectorView(const VectorView&) = delete;
  VectorView& operator=(const VectorView&) = delete;

  /// Whether the object was such a vector, or None, which is an empty one.
  bool fits() const { return fits_; }
  std::span<double> values() const {
    return {static_cast<double*>(view_.buf), static_cast<std::size_t>(view_.len) / sizeof(double)};
  }

 private:
  Py_buffer view_{};
  bool held_ = false, fits_ = true;
};

// These keep the GIL, which guards the scratch space of `rates`.
bool rates_at_point(Rates& rates, double t, nb::handle x, nb::handle u, std::size_t group,
                    nb::handle out) {
  const VectorView state(x), inputs(u), result(out);
  if (!state.fits() || !inputs.fits() || !result.fits()) return false;
  rates(t, state.values(), inputs.values(), result.values(), group);
  return true;
}

nb::object rates_at_rows(Rates& rates, const Numbers& t, const Numbers& x, const Numbers& u,
                         std::size_t group) {
  const std::size_t rows = t.size();
  if (x.ndim() != 2 || u.ndim() != 2 || x.shape(0) != rows || u.shape(0) != rows)
    throw InputError("give a time, the states and the inputs for each point");
  const std::size_t states = x.shape(1), inputs = u.shape(1);
  std::vector<double> values(x.size());
  for (std::size_t row = 0; row < rows; ++row) {
    rates(t.data()[row], {x.data() + row * states, states}, {u.data() + row * inputs, inputs},
          {values.data() + row * states, states}, group);
  }
  return numpy_array(std::move(values), {rows, states});
}

}  // namespace

nb::object numpy_array(std::vector<double> values, const std::vector<std::size_t>& shape) {
  auto* held = new std::vector<double>(std::move(values));
  const nb::capsule owner(
      held, [](void* vector) noexcept { delete static_cast<std::vector<double>*>(vector); });
  held->reserve(1);  // NumPy takes no null pointer
  return nb::ndarray<nb::numpy, double>(held->data(), shape.size(), shape.data(), owner).cast();
}

void bind_rates(nb::module_& module) {
  nb::class_<Rates>(module, "Rates")
      .def(nb::init<const Model&>())
      .def("at_point", rates_at_point, nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg(),
           nb::arg())
      .def("at_rows", rates_at_rows);
}

}  // namespace neupde::python
