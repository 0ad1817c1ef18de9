#include <matio.h>

#include <array>

#include "core/io/file.hpp"
#include "core/io/hdf5.hpp"
#include "core/io/idx.hpp"
#include "core/io/inflate.hpp"
#include "core/io/mat.hpp"
#include "core/io/npy.hpp"
#include "core/io/zip.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

using namespace std::string_literals;

std::string array_fixture(const std::string& name) {
  return read_file(NEUPDE_SOURCE_DIR "/tests/core/io/arrays/" + name);
}

std::string npy_bytes(const std::string& type, const std::string& shape, const std::string& data) {
  const std::string header =
      "{'descr': '" + type + "', 'fortran_order': False, 'shape': " + shape + ", }\n";
  return "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header + data;
}

std::string gzipped(const std::string& bytes) {
  const ScratchFolder folder;
  return run_shell("gzip -c " + folder.write("plain", bytes)).out;
}

/// Checks for the field that arrays/README.md describes.
void check_fixture_field(const std::vector<StoredArray>& arrays) {
  REQUIRE(!arrays.empty());
  const NumericArray u = arrays[0].read();
  REQUIRE(u.shape == std::vector<std::size_t>{4, 3});
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j < 3; ++j)
      CHECK(u.values[i * u.strides()[0] + j * u.strides()[1]] == 3 * i + j - 2);
  }
}

void read_every_array(const std::vector<StoredArray>& arrays) {
  for (const StoredArray& array : arrays) array.read();
}

}  // namespace

TEST_CASE("arrays that NumPy and SciPy wrote are read") {
  const ScratchFolder folder;
  check_fixture_field(list_npy(array_fixture("field.npy"), "a"));
  for (const char* name : {"stored.npz", "deflated.npz"})
    check_fixture_field(list_npz(array_fixture(name), name));
  for (const char* name : {"plain.mat", "compressed.mat"}) {
    check_fixture_field(
        list_mat(array_fixture(name), folder.write(name, array_fixture(name)), name));
  }
}

TEST_CASE("a MAT file of version 7.3 is read") {
  const ScratchFolder folder;
  const std::string path = folder.path("a.mat");
  std::array<double, 12> by_column = {-2, 1, 4, 7, -1, 2, 5, 8, 0, 3, 6, 9};
  std::array<std::size_t, 2> shape = {4, 3};
  mat_t* file = Mat_CreateVer(path.c_str(), nullptr, MAT_FT_MAT73);
  REQUIRE(file != nullptr);
  matvar_t* u =
      Mat_VarCreate("u", MAT_C_DOUBLE, MAT_T_DOUBLE, 2, shape.data(), by_column.data(), 0);
  Mat_VarWrite(file, u, MAT_COMPRESSION_ZLIB);
  Mat_VarFree(u);
  Mat_Close(file);
  check_fixture_field(list_hdf5(path, true, path));
}

TEST_CASE("a written .npy has NumPy's layout") {
  const std::string theirs = array_fixture("field.npy");
  const std::string ours = format_npy(parse_npy(theirs, "a"));
  CHECK(ours.substr(0, 10) == theirs.substr(0, 10));
  CHECK(ours.substr(127) == theirs.substr(127));
  check_fixture_field(list_npy(ours, "a"));
}

TEST_CASE("array files that are cut short or altered are refused") {
  const ScratchFolder folder;
  for (const char* name : {"plain.mat", "compressed.mat"}) {
    const std::string bytes = array_fixture(name).substr(0, 190);
    CHECK(contains(input_error([&] { list_mat(bytes, folder.write(name, bytes), name); }),
                   "cut short"));
  }
  std::string mat = array_fixture("compressed.mat"), npz = array_fixture("stored.npz");
  mat[180] ^= 1;
  npz[npz.find(npy_magic) + 140] ^= 1;
  CHECK(contains(input_error([&] { list_mat(mat, folder.write("a.mat", mat), "a.mat"); }),
                 "damaged"));
  CHECK(contains(input_error([&] { read_every_array(list_npz(npz, "a.npz")); }),
                 "a.npz:u is damaged"));
  for (std::size_t size = 0; size < npz.size(); size += 7) {
    CHECK(contains(input_error([&] { list_npz(npz.substr(0, size), "a.npz"); }), "cut short"));
  }
}

