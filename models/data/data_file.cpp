#include "models/data/data_file.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "core/io/hdf5.hpp"
#include "core/io/limits.hpp"
#include "core/io/mat.hpp"
#include "core/io/netcdf.hpp"
#include "core/io/npy.hpp"
#include "core/io/reject.hpp"
#include "core/io/table_dialect.hpp"
#include "core/io/text.hpp"
#include "core/io/workbook.hpp"
#include "core/io/zip.hpp"
#include "models/data/memory_file.hpp"
#include "models/data/options.hpp"

namespace neupde {
namespace {

std::string file_part_of(const std::string& spec) {
  const auto exists = [](const std::string& path) { return access(path.c_str(), F_OK) == 0; };
  const std::string before = spec.substr(0, spec.rfind(':'));
  return !exists(spec) && exists(before) ? before : spec;
}

bool is_npz(std::string_view bytes) {
  constexpr std::size_t first_name_ends_by = 512;  // a workbook is a zip archive too
  return bytes.starts_with(zip_magic) &&
         bytes.substr(0, first_name_ends_by).find(".npy") != std::string::npos;
}

/// Judges a large text by a part from its middle, before the rest is read.
void refuse_oversized_table(std::string_view text, const DataOptions& options,
                            const std::string& path) {
  constexpr std::size_t part_size = 1 << 18;
  if (text.size() < 16 * part_size) return;
  std::string_view part = text.substr(text.size() / 2, part_size);
  part = part.substr(0, part.rfind('\n') + 1);
  part.remove_prefix(part.find('\n') + 1);
  if (part.empty() || part.find('\0') != std::string_view::npos) return;
  std::string lines(part);
  std::erase(lines, '\r');
  const TableFormat format = table_format(options);
  const std::size_t columns =
      TableSample(lines,
                  format.separator ? format.separator : find_separator(lines, format.decimal))
          .width;
  const std::size_t rows = std::ranges::count(part, '\n') * text.size() / part.size();
  const bool is_all_used = options.states.empty() && options.named.empty() && options.rows.empty();
  if (options.kind == Kind::ode && is_all_used && columns > max_state_columns &&
      rows * columns > max_cells_of_wide_table) {
    reject(
        "{} has about {} rows of {} columns, past the limit of {} cells for over {} states; choose "
        "--states or --rows, or give --kind rom",
        path, rows, columns, max_cells_of_wide_table, max_state_columns);
  }
  // The cells that are used are held twice: in the table, and in the trajectories.
  require_memory(text.size() + (is_all_used ? 2 : 1) * rows * columns * sizeof(double), path);
}

}  // namespace

DataFile::DataFile(const std::string& spec, std::span<const MemoryFile> held)
    : held_(held), path_(spec) {
  if (const auto found = std::ranges::find(held, spec, &MemoryFile::name); found != held.end()) {
    memory_ = &*found;
    holds_arrays_ = !memory_->is_table;
    if (holds_arrays_) arrays_ = arrays_in(*memory_);
    return;
  }
  path_ = file_part_of(spec);
  name_ = spec.substr(std::min(path_.size() + 1, spec.size()));
  bytes_.emplace(path_);
  list_arrays();
  if (name_.starts_with('/')) name_.erase(0, 1);
  if (name_.empty() || find(name_) != nullptr) return;
  const auto is_outside = [&](const StoredArray& array) {
    return !array.name.starts_with(name_ + '.') && !array.name.starts_with(name_ + '/');
  };
  if (std::ranges::all_of(arrays_, is_outside)) return;
  std::erase_if(arrays_, is_outside);
  name_.clear();
}

void DataFile::list_arrays() {
  const std::string_view bytes = bytes_->view();
  if (bytes.starts_with(npy_magic)) {
    arrays_ = list_npy(bytes, path_);
  } else if (is_npz(bytes)) {
    arrays_ = list_npz(bytes, path_);
  } else if (is_classic_netcdf(bytes)) {
    arrays_ = list_netcdf(bytes, path_);
  } else if (is_hdf5(bytes)) {
    arrays_ = list_hdf5(bytes_->path_on_disk(), is_mat(bytes), path_);
  } else if (is_mat(bytes)) {
    arrays_ = list_mat(bytes, bytes_->path_on_disk(), path_);
  } else {
    holds_arrays_ = false;
  }
  if (holds_arrays_ && arrays_.empty()) reject("{} holds no variables; save it again", path_);
  if (arrays_.size() > max_file_variables)
    reject("{} has over {} variables; save those that you need", path_, max_file_variables);
}

bool DataFile::is_workbook() const {
  return !holds_arrays_ && bytes_ && bytes_->view().starts_with(zip_magic);
}

Table DataFile::take_table(TableFormat format, Dataset& data) {
  if (memory_) return table_in(*memory_, format);
  if (!is_workbook()) {
    refuse_oversized_table(bytes_->view(), data.options, path_);
    return {bytes_->take(), path_, format};
  }
  Sheet sheet = read_workbook(bytes_->view(), data.options.sheet, path_);
  if (!sheet.others.empty() && data.options.sheet.empty()) {
    note_omission(
        data, fmt::format("Not used (other sheets; --sheet chooses): {}.", listed(sheet.others)));
  }
  format.separator = ',';
  format.origin = "the sheet " + excerpt(sheet.name);
  if (format.decimal == 0) format.decimal = '.';
  return {std::move(sheet.text), fmt::format("{}, sheet {}", path_, excerpt(sheet.name)), format};
}

const StoredArray* DataFile::find(const std::string& name) const {
  const auto whole = std::ranges::find(arrays_, name, &StoredArray::name);
  if (whole != arrays_.end()) return &*whole;
  return std::ranges::count(arrays_, name, &StoredArray::leaf) == 1
             ? &*std::ranges::find(arrays_, name, &StoredArray::leaf)
             : nullptr;
}

const StoredArray& DataFile::array(const std::string& name) const {
  if (const StoredArray* found = find(name)) return *found;
  if (arrays_[0].name.empty())
    reject("{} holds one array, which has no name; leave out :{}", path_, name);
  std::vector<std::string> choices;
  choices.reserve(arrays_.size());
  for (const StoredArray& array : arrays_) {
    choices.push_back(fmt::format("{} ({})", array.name,
                                  array.is_numbers ? shape_text(array.shape) : "not numbers"));
  }
  reject("{}: {}; give {}:NAME, or --states NAME,NAME for several, from: {}", path_,
         name.empty() ? "the variable is ambiguous" : "there is no variable " + excerpt(name),
         path_, listed(choices));
}

const StoredArray& DataFile::choose(const std::vector<const StoredArray*>& likely) const {
  if (name_.empty() && likely.size() == 1) return *likely[0];
  return name_.empty() && arrays_.size() == 1 ? arrays_[0] : array(name_);
}

std::size_t long_axes(const std::vector<std::size_t>& shape) {
  return std::ranges::count_if(shape, [](std::size_t length) { return length > 1; });
}

}  // namespace neupde
