#include "models/ode/readings.hpp"

#include <fmt/core.h>

#include <set>

#include "core/io/table_layout.hpp"
#include "core/io/text.hpp"
#include "core/rhs/evaluator.hpp"

namespace neupde {
namespace {

class ColumnBinder {
 public:
  ColumnBinder(const EquationModel& model, const Dataset& data)
      : model_(model), file_(*model.written->file), data_(data), names_(data.state_names) {
    if (data.grid.points() > 1)
      throw InputError("an equation file takes a table, and these data are a field");
    names_.insert(names_.end(), data.input_names.begin(), data.input_names.end());
    if (model.written->discovered) take_in_order();
    if (model.written->discovered || data.options.named.empty() || !model.written->fitted()) return;
    rename(0, data.options.states.size(), model.written->measured, "--states");
    rename(data.state_names.size(), data.input_names.size(), model.input_names, "--inputs");
  }

  Readings bind(bool fitting, std::size_t known_rows) {
    for (int column = 0; column < std::ssize(names_); ++column) {
      const int entry = file_.entry_of(names_[column]);
      if (entry >= 0 && column_of(names_[column]) == column) found_.entries.push_back(entry);
    }
    for (const EquationFile::Column& input : file_.inputs) require(input);
    if (fitting) check_measurements();
    label_trajectories();

    const std::size_t lead = file_.has_starts() ? 1 : 0, width = file_.entries.size();
    Dataset table{.state_names = file_.entries};
    for (std::size_t run = 0; run < data_.trajectories.size(); ++run) {
      const Trajectory& source = data_.trajectories[run];
      Trajectory& own = table.trajectories.emplace_back(
          Trajectory{source.times, {}, inputs_of(run), source.label});
      if (lead > 0) own.times.insert(own.times.begin(), start_time(run));
      own.states.assign(own.times.size() * width, NAN);
      for (const int entry : found_.entries) {
        const std::vector<double> values = values_of(file_.entries[entry], run);
        for (std::size_t row = 0; row < std::min(values.size(), known_rows); ++row)
          own.states[(row + lead) * width + entry] = values[row];
      }
      if (!file_.deviations.empty()) found_.known.push_back(deviations_of(run, own, fitting));
    }
    std::vector<double> fallback = model_.start;
    fallback.resize(width);
    found_.samples = make_samples(table, fallback);
    found_.samples.lead = lead;
    find_witnesses();
    warn_of_idle_jumps();
    warn_of_distant_start();
    return std::move(found_);
  }

 private:
  void take_in_order() {
    names_ = model_.written->measured;
    require_columns(names_.size(), model_.input_names.size(), data_);
    names_.insert(names_.end(), model_.input_names.begin(), model_.input_names.end());
  }

  /// Columns that a flag names stand in for the model's, in order.
  void rename(std::size_t first, std::size_t count, const std::vector<std::string>& own,
              const char* flag) {
    if (count == 0) return;
    if (count != own.size()) {
      throw InputError(fmt::format("{} names {}, in place of the model's {}: {}", flag,
                                   counted(count, "column"), own.size(), listed(own)));
    }
    for (std::string& name : names_) {
      if (std::ranges::count(own, name) > 0) name.clear();
    }
    std::ranges::copy(own, names_.begin() + first);
  }

  int column_of(const std::string& name) const {
    const auto found = std::ranges::find(names_, name);
    return found == names_.end() ? -1 : static_cast<int>(found - names_.begin());
  }

  std::vector<std::string> all_columns() const {
    std::vector<std::string> all = names_;
    all.insert(all.end(), data_.other_columns.begin(), data_.other_columns.end());
    all.push_back(data_.time_name);
    return all;
  }

  void require(const EquationFile::Column& column) const {
    if (column_of(column.name) >= 0) return;
    if (column.name == flux_name(0))
      refuse_at(file_.source, column.place, "dx and dy are for a field; give one, with --kind pde");
    if (column.name == data_.time_name)
      refuse_at(file_.source, column.place,
                fmt::format("{} is the time column; write t", excerpt(column.name)));
    file_.refuse_name(column, all_columns());
  }

