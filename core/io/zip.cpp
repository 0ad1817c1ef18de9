#include "core/io/zip.hpp"

#include <zip.h>

#include <map>
#include <new>

#include "core/io/inflate.hpp"
#include "core/io/late_library.hpp"
#include "core/io/reject.hpp"

#define NEUPDE_ZIP(name) NEUPDE_LATE(NEUPDE_ZIP_SONAME, "zipped", name)

namespace neupde {
namespace {

constexpr std::size_t zip_block_size = 1 << 15;

[[noreturn]] void refuse_zip(const std::string& source) {
  reject("{} is damaged or cut short; copy or save it again", source);
}

/// Reads to the end, where libzip checks the sum, or until there are `enough` bytes. The result
/// grows as they come, since a damaged archive may claim any size.
std::string unzip(const ZipMember& member, std::size_t enough, const std::string& source) {
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file(
      NEUPDE_ZIP(zip_fopen_index)(member.archive.get(), member.index, 0), NEUPDE_ZIP(zip_fclose));
  if (!file) refuse_zip(source);
  std::string bytes;
  char block[zip_block_size];
  while (bytes.size() < enough) {
    const zip_int64_t count = NEUPDE_ZIP(zip_fread)(file.get(), block, sizeof block);
    if (count < 0) refuse_zip(source);
    if (count == 0) break;
    bytes.append(block, count);
  }
  return bytes;
}

}  // namespace

std::vector<ZipMember> list_zip(std::string_view bytes, const std::string& source) {
  zip_source_t* buffer =
      NEUPDE_ZIP(zip_source_buffer_create)(bytes.data(), bytes.size(), 0, nullptr);
  zip_t* opened = buffer ? NEUPDE_ZIP(zip_open_from_source)(buffer, ZIP_RDONLY, nullptr) : nullptr;
  if (!opened) {
    NEUPDE_ZIP(zip_source_free)(buffer);  // an archive would have owned it
    refuse_zip(source);
  }
  const std::shared_ptr<zip_t> archive(opened, NEUPDE_ZIP(zip_discard));
  std::vector<ZipMember> members;
  std::map<std::string, std::size_t> places;
  for (zip_int64_t index = 0; index < NEUPDE_ZIP(zip_get_num_entries)(opened, 0); ++index) {
    zip_stat_t entry;
    if (NEUPDE_ZIP(zip_stat_index)(opened, index, ZIP_FL_ENC_RAW, &entry) != 0 ||
        entry.comp_size > bytes.size())
      refuse_zip(source);
    const auto [place, is_new] = places.try_emplace(entry.name, members.size());
    if (is_new) members.emplace_back();
    members[place->second] = {archive, entry.name, entry.index, entry.size, entry.comp_size};
  }
  if (members.empty()) refuse_zip(source);
  return members;
}

std::string format_zip(const std::vector<std::pair<std::string, std::string>>& members) {
  const auto require = [](bool done) {
    if (!done) throw std::bad_alloc();  // nothing else can fail in memory
  };
  const std::unique_ptr<zip_source_t, void (*)(zip_source_t*)> buffer(
      NEUPDE_ZIP(zip_source_buffer_create)(nullptr, 0, 0, nullptr), NEUPDE_ZIP(zip_source_free));
  require(buffer != nullptr);
  std::unique_ptr<zip_t, void (*)(zip_t*)> archive(
      NEUPDE_ZIP(zip_open_from_source)(buffer.get(), ZIP_TRUNCATE, nullptr),
      NEUPDE_ZIP(zip_discard));
  require(archive != nullptr);
  NEUPDE_ZIP(zip_source_keep)(buffer.get());
  for (const auto& [name, contents] : members) {
    zip_source_t* part =
        NEUPDE_ZIP(zip_source_buffer)(archive.get(), contents.data(), contents.size(), 0);
    const zip_int64_t index = NEUPDE_ZIP(zip_file_add)(archive.get(), name.c_str(), part,
                                                       ZIP_FL_OVERWRITE | ZIP_FL_ENC_GUESS);
    require(index >= 0 &&
            NEUPDE_ZIP(zip_set_file_compression)(archive.get(), index, ZIP_CM_STORE, 0) == 0);
  }
  zip_stat_t whole;
  require(NEUPDE_ZIP(zip_close)(archive.release()) == 0 &&
          NEUPDE_ZIP(zip_source_stat)(buffer.get(), &whole) == 0 &&
          NEUPDE_ZIP(zip_source_open)(buffer.get()) == 0);
  std::string bytes(whole.size, 0);
  require(NEUPDE_ZIP(zip_source_read)(buffer.get(), bytes.data(), bytes.size()) ==
          std::ssize(bytes));
  NEUPDE_ZIP(zip_source_close)(buffer.get());
  return bytes;
}

std::string ZipMember::contents(const std::string& source) const {
  if (size > packed_size) require_inflatable(size, source);
  require_memory(size, source);
  std::string bytes = unzip(*this, size + 1, source);
  if (bytes.size() != size) refuse_zip(source);
  return bytes;
}

std::string ZipMember::start(const std::string& source) const {
  return unzip(*this, zip_block_size, source);
}

}  // namespace neupde

#undef NEUPDE_ZIP
