#include "core/io/instrument.hpp"

#include <algorithm>
#include <cmath>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

/// Builds a text in which records stay on their lines.
struct LineKeeper {
  std::string text;
  std::size_t line = 1;

  void add(const Record& record, const std::vector<std::string_view>& cells, char separator) {
    text.append(record.line - line, '\n');
    line = record.line;
    for (std::size_t j = 0; j < cells.size(); ++j) {
      if (j > 0) text += separator;
      text += printable(cells[j]);
    }
  }
};

std::optional<double> setting_number(std::string_view text) {
  const auto number = parse_number(text, '.');
  return number && text.find(',') == std::string_view::npos ? number : parse_number(text, ',');
}

/// Gathers a start and a step from an instrument's settings.
class SamplingSettings {
 public:
  /// The unit may follow the key, follow the value, or be given apart.
  void take(std::string_view key, std::string_view value, std::string_view unit = {}) {
    std::string name = bare_name(key);
    std::erase_if(name, [](char c) { return !is_letter(c) && !is_digit(c); });
    const bool is_step = is_one_of(
        name, {"deltax", "deltat", "dt", "increment", "xincrement", "tinc", "sampleinterval",
               "samplinginterval", "sampleperiod", "samplingperiod", "timestep", "hresolution"});
    const bool is_rate = is_one_of(name, {"samplerate", "samplingrate", "samplefrequency",
                                          "samplingfrequency", "scanrate", "fs"});
    const bool is_start = is_one_of(name, {"x0", "t0", "start", "xorigin", "xzero", "hoffset"});
    const std::size_t end = value.find_last_of("0123456789") + 1, open = key.find_first_of("([");
    const auto number = setting_number(trimmed(value.substr(0, end)));
    if (!(is_step || is_rate || is_start) || !number || !std::isfinite(*number)) return;
    if (setting_number(unit)) unit = {};
    if (end < value.size()) unit = trimmed(value.substr(end));
    if (open != std::string_view::npos)
      unit = key.substr(open + 1, key.find_first_of(")]", open) - open - 1);
    const auto size = unit.empty() ? 1 : is_rate ? hertz_in(unit) : seconds_in(lowercase(unit));
    if (!size) return;
    if (is_start) {
      found_.start = *number * *size;
    } else if (*number > 0 && (is_step || found_.step == 0)) {
      found_.step = is_rate ? 1 / (*number * *size) : *number * *size;
      found_.key = trimmed(key);
    }
  }

  /// "key: value" or "key = value"; false if it is neither.
  bool take_pair(std::string_view text) {
    const std::size_t mark = text.find_first_of(":=");
    if (mark == std::string_view::npos) return false;
    take(text.substr(0, mark), trimmed(text.substr(mark + 1)));
    return true;
  }

  std::optional<Sampling> result() const {
    return found_.step > 0 && std::isfinite(found_.step) ? std::optional(found_) : std::nullopt;
  }

 private:
  static std::optional<double> hertz_in(std::string_view unit) {
    const std::size_t prefix = std::string_view("kMG").find(unit[0] == 'K' ? 'k' : unit[0]) + 1;
    if (!is_one_of(lowercase(unit.substr(prefix > 0)), {"hz", "s/s", "sa/s", "sps", "samples/s"}))
      return {};
    return std::pow(1e3, prefix);
  }

  Sampling found_;
};

/// A header for the file, then segments, each with settings, names and rows. The time column may be
/// empty, or come before every channel.
class LabviewFile {
 public:
  LabviewFile(std::string_view text, const std::string& source) : text_(text), source_(source) {
    separator_ = text.find("\nSeparator,") == std::string_view::npos ? '\t' : ',';
    if (text.find("\nDecimal_Separator\t,") != std::string_view::npos) decimal_ = ',';
  }

  std::string unwrap(TableFormat& format, InstrumentExport& found) {
    RecordReader reader(text_, separator_);
    bool in_settings = true, in_special = false;
    for (Record record; reader.next(record);) {
      const std::string_view key = record.cells[0];
      if (in_special || key == "***Start_Special***") {
        in_special = key != "***End_Special***";
      } else if (key == "***End_of_Header***" || key == "Channels") {
        in_settings = key == "Channels";
      } else if (in_settings) {
        if (key == "X0" || key == "Delta_X") take_setting(record);
      } else if (key == "X_Value") {
        take_names(record);
      } else if (record.filled() > 0) {
        take_row(record);
      }
    }
    format.separator = separator_;
    found.note = is_timed_by_settings_ ? "It is a LabVIEW file, timed by its X0 and Delta_X."
                                       : "It is a LabVIEW file.";
    return std::move(plain_.text);
  }

 private:
  void take_setting(const Record& record) {
    std::optional<double> value;
    for (std::size_t j = 1; j < record.cells.size(); ++j) {
      const auto number = setting_number(record.cells[j]);
      channels_differ_ |= value && number && number != value;
      if (!value) value = number;
    }
    if (record.cells[0] == "Delta_X") {
      step_ = value.value_or(0);
    } else if (value && *value != first_start_ && (!first_start_ || *value > last_time_)) {
      start_ = *value;  // a segment that repeats the first X0 carries on from the last
      count_ = 0;
      if (!first_start_) first_start_ = value;
    }
  }

  void take_names(const Record& record) {
    if (!names_.empty()) {
      if (record.cells == names_) return;
      reject("{}, line {}: this segment has other channels; save it apart", source_, record.line);
    }
    names_ = record.cells;
    plain_.add(record, channels_of(record), separator_);
  }