TEST_CASE("a zip member is held to its stated size, and that to the limit") {
  const std::string bytes = array_fixture("deflated.npz");
  const ZipMember member = list_zip(bytes, "a.npz").at(0);
  const auto refusal = [&](std::uint64_t size) {
    ZipMember lying = member;
    lying.size = size;
    return input_error([&] { lying.contents("a.npz"); });
  };
  CHECK(member.contents("a.npz").size() == member.size);
  CHECK(contains(refusal(member.size - 1), "damaged"));
  CHECK(contains(refusal(member.size + 1), "damaged"));
  CHECK(contains(refusal(max_inflated_bytes + 1), "expands past the limit"));
}

TEST_CASE("an .npy header cannot claim more than the file holds") {
  const auto refusal = [](const std::string& shape) {
    return input_error([&] { parse_npy(npy_bytes("<f8", shape, "12345678"), "a.npy"); });
  };
  CHECK(contains(refusal("(1000000, 125000)"), "limit"));
  CHECK(contains(refusal("(4294967296, 4294967296)"), "limit"));
  CHECK(contains(refusal("(0, 1099511627776)"), "limit"));
  CHECK(contains(refusal("(1,1,1,1,1,1,1,1,1)"), "limit"));
  CHECK(contains(refusal("(30000, 30000)"), "8 bytes follow"));
  CHECK(contains(refusal("(-1,)"), "damaged"));
}

TEST_CASE("arrays of objects are refused, and complex, dated and half-precision ones are read") {
  CHECK(contains(input_error([] { parse_npy(npy_bytes("|O", "(1,)", "x"), "a"); }), "type '|O'"));
  const std::string one_plus_2i = "\0\0\x80\x3F\0\0\0\x40"s, two = "\2\0\0\0\0\0\0\0"s;
  CHECK(parse_npy(npy_bytes("<c8", "(1,)", one_plus_2i), "a").imaginary == std::vector{2.0});
  CHECK(parse_npy(npy_bytes("<f2", "(1,)", "\0\xBE"s), "a").values == std::vector{-1.5});
  CHECK(parse_npy(npy_bytes("<M8[h]", "(1,)", two), "a").values == std::vector{7200.0});
  CHECK(parse_npy(npy_bytes("<M8[M]", "(1,)", two), "a").values == std::vector{59 * 86400.0});
}

TEST_CASE("gzip is undone, in parts too, and only up to a limit") {
  const std::string zeros(100000, '0'), packed = gzipped(zeros);
  CHECK(gunzip(packed + gzipped("end"), "a.gz") == zeros + "end");
  CHECK(gunzip("plain", "a") == "plain");
  CHECK(contains(input_error([&] { gunzip(packed, "a.gz", 99999); }), "limit"));
  CHECK(contains(input_error([&] { gunzip(packed.substr(0, 50), "a.gz"); }), "cut short"));
}

TEST_CASE("IDX files are read plain or gzipped, and their sizes are checked") {
  const ScratchFolder folder;
  const std::string bytes = "\0\0\x08\2\0\0\0\2\0\0\0\3\1\2\3\4\5\xFF"s;
  for (const std::string& stored : {bytes, gzipped(bytes)}) {
    const IdxArray array = read_idx(folder.write("images", stored));
    CHECK(array.shape == std::vector<std::size_t>{2, 3});
    CHECK(array.values == std::vector<std::uint8_t>{1, 2, 3, 4, 5, 255});
  }
  CHECK(contains(input_error([&] { parse_idx(bytes.substr(0, 17), "a"); }), "5 follow"));
  CHECK(contains(input_error([] { parse_idx("\0\0\x08\2"s + std::string(8, '\xFF'), "a"); }),
                 "limit"));
  CHECK(contains(input_error([] { parse_idx("t,x\n0,1\n", "a"); }), "not an IDX"));
}

}  // namespace neupde::test
