#include "core/io/netcdf.hpp"

#include <netcdf.h>
#include <netcdf_mem.h>

#include <memory>

#include "core/io/conventions.hpp"
#include "core/io/late_library.hpp"
#include "core/io/limits.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

#define NEUPDE_NETCDF(name) NEUPDE_LATE(NEUPDE_NETCDF_SONAME, "classic NetCDF", name)

class NetcdfFile {
 public:
  // From memory, since the library reads zeros past the end of a file and takes some paths for
  // URLs.
  NetcdfFile(std::string_view bytes, std::string path)
      : path_(std::move(path)), size_(bytes.size()) {
    const auto open = [&](std::string_view memory) {
      return NEUPDE_NETCDF(nc_open_mem)("memory", NC_NOWRITE, memory.size(),
                                        const_cast<char*>(memory.data()), &id_);
    };
    constexpr std::size_t block = 1 << 13;  // the header is read in blocks, which may overshoot
    int status = open(bytes);
    if (status != NC_NOERR && bytes.size() < 16 * block)
      status = open(padded_ = std::string(bytes) + std::string(block, 0));
    check(status);
  }
  ~NetcdfFile() { close_(id_); }
  NetcdfFile(const NetcdfFile&) = delete;
  NetcdfFile& operator=(const NetcdfFile&) = delete;

  int variables() const {
    int count = 0;
    check(NEUPDE_NETCDF(nc_inq_nvars)(id_, &count));
    return count;
  }

  /// All but `read`.
  StoredArray describe(int variable, nc_type& type) const {
    char name[NC_MAX_NAME + 1] = {};
    int rank = 0;
    check(NEUPDE_NETCDF(nc_inq_varndims)(id_, variable, &rank));
    std::vector<int> axes(rank);
    check(NEUPDE_NETCDF(nc_inq_var)(id_, variable, name, &type, nullptr, axes.data(), nullptr));
    StoredArray array{name};
    for (const int axis : axes) {
      check(NEUPDE_NETCDF(nc_inq_dim)(id_, axis, name, &array.shape.emplace_back()));
      array.dimensions.emplace_back(name);
    }
    return array;
  }

  Attributes attributes(int variable) const {
    Attributes found;
    int count = 0;
    check(NEUPDE_NETCDF(nc_inq_varnatts)(id_, variable, &count));
    for (int k = 0; k < count; ++k) {
      char name[NC_MAX_NAME + 1] = {};
      nc_type type = NC_NAT;
      std::size_t length = 0;
      check(NEUPDE_NETCDF(nc_inq_attname)(id_, variable, k, name));
      check(NEUPDE_NETCDF(nc_inq_att)(id_, variable, name, &type, &length));
      if (type == NC_CHAR) {
        std::string text(length, 0);
        check(NEUPDE_NETCDF(nc_get_att_text)(id_, variable, name, text.data()));
        found.texts[name] = text.substr(0, text.find('\0'));
      } else {
        found.numbers[name].resize(length);
        check(NEUPDE_NETCDF(nc_get_att_double)(id_, variable, name, found.numbers[name].data()));
      }
    }
    return found;
  }

  NumericArray read(int variable, const std::vector<std::size_t>& shape) const {
    const std::size_t count = checked_array_size(shape, path_);
    if (count > size_) check(NC_ETRUNC);
    require_memory(count * sizeof(double), path_);
    NumericArray array{shape, std::vector<double>(count)};
    if (count > 0) check(NEUPDE_NETCDF(nc_get_var_double)(id_, variable, array.values.data()));
    return array;
  }

 private:
  void check(int status) const {
    if (status != NC_NOERR) reject("{} is damaged or cut short; copy it again", path_);
  }

  std::string path_, padded_;
  std::size_t size_;
  int id_ = 0;
  int (*close_)(int) = NEUPDE_NETCDF(nc_close);
};
#undef NEUPDE_NETCDF

}  // namespace

bool is_classic_netcdf(std::string_view bytes) {
  return is_one_of(bytes.substr(0, 4), {"CDF\1", "CDF\2", "CDF\5"});
}

std::vector<StoredArray> list_netcdf(std::string_view bytes, const std::string& path) {
  const auto file = std::make_shared<const NetcdfFile>(bytes, path);
  std::vector<StoredArray> arrays;
  for (int variable = 0; variable < file->variables(); ++variable) {
    nc_type type = NC_NAT;
    StoredArray array = file->describe(variable, type);
    if (type == NC_CHAR) {
      arrays.push_back(unreadable_array(array.name, array.shape, "text", path));
      continue;
    }
    array.read = [=, shape = array.shape] { return file->read(variable, shape); };
    const bool is_real = type == NC_FLOAT || type == NC_DOUBLE;
    follow_conventions(array, file->attributes(variable),
                       {is_real ? 'f' : 'i', type == NC_BYTE                      ? 1U
                                             : type == NC_SHORT                   ? 2U
                                             : type == NC_INT || type == NC_FLOAT ? 4U
                                                                                  : 8U});
    arrays.push_back(std::move(array));
  }
  return arrays;
}

}  // namespace neupde
