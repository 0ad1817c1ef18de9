#include "core/io/file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "core/io/inflate.hpp"
#include "core/io/reject.hpp"

namespace neupde {
namespace {

/// Writes everything and closes; false, with errno set, on any failure.
bool write_and_close(int file, std::string_view bytes, bool sync) {
  while (!bytes.empty()) {
    const ssize_t written = write(file, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) break;
    if (written > 0) bytes.remove_prefix(written);
  }
  const bool whole = bytes.empty() && (!sync || fsync(file) == 0);
  const int cause = errno;
  const bool closed = close(file) == 0;
  if (!whole) errno = cause;
  return whole && closed;
}

[[noreturn]] void refuse_to_write(const std::string& path, int cause) {
  reject("cannot write {}: {}; choose another place with --out", path, std::strerror(cause));
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
std::filesystem::path end_of_links(std::filesystem::path path) {
  for (std::error_code no_link;;) {
    const std::filesystem::path next = std::filesystem::read_symlink(path, no_link);
    if (no_link) return path;
    path = path.parent_path() / next;
  }
}

/// A rename outlasts a power cut only once its folder is on disk. Not every folder can be opened,
/// and not every file system syncs one.
bool sync_folder_of(const std::filesystem::path& file) {
  const int folder = open((file.parent_path() / ".").c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  return folder < 0 || write_and_close(folder, {}, true) || errno == EINVAL;
}

/// Reads what is left and closes.
std::string read_and_close(int file, const std::string& path) {
  std::string bytes;
  ssize_t count = -1;
  if (struct stat status{}; file >= 0 && fstat(file, &status) == 0) {
    if (S_ISREG(status.st_mode)) bytes.reserve(status.st_size);
    char block[1 << 16];
    do {
      count = read(file, block, sizeof block);
      if (count > 0) bytes.append(block, count);
    } while (count > 0 || (count < 0 && errno == EINTR));
  }
  const int cause = errno;
  if (file >= 0) close(file);
  if (count < 0) reject("cannot read {}: {}; check the path", path, std::strerror(cause));
  return bytes;
}

}  // namespace

std::string read_file(const std::string& path) {
  return read_and_close(open(path.c_str(), O_RDONLY | O_CLOEXEC), path);
}

FileBytes::FileBytes(const std::string& path) : path_(path) {
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status {};
  char start[2] = {};
  if (file >= 0 && fstat(file, &status) == 0 && S_ISREG(status.st_mode) &&
      pread(file, start, sizeof start, 0) == sizeof start &&
      std::string_view(start, sizeof start) != gzip_magic) {
    const void* const memory = mmap(nullptr, status.st_size, PROT_READ, MAP_PRIVATE, file, 0);
    if (memory != MAP_FAILED) {
      mapped_ = {static_cast<const char*>(memory), static_cast<std::size_t>(status.st_size)};
      close(file);
      return;
    }
  }
  held_ = gunzip(read_and_close(file, path), path);
}

FileBytes::~FileBytes() {
  unmap();
  if (!copy_.empty()) unlink(copy_.c_str());
}

void FileBytes::unmap() {
  if (!mapped_.empty()) munmap(const_cast<char*>(mapped_.data()), mapped_.size());
  mapped_ = {};
}

std::string FileBytes::take() {
  if (mapped_.empty()) return std::move(held_);
  require_memory(mapped_.size(), path_);
  std::string bytes(mapped_);
  unmap();
  return bytes;
}

const std::string& FileBytes::path_on_disk() {
  if (!mapped_.empty()) return path_;
  if (!copy_.empty()) return copy_;
  std::error_code none;
  std::string name = std::filesystem::temp_directory_path(none) / "neupde-XXXXXX";
  const int file = mkostemp(name.data(), O_CLOEXEC);
  if (file >= 0) copy_ = name;
  if (file < 0 || !write_and_close(file, held_, false))
    reject("cannot copy {} to {}: {}; unpack it to a file", path_, name, std::strerror(errno));
  return copy_;
}

// A rename needs no permission on the file, and root needs none at all; hence the mode bits.
void require_writable(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) {
    if (errno != ENOENT) refuse_to_write(path, errno);  // a loop of links, for one
    return;
  }
  if (S_ISDIR(status.st_mode)) refuse_to_write(path, EISDIR);
  if ((status.st_mode & 0222) == 0) refuse_to_write(path, EACCES);
  if (faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0) refuse_to_write(path, errno);
}

void write_file(const std::string& path, std::string_view bytes) {
  require_writable(path);
  struct stat old {};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (exists && (!S_ISREG(old.st_mode) || old.st_nlink == 0)) {
    // A pipe, a device or a file without a name cannot be replaced, only written.
    const int file = open(path.c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC);
    if (file < 0 || !write_and_close(file, bytes, false)) refuse_to_write(path, errno);
    return;
  }
  const std::filesystem::path target = end_of_links(path);
  const std::string draft = fmt::format("{}.{}.tmp", target.string(), getpid());
  const int file =
      open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, exists ? 0600 : 0666);
  if (file >= 0 && exists) fchmod(file, old.st_mode & 0777);  // open would apply the umask
  if (file < 0 || !write_and_close(file, bytes, true) ||
      std::rename(draft.c_str(), target.c_str()) != 0 || !sync_folder_of(target)) {
    const int cause = errno;
    unlink(draft.c_str());
    refuse_to_write(path, cause);
  }
}

void prepare_folder(const std::string& path) {
  std::error_code failure;
  std::filesystem::create_directories(path, failure);
  if (failure) refuse_to_write(path, failure.value());
  const std::string probe = fmt::format("{}/.probe{}", path, getpid());
  const int file = open(probe.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
  const bool writable = file >= 0 && write_and_close(file, "\n", false);
  const int cause = errno;
  unlink(probe.c_str());
  if (!writable) refuse_to_write(path, cause);
}

}  // namespace neupde
