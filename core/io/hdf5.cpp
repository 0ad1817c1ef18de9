#include "core/io/hdf5.hpp"

#include <hdf5.h>

#include <algorithm>
#include <memory>

#include "core/io/conventions.hpp"
#include "core/io/late_library.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

#define NEUPDE_HDF5(name) NEUPDE_LATE(NEUPDE_HDF5_SONAME, "HDF5", name)

namespace neupde {
namespace {

/// Shares any identifier of the library's. A failed call's is negative, and fails the next call.
class Hdf5Id {
 public:
  Hdf5Id(hid_t id) : id_(id) {}
  Hdf5Id(const Hdf5Id& other) : id_(other.id_) {
    if (id_ >= 0) NEUPDE_HDF5(H5Iinc_ref)(id_);
  }
  Hdf5Id& operator=(const Hdf5Id&) = delete;
  ~Hdf5Id() {
    if (id_ >= 0) NEUPDE_HDF5(H5Idec_ref)(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

/// The text that `get(buffer, size)` writes; given no buffer, it returns the length.
template <class Get>
std::string hdf5_name(const Get& get) {
  std::string name(std::max<ssize_t>(get(nullptr, 0), 0), 0);
  get(name.data(), name.size() + 1);
  return name;
}

Attributes hdf5_attributes(hid_t object) {
  Attributes found;
  for (const char* name :
       {"units", "calendar", "axis", "standard_name", "_Unsigned", "_FillValue", "missing_value",
        "valid_range", "valid_min", "valid_max", "scale_factor", "add_offset", "CLASS", "NAME",
        "MATLAB_class", "MATLAB_empty", "MATLAB_sparse"}) {
    if (NEUPDE_HDF5(H5Aexists)(object, name) <= 0) continue;
    const Hdf5Id attribute = NEUPDE_HDF5(H5Aopen)(object, name, H5P_DEFAULT),
                 type = NEUPDE_HDF5(H5Aget_type)(attribute);
    const hssize_t count =
        NEUPDE_HDF5(H5Sget_simple_extent_npoints)(Hdf5Id(NEUPDE_HDF5(H5Aget_space)(attribute)));
    if (count < 1 || count > 100) continue;
    if (NEUPDE_HDF5(H5Tget_class)(type) != H5T_STRING) {
      std::vector<double> values(count);
      if (NEUPDE_HDF5(H5Aread)(attribute, NEUPDE_HDF5(H5T_NATIVE_DOUBLE_g), values.data()) >= 0)
        found.numbers[name] = values;
    } else if (count == 1 && NEUPDE_HDF5(H5Tis_variable_str)(type) > 0) {
      char* text = nullptr;
      if (NEUPDE_HDF5(H5Aread)(attribute, type, &text) >= 0 && text != nullptr)
        found.texts[name] = text;
      NEUPDE_HDF5(H5free_memory)(text);
    } else if (std::string text(NEUPDE_HDF5(H5Tget_size)(type), 0);
               count == 1 && NEUPDE_HDF5(H5Aread)(attribute, type, text.data()) >= 0) {
      found.texts[name] = text.substr(0, text.find('\0'));
    }
  }
  return found;
}

/// The names of the scales that are attached to the axes, as NetCDF's are; else of their labels.
std::vector<std::string> hdf5_dimensions(hid_t dataset, std::size_t rank) {
  std::vector<std::string> names(rank);
  const auto has_one_each = [&](hid_t attribute) {
    return NEUPDE_HDF5(H5Sget_simple_extent_npoints)(
               Hdf5Id(NEUPDE_HDF5(H5Aget_space)(attribute))) == std::ssize(names);
  };
  const Hdf5Id labels = NEUPDE_HDF5(H5Aopen)(dataset, "DIMENSION_LABELS", H5P_DEFAULT),
               text = NEUPDE_HDF5(H5Aget_type)(labels);
  if (std::vector<char*> words(rank); NEUPDE_HDF5(H5Tis_variable_str)(text) > 0 &&
                                      has_one_each(labels) &&
                                      NEUPDE_HDF5(H5Aread)(labels, text, words.data()) >= 0) {
    for (std::size_t k = 0; k < rank; ++k) {
      if (words[k] != nullptr) names[k] = words[k];
      NEUPDE_HDF5(H5free_memory)(words[k]);
    }
  }
  const Hdf5Id scales = NEUPDE_HDF5(H5Aopen)(dataset, "DIMENSION_LIST", H5P_DEFAULT);
  std::vector<hvl_t> lists(rank);
  if (!has_one_each(scales) ||
      NEUPDE_HDF5(H5Aread)(scales,
                           Hdf5Id(NEUPDE_HDF5(H5Tvlen_create)(NEUPDE_HDF5(H5T_STD_REF_OBJ_g))),
                           lists.data()) < 0)
    return names;
  for (std::size_t k = 0; k < rank; ++k) {
    if (lists[k].len > 0) {
      const std::string path = hdf5_name([&](char* name, std::size_t size) {
        return NEUPDE_HDF5(H5Rget_name)(dataset, H5R_OBJECT, lists[k].p, name, size);
      });
      if (!path.empty()) names[k] = path.substr(1);
    }
    NEUPDE_HDF5(H5free_memory)(lists[k].p);
  }
  return names;
}

/// The values, or with a `member` that part of each record.
std::vector<double> hdf5_values(hid_t dataset, const std::string& member,
                                const std::vector<std::size_t>& shape, const std::string& source) {
  const std::size_t count = checked_array_size(shape, source);
  require_memory(count * sizeof(double), source);
  std::vector<double> values(count);
  const Hdf5Id type = member.empty() ? NEUPDE_HDF5(H5Tcopy)(NEUPDE_HDF5(H5T_NATIVE_DOUBLE_g))
                                     : NEUPDE_HDF5(H5Tcreate)(H5T_COMPOUND, sizeof(double));
  if (!member.empty())
    NEUPDE_HDF5(H5Tinsert)(type, member.c_str(), 0, NEUPDE_HDF5(H5T_NATIVE_DOUBLE_g));
  if (count > 0 &&
      NEUPDE_HDF5(H5Dread)(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0) {
    reject("{} is damaged, or needs a compression filter that is not installed; save it with gzip",
           source);
  }
  return values;
}

class Hdf5Walk {
 public:
  Hdf5Walk(bool from_matlab, const std::string& path) : from_matlab_(from_matlab), path_(path) {}

  void add_group(hid_t group, const std::string& prefix, int depth) {
    H5G_info_t contents{};
    if (depth > 16 || NEUPDE_HDF5(H5Gget_info)(group, &contents) < 0) return;
    for (hsize_t k = 0; k < contents.nlinks; ++k) {
      if (++visited_ > max_file_variables)
        reject("{} has over {} variables; save those that you need", path_, max_file_variables);
      const std::string name = hdf5_name([&](char* text, std::size_t size) {
        return NEUPDE_HDF5(H5Lget_name_by_idx)(group, ".", H5_INDEX_NAME, H5_ITER_INC, k, text,
                                               size, H5P_DEFAULT);
      });
      H5L_info_t link{};
      if (name.starts_with('#') ||
          NEUPDE_HDF5(H5Lget_info)(group, name.c_str(), &link, H5P_DEFAULT) < 0 ||
          link.type != H5L_TYPE_HARD)
        continue;
      const Hdf5Id object = NEUPDE_HDF5(H5Oopen)(group, name.c_str(), H5P_DEFAULT);
      const Attributes attributes = hdf5_attributes(object);
      if (attributes.numbers.contains("MATLAB_sparse")) {
        arrays.push_back(unreadable_array(prefix + name, {}, "a sparse matrix", path_));
      } else if (NEUPDE_HDF5(H5Iget_type)(object) == H5I_GROUP) {
        add_group(object, prefix + name + (from_matlab_ ? '.' : '/'), depth + 1);
      } else if (NEUPDE_HDF5(H5Iget_type)(object) == H5I_DATASET &&
                 !attributes.text("NAME").starts_with("This is a netCDF dimension but not")) {
        add_dataset(object, prefix + name, attributes);
      }
    }
  }

  std::vector<StoredArray> arrays;

 private:
  void add_dataset(const Hdf5Id& dataset, const std::string& name, const Attributes& attributes) {
    const Hdf5Id space = NEUPDE_HDF5(H5Dget_space)(dataset),
                 type = NEUPDE_HDF5(H5Dget_type)(dataset);
    hsize_t lengths[H5S_MAX_RANK] = {};
    const int rank = NEUPDE_HDF5(H5Sget_simple_extent_dims)(space, lengths, nullptr);
    std::vector<std::size_t> shape(lengths, lengths + std::max(rank, 0));
    if (from_matlab_) std::ranges::reverse(shape);
    if (attributes.numbers.contains("MATLAB_empty")) return;
    const std::string matlab_class = attributes.text("MATLAB_class");
    const bool is_plain = is_one_of(matlab_class, {"", "double", "single", "logical"}) ||
                          matlab_class.starts_with("int") || matlab_class.starts_with("uint");
    const auto add = [&](const std::string& its_name, hid_t part, const std::string& real,
                         const std::string& imaginary) {
      const H5T_class_t kind = NEUPDE_HDF5(H5Tget_class)(part);
      if (!is_plain || (kind != H5T_FLOAT && kind != H5T_INTEGER)) {
        arrays.push_back(unreadable_array(its_name, shape, "text, cells or objects", path_));
        return;
      }
      const std::string source = path_ + ':' + printable(its_name);
      StoredArray& array = arrays.emplace_back(StoredArray{its_name, shape});
      array.read = [=, reversed = from_matlab_] {
        NumericArray values{shape, hdf5_values(dataset, real, shape, source), reversed};
        if (!imaginary.empty()) values.imaginary = hdf5_values(dataset, imaginary, shape, source);
        return values;
      };
      if (from_matlab_) return;
      array.dimensions = attributes.text("CLASS") == "DIMENSION_SCALE" && rank == 1
                             ? std::vector{name}
                             : hdf5_dimensions(dataset, shape.size());
      follow_conventions(array, attributes,
                         {kind == H5T_FLOAT ? 'f' : 'i', NEUPDE_HDF5(H5Tget_size)(part)});
    };
    if (NEUPDE_HDF5(H5Tget_class)(type) != H5T_COMPOUND) return add(name, type, "", "");
    std::vector<std::string> members;
    for (int k = 0; k < NEUPDE_HDF5(H5Tget_nmembers)(type); ++k) {
      const std::unique_ptr<char, herr_t (*)(void*)> member(
          NEUPDE_HDF5(H5Tget_member_name)(type, k), NEUPDE_HDF5(H5free_memory));
      members.emplace_back(member ? member.get() : "");
    }
    if (members.size() == 2 && is_one_of(members[0] + members[1], {"ri", "reim", "realimag"}))
      return add(name, Hdf5Id(NEUPDE_HDF5(H5Tget_member_type)(type, 0)), members[0], members[1]);
    for (unsigned k = 0; k < members.size(); ++k)
      add(name + '.' + members[k], Hdf5Id(NEUPDE_HDF5(H5Tget_member_type)(type, k)), members[k],
          "");
  }

  bool from_matlab_;
  const std::string& path_;
  std::size_t visited_ = 0;
};

}  // namespace

// The mark may follow a block of the user's, whose size is a power of two.
bool is_hdf5(std::string_view bytes) {
  for (std::size_t at = 0; at < bytes.size(); at = std::max<std::size_t>(2 * at, 512)) {
    if (bytes.substr(at).starts_with("\x89HDF\r\n\x1a\n")) return true;
  }
  return false;
}

std::vector<StoredArray> list_hdf5(const std::string& path_on_disk, bool from_matlab,
                                   const std::string& path) {
  constexpr unsigned read_only = 0;  // the header's constants call the library by name
  NEUPDE_HDF5(H5open)();
  NEUPDE_HDF5(H5Eset_auto2)(H5E_DEFAULT, nullptr, nullptr);  // or it prints its own stack
  const Hdf5Id file = NEUPDE_HDF5(H5Fopen)(path_on_disk.c_str(), read_only, H5P_DEFAULT);
  if (file < 0) reject("{} is damaged, cut short or still being written; copy it again", path);
  Hdf5Walk walk(from_matlab, path);
  walk.add_group(file, "", 0);
  return std::move(walk.arrays);  // their datasets keep the file open
}

}  // namespace neupde

#undef NEUPDE_HDF5