  void check_measurements() {
    const std::vector<std::string> columns = all_columns();
    for (const Statement& statement : file_.statements) {
      const bool measured = statement.type == Statement::Type::observation ||
                            statement.type == Statement::Type::noise;
      if (measured && column_of(statement.name) < 0) {
        refuse_at(file_.source, statement.place,
                  fmt::format("the data have no column {}; they have {}", excerpt(statement.name),
                              listed(columns)));
      }
      if (statement.type == Statement::Type::definition &&
          std::ranges::count(data_.other_columns, statement.name) > 0 &&
          file_.entry_of(statement.name) < 0) {
        found_.warnings.push_back(
            fmt::format("the column {0} is not used; if it measures the expression of that name, "
                        "add 'observe {0} = {0}'",
                        written_name(statement.name)));
      }
    }
    for (const std::string& state : file_.states) {
      for (const std::string& column : data_.other_columns) {
        if (column_of(state) >= 0 || bare_name(column) != lowercase(state) ||
            column == data_.time_name)
          continue;
        found_.warnings.push_back(
            fmt::format("{} is taken as latent, since no column has exactly that name; if the "
                        "column {} measures it, add 'observe {} = {}'",
                        state, excerpt(column), written_name(column), written_name(state)));
      }
    }
    if (!found_.entries.empty()) return;
    throw InputError(
        fmt::format("no column measures anything in {}: its states are {}, and the data have {}; "
                    "rename one, or add a line such as 'observe {} = {}'",
                    file_.source, listed(file_.states), listed(columns),
                    written_name(columns[columns.size() > 2 ? columns.size() - 2 : 0]),
                    written_name(file_.states[0])));
  }

  void label_trajectories() {
    std::set<std::string> distinct{""};
    for (const Trajectory& run : data_.trajectories)
      distinct.insert(found_.labels.emplace_back(run.label));
    for (std::size_t run = 0; distinct.size() <= found_.labels.size() && run < found_.labels.size();
         ++run)
      found_.labels[run] = std::to_string(run + 1);
  }

  std::vector<double> values_of(const std::string& name, std::size_t run) const {
    const Trajectory& source = data_.trajectories[run];
    const std::size_t column = column_of(name), states = data_.state_names.size(),
                      rows = source.times.size();
    std::vector<double> values(rows);
    for (std::size_t row = 0; row < rows; ++row) {
      values[row] = column < states
                        ? source.states[row * states + column]
                        : source.inputs[row * data_.input_names.size() + column - states];
    }
    return values;
  }

  double start_time(std::size_t run) const {
    const double first = data_.trajectories[run].times[0];
    if (!file_.starts_at_zero || first == 0) return first;
    if (first > 0 && !file_.starts_at_first_row && data_.options.time_unit.empty()) return 0;
    throw InputError(
        fmt::format("{} gives a start at time 0, and {} begins at {}{}; write every start as "
                    "S(start), which is at the first row",
                    file_.source, found_.labels[run],
                    !data_.options.time_unit.empty() ? "a date" : fmt::format("{:g}", first),
                    file_.starts_at_first_row ? ", where it gives another" : ""));
  }

  /// A column without gaps. One that only jumps use is read at their rows alone, so any value will
  /// do elsewhere.
  std::vector<double> filled(std::size_t input, std::size_t run) const {
    const std::string& name = file_.inputs[input].name;
    Trajectory column{data_.trajectories[run].times, values_of(name, run)};
    const bool trigger = std::ranges::any_of(file_.jumps, [&](const auto& jump) {
      return std::ranges::count(jump.triggers, input) > 0;
    });
    if (!trigger &&
        std::ranges::all_of(column.states, [](double value) { return std::isnan(value); }))
      throw InputError(fmt::format("{}: the input {} has no value; fill it in", found_.labels[run],
                                   excerpt(name)));
    for (std::size_t row = 1; model_.dynamics.hold == Hold::previous && row < column.states.size();
         ++row) {
      if (std::isnan(column.states[row])) column.states[row] = column.states[row - 1];
    }
    return make_samples({.state_names = {name}, .trajectories = {column}}, {1}).runs[0].complete();
  }

  std::vector<double> inputs_of(std::size_t run) {
    const std::size_t rows = data_.trajectories[run].times.size(),
                      lead = file_.has_starts() ? 1 : 0;
    std::vector<std::vector<double>> columns;
    for (std::size_t input = 0; input < file_.inputs.size(); ++input)
      columns.push_back(filled(input, run));
    if (file_.per_group) columns.emplace_back(rows, run);
    const std::size_t first_switch = columns.size();
    if (lead > 0) columns.emplace_back(rows, 0);
    for (const EquationFile::Jump& jump : file_.jumps) {
      std::vector<double>& follows = columns.emplace_back(rows, 1);
      for (const int input : jump.triggers) {
        const std::vector<double> values = values_of(file_.inputs[input].name, run);
        for (std::size_t row = 0; row < rows; ++row)
          follows[row] *= std::isnan(values[row]) ? 0 : 1;
      }
      if (std::ranges::count(follows, 1) > 0) used_jumps_.insert(jump.statement);
    }
    std::vector<double> inputs;
    for (std::size_t k = 0; lead > 0 && k < columns.size(); ++k)
      inputs.push_back(k < first_switch ? columns[k][0] : k == first_switch ? 1 : 0);
    for (std::size_t at = 0; at < rows * columns.size(); ++at)
      inputs.push_back(columns[at % columns.size()][at / columns.size()]);
    return inputs;
  }

