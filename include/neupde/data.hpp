// Measurements in memory, and reading and writing them. See docs/formats.md.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
namespace neupde {

/// What the data are taken to be: a table of states, a field on a grid, or a field to be reduced.
enum class Kind { ode, pde, rom };

/// How to read files. Each member is the flag of the same name; an empty one is worked out.
struct DataOptions {
  Kind kind = Kind::ode;
  std::string time;                 ///< A column's name, or its number from 1.
  std::vector<std::string> states;  ///< Columns, as for `time`.
  std::vector<std::string> inputs;
  std::string group;
  std::optional<double> dt;  ///< The spacing of rows or snapshots that have no times.
  std::string rows;          ///< "A:B", 0-based and half-open; either end may be left out.
  std::string separator;     ///< "comma", "semicolon", "tab" or "space".
  std::string decimal;       ///< "point" or "comma".
  std::string header;        ///< "yes" or "no".
  std::string date_order;    ///< "dmy" or "mdy", for dates such as 01/02/2020.
  std::string time_unit;     ///< "day" or "second": what dates are counted in, from 1970.
  std::string axes;          ///< Fields: letters of "ntcyx" in stored order.
  std::string times;         ///< Fields: a file, or FILE:NAME, with each snapshot's time.
  std::optional<double> dx, dy;
  /// No flag: the names that an equation file uses, which `Model::data_options` gives. The columns
  /// among them are read as states, the rest are left out, and rows may repeat a time.
  std::vector<std::string> named;
  std::string x, y;   ///< Fields: a file, or FILE:NAME, with the coordinates along that axis.
  std::string sheet;  ///< A workbook's sheet.
  std::optional<int> skip_lines;    ///< Lines before the header.
  std::string pivot;                ///< The column that names what each row of a long table holds.
  std::vector<std::string> angles;  ///< Columns that wrap around.
};

/// One run of the system. Arrays are row-major, one row per time; a missing cell is NaN.
struct Trajectory {
  std::vector<double> times;   ///< Increasing; only an equation file takes a repeated one.
  std::vector<double> states;  ///< For a field, a row is a snapshot: [channel][y][x].
  std::vector<double> inputs;
  std::string label;  ///< Its group, or its file; used in messages.
};

/// Where a field's values lie. A table is a single point.
struct Grid {
  std::size_t nx = 1, ny = 1;
  double dx = 1, dy = 1;
  double x0 = 0, y0 = 0;
  /// The rising coordinates of an axis whose steps are uneven, and else empty. `dx` or `dy` is then
  /// the mean step.
  std::vector<double> x = {}, y = {};

  std::size_t points() const { return nx * ny; }
};

struct Dataset {
  std::string time_name = "t";
  std::vector<std::string> state_names;  ///< For a field, its channels.
  std::vector<std::string> input_names;
  Grid grid;
  std::vector<Trajectory> trajectories;
  DataOptions options;                     ///< The choices that reading made, without `rows`.
  std::vector<std::string> notes;          ///< How the files were understood, in sentences.
  std::vector<std::string> other_columns;  ///< Those that `options.named` left out.
  /// The notes that name a row or column that was left out, or a value that was changed. They are
  /// also among `notes`, and should always be shown.
  std::vector<std::string> omissions;
  /// For each state, the turn at which it wrapped before it was unwound, or 0. Empty if none did.
  std::vector<double> turns;
  /// Where `read_data` found a trajectory: in which of its paths, and at which rows or snapshots of
  /// it, from 0. A pivoted table's has no rows.
  struct Origin {
    std::size_t path = 0;
    std::vector<std::size_t> rows;
  };
  std::vector<Origin> origins = {};

  /// The number of values in a row of `Trajectory::states`.
  std::size_t width() const { return state_names.size() * grid.points(); }
};

/// Reads tables or fields; each file or group is a trajectory. Throws InputError.
Dataset read_data(const std::vector<std::string>& paths, const DataOptions& options = {});

/// Writes the states atomically, as a .csv table or an .npy array along `options.axes`. Under any
/// other name a table is CSV and a field is an array.
void write_data(const Dataset& data, const std::string& path);

/// How the files were understood: notes, trajectories, time spacing, and a line for each column.
std::string describe(const Dataset& data);

/// The parsed table: a header, then numeric time, states and inputs, which read back exactly.
/// Several trajectories follow one another; a field has a column for each value of a snapshot.
std::string to_csv(const Dataset& data);

}  // namespace neupde
#pragma GCC visibility pop
