// Models, and the job of each command. Whatever may take long runs without the GIL.
#include "neupde/images.hpp"
#include "neupde/simulation.hpp"
#include "python/binding/binding.hpp"

namespace neupde::python {
namespace {

/// What `report` raises, KeyboardInterrupt above all, comes out once the fit has saved its state.
Fit fit_reporting(const Dataset& data, const Settings& settings, const std::string& out,
                  bool resume, nb::handle report) {
  std::exception_ptr raised;
  FitOptions options = settings.fit;
  options.out = out;
  options.resume = resume;
  options.progress = [&](const Progress& progress) {
    const nb::gil_scoped_acquire gil;
    try {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
      report(progress.stage, progress.fraction, progress.loss);
    } catch (const nb::python_error&) {
      raised = std::current_exception();
    }
    return !raised;
  };
  try {
    const nb::gil_scoped_release release;
    return fit(data, options);
  } catch (const Interrupted&) {
    std::rethrow_exception(raised);
  }
}

void bind_fit(nb::module_& module) {
  nb::class_<Fit>(module, "Fit")
      .def_ro("model", &Fit::model)
      .def_ro("summary", &Fit::summary)
      .def_ro("summary_json", &Fit::summary_json)
      .def_ro("warnings", &Fit::warnings)
      .def("parameters",
           [](const Fit& result) {
             nb::dict all;
             for (const Parameter& p : result.parameters)
               all[p.name.c_str()] =
                   nb::make_tuple(p.value, p.standard_error, p.low, p.high, p.at_bound);
             return all;
           })
      .def("take_curves", [](Fit& result) {
        Fit::Curves& c = result.curves;
        return std::tuple(std::move(c.data), std::move(c.model), std::move(c.low),
                          std::move(c.high));
      });
  module.def("fit", fit_reporting);
}

void bind_model(nb::module_& module) {
  nb::class_<Variables>(module, "Variables")
      .def_ro("states", &Variables::states)
      .def_ro("measured", &Variables::measured)
      .def_ro("inputs", &Variables::inputs)
      .def_ro("groups", &Variables::groups)
      .def_ro("time_dependent", &Variables::time_dependent)
      .def_ro("written", &Variables::written)
      .def_ro("grid", &Variables::grid);
  nb::class_<Model>(module, "Model")
      .def_static("load", Model::load, WithoutGil())
      .def_static("from_json", Model::from_json, WithoutGil())
      .def_static("from_equations", read_equations)
      .def("save", &Model::save, WithoutGil())
      .def("to_json", nb::overload_cast<const Model&>(to_json), WithoutGil())
      .def("weight_count", &Model::weight_count)
      .def("is_classifier", is_classifier)
      .def("variables", variables_of)
      .def("named", [](const Model& model) { return model.data_options().named; })
      .def(
          "equations",
          [](const Model& model) {
            const Equations found = equations(model);
            return std::tuple(found.text, to_json(found), found.distance);
          },
          WithoutGil())
      .def("equation_file", equation_file)
      .def("export", [](const Model& model, bool python) {
        return export_source(model, python ? Language::python : Language::c);
      });
}

auto parts_of(Forecast forecast) {
  return std::tuple(std::move(forecast.data), forecast.warnings, forecast.failure);
}

auto predict_with(const Model& model, const Dataset& data, const Settings& settings) {
  return parts_of(predict(model, data, settings.predict));
}

auto simulate_with(const Model& model, const Numbers& t, const Numbers& start, const Numbers& u,
                   const std::string& group, const Settings& settings) {
  return parts_of(
      simulate(model, {values_of(t), values_of(start), values_of(u), group}, settings.predict));
}

nb::tuple gradient_with(const Model& model, const Dataset& data, const Settings& settings) {
  Gradient found = [&] {
    const nb::gil_scoped_release release;
    return gradient(model, data, settings.gradient);
  }();
  nb::dict blocks;
  for (Gradient::Block& block : found.blocks) {
    blocks[block.name.c_str()] = block.shape.empty()
                                     ? nb::float_(block.values[0])
                                     : numpy_array(std::move(block.values), block.shape);
  }
  return nb::make_tuple(found.loss, blocks, found.warnings, found.choice);
}

auto verify_with(const Model& model, const Dataset& data, const Settings& settings,
                 const std::string& out) {
  const Verification found = verify(model, data, settings.gradient, out);
  return std::pair(found.passed, found.table);
}

auto verify_built_in(const std::string& out) {
  const Verification found = verify(out);
  return std::pair(found.passed, found.table);
}

auto benchmark_with(const Model& model, const Dataset& data, const Settings& settings,
                    const std::string& out) {
  const Benchmark found = benchmark(model, data, settings.gradient, out);
  Settings names("gradient", {});
  std::vector<std::tuple<FlagValue, std::optional<int>, double, double, double>> rows;
  for (const Benchmark::Row& row : found.rows) {
    names.gradient.method = row.method;
    rows.emplace_back(names.flag("gradient").get(), row.checkpoints, row.seconds, row.bytes,
                      row.error);
  }
  return std::tuple(rows, found.table, found.warnings);
}

auto classify_with(const Model& model, const ImageSet& images, const Settings& settings,
                   const std::string& out) {
  const std::vector<Classification> found = classify(model, images, settings.predict);
  if (!out.empty()) write_classifications(found, out);
  std::vector<std::pair<int, double>> pairs;
  pairs.reserve(found.size());
  for (const auto& [label, probability] : found) pairs.emplace_back(label, probability);
  return std::pair(pairs, images.labels.empty() ? std::nullopt
                                                : std::optional(error_rate(found, images.labels)));
}

void bind_images(nb::module_& module) {
  using Pixels = nb::ndarray<const std::uint8_t, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
  nb::class_<ImageSet>(module, "Images")
      .def("__init__",
           [](ImageSet* images, const Pixels& pixels) {
             new (images) ImageSet{"the images",
                                   static_cast<int>(pixels.shape(1)),
                                   static_cast<int>(pixels.shape(2)),
                                   {pixels.data(), pixels.data() + pixels.size()}};
           })
      .def_static("read", read_images, WithoutGil())
      .def_rw("labels", &ImageSet::labels);
  module.def("classify", classify_with, WithoutGil());
}

}  // namespace

void bind_commands(nb::module_& module) {
  bind_model(module);
  bind_fit(module);
  bind_images(module);
  module.def("predict", predict_with, WithoutGil());
  module.def("simulate", simulate_with, WithoutGil());
  module.def("gradient", gradient_with);
  module.def("verify", verify_with, WithoutGil());
  module.def("verify_built_in", verify_built_in, WithoutGil());
  module.def("benchmark", benchmark_with, WithoutGil());
}

}  // namespace neupde::python
