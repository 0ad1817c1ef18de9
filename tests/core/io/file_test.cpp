#include "core/io/file.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

#include "tests/support/support.hpp"

namespace neupde::test {
namespace {

/// While it lives, writes past `bytes` fail as they would on a full disk.
class FileSizeCap {
 public:
  explicit FileSizeCap(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &old_);
    const rlimit cap{bytes, old_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &cap);
  }
  ~FileSizeCap() {
    setrlimit(RLIMIT_FSIZE, &old_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit old_{};
};

long files_in(const std::string& folder) {
  return std::distance(std::filesystem::directory_iterator(folder), {});
}

}  // namespace

TEST_CASE("a file reads back byte for byte") {
  const ScratchFolder folder;
  std::string bytes(200001, 0);
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(i % 251);
  write_file(folder.path("a"), bytes);
  CHECK(read_file(folder.path("a")) == bytes);
  CHECK(files_in(folder.path("")) == 1);
}

TEST_CASE("a full disk is an error that leaves the old file whole and no draft") {
  const ScratchFolder folder;
  const std::string path = folder.write("model.json", "old");
  const std::string message = input_error([&] {
    const FileSizeCap cap(100);
    write_file(path, std::string(5000, 'n'));
  });
  CHECK(contains(message, path));
  CHECK(folder.read("model.json") == "old");
  CHECK(files_in(folder.path("")) == 1);
}

TEST_CASE("writing through a link replaces its target and keeps its permissions") {
  namespace fs = std::filesystem;
  const ScratchFolder folder;
  const auto owner_only = fs::perms::owner_read | fs::perms::owner_write;
  fs::permissions(folder.write("target", "old"), owner_only);
  fs::create_symlink("target", folder.path("link"));
  write_file(folder.path("link"), "new");
  CHECK(fs::is_symlink(folder.path("link")));
  CHECK(folder.read("target") == "new");
  CHECK(fs::status(folder.path("target")).permissions() == owner_only);
}

TEST_CASE("paths that cannot be read or written are named with the cause") {
  const ScratchFolder folder;
  CHECK(contains(input_error([&] { read_file(folder.path("absent")); }), "absent: No such file"));
  CHECK(contains(input_error([&] { read_file(folder.path("")); }), "Is a directory"));
  CHECK(contains(input_error([&] { write_file(folder.path("no/such"), "x"); }), "no/such"));
  CHECK(contains(input_error([&] { prepare_folder(folder.write("file", "") + "/run"); }), "--out"));
}

TEST_CASE("preparing a folder creates it empty, and finds a full disk") {
  const ScratchFolder folder;
  prepare_folder(folder.path("a/b"));
  CHECK(files_in(folder.path("a/b")) == 0);
  CHECK(contains(input_error([&] {
                   const FileSizeCap cap(0);
                   prepare_folder(folder.path("a/b"));
                 }),
                 "cannot write"));
}

TEST_CASE("a read-only file is not replaced, even by root or through a link") {
  const ScratchFolder folder;
  chmod(folder.write("kept", "old").c_str(), 0444);
  std::filesystem::create_symlink("kept", folder.path("link"));
  for (const char* name : {"kept", "link"})
    CHECK(contains(input_error([&] { write_file(folder.path(name), "new"); }), "Permission"));
  CHECK(folder.read("kept") == "old");
  CHECK(files_in(folder.path("")) == 2);
}

TEST_CASE("a replaced file keeps the mode bits that the umask would clear") {
  const ScratchFolder folder;
  chmod(folder.write("shared", "old").c_str(), 0674);
  const mode_t before = umask(0077);
  write_file(folder.path("shared"), "new");
  umask(before);
  CHECK(std::filesystem::status(folder.path("shared")).permissions() ==
        std::filesystem::perms{0674});
}

TEST_CASE("links that dangle or lead to a pipe are written through, and a loop is refused") {
  namespace fs = std::filesystem;
  const ScratchFolder folder;
  fs::create_directory(folder.path("inner"));
  fs::create_symlink("inner/second", folder.path("first"));
  fs::create_symlink("target", folder.path("inner/second"));
  write_file(folder.path("first"), "new");
  CHECK(folder.read("inner/target") == "new");

  REQUIRE(mkfifo(folder.path("pipe").c_str(), 0600) == 0);
  fs::create_symlink("pipe", folder.path("tap"));
  const int reader = open(folder.path("pipe").c_str(), O_RDONLY | O_NONBLOCK);
  write_file(folder.path("tap"), "abc");
  char received[8];
  CHECK(read(reader, received, sizeof received) == 3);
  close(reader);

  fs::create_symlink("loop", folder.path("loop"));
  CHECK(contains(input_error([&] { write_file(folder.path("loop"), "x"); }), "symbolic links"));
  for (const char* name : {"first", "inner/second", "tap", "loop"})
    CHECK(fs::is_symlink(folder.path(name)));
}

}  // namespace neupde::test
