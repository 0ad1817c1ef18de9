#include "core/io/output_name.hpp"

#include <filesystem>

#include "core/io/file.hpp"
#include "core/io/inflate.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {

OutputName::OutputName(const std::string& path) {
  std::filesystem::path name = lowercase(path);
  is_gzipped = name.extension() == ".gz";
  ending = (is_gzipped ? name.stem() : name).extension();
  if (is_one_of(ending,
                {".xlsx", ".xlsm",  ".xlsb",    ".xls",     ".ods",   ".mat",   ".nc",     ".nc4",
                 ".cdf",  ".h5",    ".hdf5",    ".hdf",     ".json",  ".jsonl", ".xml",    ".yaml",
                 ".yml",  ".html",  ".parquet", ".feather", ".arrow", ".pkl",   ".pickle", ".pt",
                 ".rds",  ".rdata", ".sqlite",  ".db",      ".zarr",  ".vtk",   ".vtu",    ".lvm",
                 ".tdms", ".zip",   ".tar",     ".tgz",     ".7z",    ".bz2",   ".xz",     ".zst",
                 ".pdf",  ".png",   ".jpg",     ".svg",     ".tif",   ".tiff"})) {
    reject("cannot write {}: {} files are not written; end the name in .csv, .tsv, .npy or .npz",
           path, ending);
  }
  if (!is_one_of(ending, {".csv", ".tsv", ".txt", ".npy", ".npz"})) ending.clear();
}

void OutputName::write(const std::string& path, std::string bytes) const {
  const bool has_tabs = ending == ".tsv";
  bool is_quoted = false;
  for (std::size_t at = 0; has_tabs && at < bytes.size(); ++at) {
    is_quoted ^= bytes[at] == '"';
    if (bytes[at] == ',' && !is_quoted) bytes[at] = '\t';
  }
  if (is_gzipped) bytes = gzip(bytes);
  write_file(path, bytes);
}

}  // namespace neupde
