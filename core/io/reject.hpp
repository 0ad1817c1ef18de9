// Turning bad input away.
#pragma once

#include <fmt/core.h>

#include "neupde/error.hpp"

namespace neupde {

/// Throws an InputError with a formatted message, which names the cause and a remedy.
template <class... Values>
[[noreturn]] void reject(fmt::format_string<Values...> message, Values&&... values) {
  throw InputError(fmt::format(message, std::forward<Values>(values)...));
}

}  // namespace neupde
