// Settings, and data on their way in and out.
#include <algorithm>
#include <mutex>

#include "neupde/reading.hpp"
#include "python/binding/binding.hpp"

namespace neupde::python {
namespace {

using Texts = std::vector<std::string>;

void bind_settings(nb::module_& module) {
  nb::class_<Settings>(module, "Settings")
      .def(nb::init<const std::string&, const std::optional<Model>&>(), nb::arg(), nb::arg().none())
      .def("table",
           [](const Settings& s) {
             nb::list rows;
             for (const Flag& flag : s.flags)
               rows.append(nb::make_tuple(flag.name, flag.placeholder, flag.help));
             return rows;
           })
      .def("nearest",
           [](const Settings& s, const std::string& name) { return nearest_flag(s.flags, name); })
      .def("get", [](const Settings& s, const std::string& name) { return s.flag(name).get(); })
      .def("set",
           [](Settings& s, const std::string& name, const std::variant<std::string, Texts>& value) {
             std::visit([&](const auto& typed) { s.flag(name).set(typed); }, value);
           })
      .def("configure", [](Settings& s, const std::string& path) { apply_config(path, s.flags); })
      .def_prop_rw(
          "named", [](const Settings& s) { return s.data.named; },
          [](Settings& s, const Texts& names) { s.data.named = names; })
      .def("check_output", [](const Settings& s, const std::string& out, const Texts& inputs) {
        refuse_to_overwrite(out, inputs, s.data);
      });
}

void bind_memory_files(nb::module_& module) {
  nb::class_<MemoryFile>(module, "MemoryFile")
      .def("__init__",
           [](MemoryFile* file, const std::string& name, bool is_table) {
             new (file) MemoryFile{name, {}, is_table};
           })
      .def_ro("name", &MemoryFile::name)
      .def("add_texts",
           [](MemoryFile& file, const std::string& name, const Texts& texts) {
             file.arrays.push_back({.name = name, .shape = {texts.size()}, .texts = texts});
           })
      .def("add_numbers", [](MemoryFile& file, const std::string& name, const Numbers& real,
                             const Numbers& imaginary, const Texts& dimensions, bool is_dates) {
        file.arrays.push_back({name,
                               {real.shape_ptr(), real.shape_ptr() + real.ndim()},
                               values_of(real),
                               values_of(imaginary),
                               {},
                               dimensions,
                               is_dates});
      });
}

/// The files are used up, so that large ones are not copied again.
Dataset read_for(Settings& settings, const Texts& paths, const std::vector<MemoryFile*>& files) {
  static std::mutex one_reader;  // netCDF-C is not safe among threads
  const std::lock_guard lock(one_reader);
  std::vector<MemoryFile> held;
  held.reserve(files.size());
  for (MemoryFile* file : files)
    held.push_back({file->name, std::move(file->arrays), file->is_table});
  drop_replaced_times(settings.data, settings.remembered);
  return read_data(paths, settings.data, held);
}

nb::list runs_of(const Dataset& data) {
  nb::list runs;
  for (const Trajectory& run : data.trajectories) {
    const std::size_t rows = run.times.size();
    runs.append(nb::make_tuple(run.label, numpy_array(run.times, {rows}),
                               numpy_array(run.states, {rows, run.states.size() / rows}),
                               numpy_array(run.inputs, {rows, run.inputs.size() / rows})));
  }
  return runs;
}

/// The real and imaginary parts of some trajectories, in the order of axes that they were read in.
nb::tuple stored(const Dataset& data, const std::vector<std::size_t>& runs) {
  Dataset part{.state_names = data.state_names,
               .input_names = data.input_names,
               .grid = data.grid,
               .options = data.options};
  for (const std::size_t run : runs) part.trajectories.push_back(data.trajectories.at(run));
  Array array = to_array(part);
  return nb::make_tuple(
      numpy_array(std::move(array.values), array.shape),
      array.imaginary.empty() ? nb::none() : numpy_array(std::move(array.imaginary), array.shape));
}

void bind_datasets(nb::module_& module) {
  const auto places = [](std::vector<double> uneven, std::size_t count, double first, double step) {
    while (uneven.size() < count) uneven.push_back(first + step * uneven.size());
    return uneven;
  };
  nb::class_<Grid>(module, "Grid")
      .def_prop_ro("x", [=](const Grid& g) { return places(g.x, g.nx, g.x0, g.dx); })
      .def_prop_ro("y", [=](const Grid& g) { return places(g.y, g.ny, g.y0, g.dy); });
  nb::class_<Dataset>(module, "Dataset")
      .def_ro("time_name", &Dataset::time_name)
      .def_ro("state_names", &Dataset::state_names)
      .def_ro("input_names", &Dataset::input_names)
      .def_ro("omissions", &Dataset::omissions)
      .def_ro("grid", &Dataset::grid)
      .def("option",
           [](const Dataset& data, const std::string& name) {
             Settings settings("inspect", {});
             settings.data = data.options;
             return settings.flag(name).get();
           })
      .def("origins",
           [](const Dataset& data) {
             nb::list origins;
             for (const auto& [path, rows] : data.origins)
               origins.append(nb::make_tuple(path, rows));
             return origins;
           })
      .def("runs", runs_of)
      .def("stored", stored)
      .def("describe", [](const Dataset& data) { return describe(data); })
      .def("to_csv", [](const Dataset& data) { return to_csv(data); })
      .def("parse_time",
           [](const Dataset& data, const std::string& text) { return parse_time(text, data); })
      .def("write", write_data, WithoutGil());
}

}  // namespace

Settings::Settings(const std::string& command, const std::optional<Model>& model)
    : remembered(model ? model->data_options() : DataOptions()), data(remembered) {
  if (command != "simulate") flags = flags_of(data);
  if (command == "fit") flags = flags + flags_of(fit);
  if (command == "gradient") flags = flags + flags_of(gradient);
  if (command == "predict" || command == "simulate") flags = flags + flags_of(predict);
}

const Flag& Settings::flag(const std::string& name) const {
  const auto found = std::ranges::find(flags, name, &Flag::name);
  if (found == flags.end()) throw nb::key_error(name.c_str());
  return *found;
}

void bind_data(nb::module_& module) {
  bind_settings(module);
  bind_memory_files(module);
  bind_datasets(module);
  module.def("read", read_for, WithoutGil());
  module.def("check_output_name", check_output_name);
}

}  // namespace neupde::python