  std::vector<double> deviations_of(std::size_t run, const Trajectory& own, bool fitting) const {
    const std::size_t width = file_.entries.size(), rows = data_.trajectories[run].times.size(),
                      lead = own.times.size() - rows;
    std::vector<double> known(own.states.size(), NAN);
    for (const EquationFile::Deviation& deviation : file_.deviations) {
      std::vector<double> values;
      for (const EquationFile::Column& column : deviation.columns) {
        if (fitting) require(column);
        std::ranges::copy(column_of(column.name) < 0 ? std::vector<double>(rows, NAN)
                                                     : values_of(column.name, run),
                          std::back_inserter(values));
      }
      Evaluator evaluator(deviation.program, {});
      const std::vector<double>& found = evaluator.outputs(
          {values.data(), static_cast<int>(rows), static_cast<int>(deviation.columns.size()), 1,
           static_cast<std::ptrdiff_t>(rows)});
      for (std::size_t row = 0; row < rows; ++row) {
        const std::size_t cell = (row + lead) * width + deviation.entry;
        if (found[row] > 0 && std::isfinite(found[row])) known[cell] = found[row];
        if (!fitting || std::isnan(own.states[cell]) || !std::isnan(known[cell])) continue;
        throw InputError(fmt::format(
            "{}, at t = {:g}: the noise of {} is {}; it must be positive wherever that is measured",
            found_.labels[run], own.times[row + lead], excerpt(file_.entries[deviation.entry]),
            std::isnan(found[row]) ? "missing" : fmt::format("{:g}", found[row])));
      }
    }
    return known;
  }

  /// `observe v = x'` measures a state as plainly as a column of its own name does.
  void find_witnesses() {
    const std::size_t width = file_.entries.size();
    const int states = model_.dynamics.states();
    found_.witness.assign(states, -1);
    for (const int entry : found_.entries) {
      const int state = entry < states ? entry : model_.dynamics.readout->outputs[entry];
      if (state >= states || (found_.witness[state] >= 0 && entry >= states)) continue;
      found_.witness[state] = entry;
    }
    for (Run& run : found_.samples.runs) {
      run.guesses = run.complete();
      for (std::size_t at = 0; at < run.guesses.size(); ++at) {
        const int entry = std::cmp_less(at % width, states) ? found_.witness[at % width] : -1;
        if (entry >= 0) run.guesses[at] = run.guesses[at - at % width + entry];
      }
    }
  }

  void warn_of_distant_start() {
    constexpr double spans = 10;
    const std::vector<double>& times = data_.trajectories[0].times;
    if (!file_.starts_at_zero || times.size() < 2 || times[0] <= spans * (times.back() - times[0]))
      return;
    found_.warnings.push_back(
        fmt::format("a start is at time 0, long before the first row at {:g}; for a start at that "
                    "row, write S(start)",
                    times[0]));
  }

  void warn_of_idle_jumps() {
    for (const EquationFile::Jump& jump : file_.jumps) {
      if (used_jumps_.contains(jump.statement)) continue;
      found_.warnings.push_back(
          fmt::format("the jump on line {} never happens: no row has a value in all of its columns",
                      file_.statements[jump.statement].place.line));
    }
  }

  const EquationModel& model_;
  const EquationFile& file_;
  const Dataset& data_;
  std::vector<std::string> names_;  ///< Of the data's states, and then of its inputs.
  std::set<std::size_t> used_jumps_;
  Readings found_;
};

}  // namespace

void require_columns(std::size_t states, std::size_t inputs, const Dataset& data) {
  if (data.width() == states && data.input_names.size() == inputs) return;
  throw InputError(fmt::format(
      "the model takes {} states and {} inputs, and the data have {} and {}; say which columns "
      "they are with --states and --inputs",
      states, inputs, data.width(), data.input_names.size()));
}

Readings readings_for(const EquationModel& model, const Dataset& data, bool fitting,
                      std::size_t known_rows) {
  return ColumnBinder(model, data).bind(fitting, known_rows);
}

Dataset table_of(const EquationFile& file, const Dataset& data, const Samples& samples,
                 const std::vector<std::vector<double>>& rows, const std::vector<int>& entries) {
  Dataset table{.time_name = data.time_name, .options = data.options, .notes = data.notes};
  for (const int entry : entries) table.state_names.push_back(file.entries[entry]);
  for (std::size_t i = 0; i < samples.runs.size(); ++i) {
    const Run& run = samples.runs[i];
    Trajectory& own = table.trajectories.emplace_back(
        Trajectory{{run.times.begin() + samples.lead, run.times.end()}, {}, {}, run.label});
    for (std::size_t row = samples.lead; row < run.times.size(); ++row) {
      for (const int entry : entries) {
        const double value = rows[i][row * samples.width + entry];
        own.states.push_back(std::isfinite(value) ? value : NAN);
      }
    }
  }
  return table;
}

}  // namespace neupde
