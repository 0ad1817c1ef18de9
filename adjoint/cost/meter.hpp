// What a computation costs, whatever the clock says: its memory, and its passes of the field.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "core/solver/vector_field.hpp"

namespace neupde {

/// How far the heap has grown since its construction, by the allocator's own count. Unlike the
/// resident size, that has no code pages in it, and resolves far less than a page.
class HeapGrowth {
 public:
  HeapGrowth();
  double now() const;
  /// Quicker, and perhaps a little low.
  double roughly() const;

 private:
  double before_;
};

/// "1.5 MB".
std::string size_text(double bytes);

struct PassCounts {
  std::size_t forwards = 0, reverses = 0, tangents = 0;
  std::size_t steps_taken = 0;     ///< With every repeat, but no rejected attempt.
  std::vector<std::size_t> steps;  ///< Of each course, which begins when the weights are set.
};

/// Watches fields, on any threads. It must outlive them.
class Meter {
 public:
  template <class T>
  std::unique_ptr<VectorField<T>> watch(std::unique_ptr<VectorField<T>> field);

  /// The most that the heap has grown. A method's buffers only grow, so it is enough to look at the
  /// end of a few courses, and now.
  double peak_bytes() const { return std::max(peak_, heap_.now()); }
  /// Of the fields that have been destroyed.
  const PassCounts& passes() const { return passes_; }

 private:
  template <class T>
  class Field;

  HeapGrowth heap_;
  double peak_ = 0;
  PassCounts passes_;
  std::mutex mutex_;
};

}  // namespace neupde
