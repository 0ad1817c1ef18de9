// Whole files in and out. Failures are InputErrors that name the path and the cause.
#pragma once

#include <string>
#include <string_view>

namespace neupde {

std::string read_file(const std::string& path);

/// A file's contents, opened once, with any gzip undone. A plain file is mapped, so only the parts
/// that are looked at are read.
class FileBytes {
 public:
  explicit FileBytes(const std::string& path);
  ~FileBytes();
  FileBytes(const FileBytes&) = delete;
  FileBytes& operator=(const FileBytes&) = delete;

  std::string_view view() const { return mapped_.empty() ? held_ : mapped_; }
  /// Leaves this object empty.
  std::string take();
  /// For a library that must open a path: the file's own, or that of a temporary copy.
  const std::string& path_on_disk();

 private:
  void unmap();

  std::string path_, held_, copy_;
  std::string_view mapped_;
};

/// Throws if something is there that `write_file` would refuse, such as a read-only file.
void require_writable(const std::string& path);

/// Replaces the file atomically: after any failure, a full disk included, the old one is whole.
/// It keeps its mode, and a symbolic link to it stays a link.
void write_file(const std::string& path, std::string_view bytes);

/// Creates the folder if need be, and checks that files can be written there.
void prepare_folder(const std::string& path);

}  // namespace neupde
