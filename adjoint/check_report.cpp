// The checker's findings, as a table.
#include <fmt/core.h>

#include "adjoint/checker.hpp"
#include "core/io/names.hpp"
#include "core/io/text.hpp"

namespace neupde {

bool CheckReport::passed() const {
  return dot_product_passed && !unconfirmed &&
         std::all_of(rows.begin(), rows.end(),
                     [](const Row& row) { return row.passed || row.declined; });
}

std::string CheckReport::table() const {
  constexpr std::string_view layout = "  {:<11}{:<{}}{:>18}{:>15}{:>7}{:>7}  {}\n";
  std::size_t width = 7;
  for (const Row& row : rows) width = std::max(width, row.block.size());
  std::string text = fmt::format(layout, "method", "block", width, "from differences",
                                 "from backprop", "order", "steps", "result");
  for (const Row& row : rows) {
    const auto distance = [&](double value) {
      return row.declined ? "-" : fmt::format("{:.1e}", value);
    };
    text += fmt::format(layout, name_of(row.method), row.block, width,
                        distance(row.from_differences), distance(row.from_backprop),
                        row.order ? fmt::format("{:.2f}", *row.order) : "-",
                        fmt::format("x{}", row.refinement),
                        row.passed     ? "ok"
                        : row.declined ? "declined: it drifts"
                                       : "FAILED");
  }
  if (tilted) text += "  the gradient all but vanishes, so a random linear term joined the loss\n";
  if (!skipped.empty())
    text += fmt::format("  not run, since backprop is in doubt: {}\n", listed(skipped));
  if (!faint.empty()) {
    text += fmt::format("  too faint or too rough on these data for differences to confirm: {}\n",
                        listed(faint));
  }
  if (unconfirmed) text += "  FAILED, since that is every block; try a shorter --window\n";
  return text + fmt::format("  dot-product identity of forward and reverse: {:.1e}  {}\n",
                            dot_product_gap, dot_product_passed ? "ok" : "FAILED");
}

}  // namespace neupde
