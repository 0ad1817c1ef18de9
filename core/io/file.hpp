// Whole files in and out. Failures are InputErrors that name the path and the cause.
#pragma once

#include <string>
#include <string_view>

namespace neupde {

std::string read_file(const std::string& path);

/// Throws if something is there that `write_file` would refuse, such as a read-only file.
void require_writable(const std::string& path);

/// Replaces the file atomically: after any failure, a full disk included, the old one is whole.
/// It keeps its mode, and a symbolic link to it stays a link.
void write_file(const std::string& path, std::string_view bytes);

/// Creates the folder if need be, and checks that files can be written there.
void prepare_folder(const std::string& path);

}  // namespace neupde
