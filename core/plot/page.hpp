// The one writer of reports: a self-contained HTML page of text, tables and plots.
// Every string is users' text and is escaped here.
#pragma once

#include <string>
#include <vector>

#include "core/plot/formula.hpp"
#include "core/plot/plot.hpp"

namespace neupde {

class Page {
 public:
  explicit Page(const std::string& title);

  void heading(const std::string& text);
  void paragraph(const std::string& text);
  void warning(const std::string& text);
  /// A sentence that stands out. `gravity` is 0 for good news, 1 for a caution and 2 for bad news.
  void banner(const std::string& text, int gravity);
  /// Each on a line of its own.
  void formulas(const std::vector<Formula>& lines);
  void code(const std::string& text);
  void table(const std::vector<std::string>& header,
             const std::vector<std::vector<std::string>>& rows);
  /// Plots side by side, wrapping to the window's width.
  void plots(const std::vector<Plot>& plots);
  /// Maps side by side. With several frames, one slider steps through all of them together.
  void heat_maps(const std::vector<HeatMap>& maps,
                 const std::vector<std::string>& frame_labels = {});

  std::string html() const;

 private:
  std::string title_;
  std::string body_;
  bool has_slider_ = false;
};

}  // namespace neupde
