#include "core/io/late_library.hpp"

#include <dlfcn.h>

#include "core/io/reject.hpp"

namespace neupde {

void* late_symbol(const char* library, const char* format, const char* name) {
  // A wheel renames the libraries that it carries, and leaves a stub of this name that leads there.
  void* loaded = dlopen(fmt::format("neupde-{}", library).c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (loaded == nullptr) loaded = dlopen(library, RTLD_LAZY | RTLD_LOCAL);
  void* const symbol = loaded ? dlsym(loaded, name) : nullptr;
  if (symbol == nullptr) reject("{} files need the library {}; install it", format, library);
  return symbol;
}

}  // namespace neupde
