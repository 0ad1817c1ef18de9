// A library that is loaded when it is first used. Those for data formats bring in dozens of others,
// for networks and ciphers, which take longer to load than a small fit takes to run.
#pragma once

namespace neupde {

/// The address of a function or variable in the library of that versioned name. Throws InputError
/// if it is missing, which says that files of this `format` need it.
void* late_symbol(const char* library, const char* format, const char* name);

}  // namespace neupde

#define NEUPDE_QUOTED(name) #name
/// What the library's header declares as `name`, looked up once.
#define NEUPDE_LATE(library, format, name)                                          \
  (*[] {                                                                            \
    static void* const address = late_symbol(library, format, NEUPDE_QUOTED(name)); \
    return reinterpret_cast<decltype(&(name))>(address);                            \
  }())