  /// The cells without the repeated times and the comment.
  std::vector<std::string_view> channels_of(const Record& record) const {
    std::vector<std::string_view> cells;
    for (std::size_t j = 0; j < names_.size(); ++j) {
      const std::string_view cell = j < record.cells.size() ? record.cells[j] : "";
      if (j > 0 && names_[j] == "X_Value" && !cell.empty() && cell != record.cells[0]) {
        reject("{}, line {}: the channels have different times; save them with one time column",
               source_, record.line);
      }
      if (j == 0 || !is_one_of(names_[j], {"X_Value", "Comment", ""})) cells.push_back(cell);
    }
    return cells;
  }

  void take_row(const Record& record) {
    std::vector<std::string_view> cells = names_.empty() ? record.cells : channels_of(record);
    std::string time;
    if (cells[0].empty() && step_ > 0) {
      if (channels_differ_) {
        reject("{}, line {}: the channels differ in X0 or Delta_X; save them with a time column",
               source_, record.line);
      }
      last_time_ = start_ + step_ * count_++;
      time = fmt::format("{:.15g}", last_time_);
      std::ranges::replace(time, '.', decimal_);
      cells[0] = time;
      is_timed_by_settings_ = true;
    }
    plain_.add(record, cells, separator_);
  }

  std::string_view text_;
  const std::string& source_;
  char separator_, decimal_ = '.';
  LineKeeper plain_;
  std::vector<std::string_view> names_;
  std::optional<double> first_start_;
  double start_ = 0, step_ = 0, count_ = 0, last_time_ = -HUGE_VAL;
  bool channels_differ_ = false, is_timed_by_settings_ = false;
};

/// Tektronix: for each channel, three columns of settings and then a time and a value.
bool unwrap_side_settings(std::string& text, InstrumentExport& found, const std::string& source) {
  RecordReader reader(text, ',');
  Record record;
  if (!reader.next(record) || record.cells[0] != "Record Length" || record.filled() < 5 ||
      !parse_number(record.cells[3], '.') || !parse_number(record.cells[4], '.'))
    return false;
  std::vector<std::size_t> blocks;
  found.header = {"time"};
  for (std::size_t j = 0; j + 4 < record.cells.size(); ++j) {
    if (record.cells[j] != "Record Length") continue;
    blocks.push_back(j);
    found.header.push_back(fmt::format("CH{}", blocks.size()));
  }
  LineKeeper plain;
  do {
    if (record.filled() == 0) continue;
    record.cells.resize(std::max(record.cells.size(), blocks.back() + 5));
    std::vector<std::string_view> cells{record.cells[3]};
    for (const std::size_t j : blocks) {
      if (record.cells[j] == "Source") found.header[cells.size()] = cell_text(record.cells[j + 1]);
      if (record.cells[j + 3] != cells[0])
        reject("{}, line {}: the channels have different times; save them apart", source,
               record.line);
      cells.push_back(record.cells[j + 4]);
    }
    plain.add(record, cells, ',');
  } while (reader.next(record));
  text = std::move(plain.text);
  found.note = "The oscilloscope's settings beside the rows are passed over.";
  return true;
}

/// Rigol: the names go on with "Start,Increment", whose values lie below them, or with "tInc =
/// 1e-6".
bool unwrap_header_settings(std::string& text, InstrumentExport& found) {
  RecordReader reader(text, ',');
  Record names, units;
  if (!reader.next(names) || names.comment || !reader.next(units)) return false;
  SamplingSettings settings;
  const bool has_units = !units.cells[0].empty() && is_letter(units.cells[0][0]);
  std::size_t width = names.filled();
  for (; width > 1; --width) {
    const std::string_view name = names.cells[width - 1];
    if (has_units && is_one_of(name, {"Start", "Increment"}) && width <= units.cells.size()) {
      settings.take(name, units.cells[width - 1]);
    } else if (has_units || name.find('=') == std::string_view::npos || !settings.take_pair(name)) {
      break;
    }
  }
  if (!settings.result() || (!has_units && units.filled() != width)) return false;
  found.sampling = settings.result();
  for (std::size_t j = 0; j < width; ++j) found.header.push_back(cell_text(names.cells[j]));
  const Record& last = has_units ? units : names;
  text.replace(0, last.text.data() + last.text.size() - text.data(), last.line - 1, '\n');
  return true;
}

}  // namespace

InstrumentExport unwrap_export(std::string& text, TableFormat& format, const std::string& source) {
  InstrumentExport found;
  if (text.starts_with("LabVIEW Measurement")) {
    if (format.decimal == 0 && text.find("\nDecimal_Separator") != std::string::npos)
      format.decimal = text.find("\nDecimal_Separator\t,") == std::string::npos ? '.' : ',';
    text = LabviewFile(text, source).unwrap(format, found);
  } else if (unwrap_side_settings(text, found, source) || unwrap_header_settings(text, found)) {
    format.separator = ',';
    format.header = false;
  }
  return found;
}

std::optional<Sampling> find_sampling(std::string_view text, const TableLayout& layout,
                                      std::size_t end_line) {
  SamplingSettings settings;
  // A single column of numbers does not show which separator its settings use.
  const bool may_be_commas = layout.most_cells == 1 && layout.decimal == '.';
  RecordReader reader(text, may_be_commas             ? ','
                            : layout.separator == ' ' ? '\t'
                                                      : layout.separator);
  for (Record record; reader.next(record) && record.line < end_line;) {
    if (record.line == layout.header_line) continue;
    for (const std::string_view cell : record.cells) settings.take_pair(cell);
    record.cells.resize(3);
    settings.take(record.cells[0], record.cells[1], record.cells[2]);
  }
  return settings.result();
}

}  // namespace neupde
