#include "adjoint/cost/meter.hpp"

#include <fmt/core.h>
#include <malloc.h>
#include <unistd.h>

#include <array>
#include <bit>
#include <fstream>
#include <utility>

#include "core/solver/counted_field.hpp"

/// Null unless a sanitizer has replaced the allocator.
extern "C" [[gnu::weak, gnu::visibility("default")]] std::size_t
__sanitizer_get_current_allocated_bytes();

namespace neupde {
namespace {

double heap_bytes() {
  if (__sanitizer_get_current_allocated_bytes != nullptr)
    return static_cast<double>(__sanitizer_get_current_allocated_bytes());
  if (const struct mallinfo2 heap = mallinfo2(); heap.arena > 0)
    return static_cast<double>(heap.uordblks + heap.hblkhd);
  // Some other allocator is at work, and only the system can tell.
  double mapped = 0, resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// glibc counts the small blocks in a thread's cache as in use. A full cache always counts the
/// same.
double settled_heap_bytes() {
  constexpr std::size_t largest_cached = 1032, size_step = 16;
  for (std::size_t size = 24; size <= largest_cached; size += size_step) {
    std::array<void* volatile, 8> blocks{};
    for (auto& block : blocks) block = std::malloc(size);
    for (auto& block : blocks) std::free(block);
  }
  return heap_bytes();
}

}  // namespace

HeapGrowth::HeapGrowth() : before_(settled_heap_bytes()) {}

double HeapGrowth::now() const {
  return std::max(0.0, settled_heap_bytes() - before_);
}

double HeapGrowth::roughly() const {
  return heap_bytes() - before_;
}

std::string size_text(double bytes) {
  for (const char* unit : {"B", "kB", "MB", "GB"}) {
    if (bytes < 999.5) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} TB", bytes);
}

template <class T>
class Meter::Field final : public CountedField<T> {
 public:
  Field(Meter& meter, std::unique_ptr<VectorField<T>> field)
      : CountedField<T>(*field), meter_(meter), owned_(std::move(field)) {}
  Field(const Field&) = delete;
  Field& operator=(const Field&) = delete;

  ~Field() override {
    const std::lock_guard lock(meter_.mutex_);
    close_course();
    PassCounts& passes = meter_.passes_;
    passes.forwards += this->forwards;
    passes.reverses += this->reverses;
    passes.tangents += this->tangent_columns;
    passes.steps_taken += taken_;
  }

  void set_weights(std::span<const double> weights) override {
    look();
    const std::lock_guard lock(meter_.mutex_);
    close_course();
    owned_->set_weights(weights);
  }

  // No schedule takes the same step twice in a row, so a new number is a new step.
  void forward(const Moment<T>& when, const T* x, T* rate, T* tape) override {
    if (std::exchange(last_step_, when.step) != when.step) ++taken_;
    steps_ = std::max(steps_, when.step + 1);
    CountedField<T>::forward(when, x, rate, tape);
  }

  void collect(const T* sums, std::span<double> gradient) const override {
    look();
    owned_->collect(sums, gradient);
  }

 private:
  void close_course() {
    if (steps_ > 0) meter_.passes_.steps.push_back(std::exchange(steps_, 0));
    last_step_ = SIZE_MAX;
  }

  /// Ever more rarely, since it takes longer than a short course does.
  void look() const {
    if (!std::has_single_bit(++chances_)) return;
    const std::lock_guard lock(meter_.mutex_);
    meter_.peak_ = std::max(meter_.peak_, meter_.heap_.roughly());
  }

  Meter& meter_;
  std::unique_ptr<VectorField<T>> owned_;
  std::size_t last_step_ = SIZE_MAX, steps_ = 0, taken_ = 0;
  mutable std::size_t chances_ = 0;
};

template <class T>
std::unique_ptr<VectorField<T>> Meter::watch(std::unique_ptr<VectorField<T>> field) {
  return std::make_unique<Field<T>>(*this, std::move(field));
}

template std::unique_ptr<VectorField<double>> Meter::watch(std::unique_ptr<VectorField<double>>);
template std::unique_ptr<VectorField<float>> Meter::watch(std::unique_ptr<VectorField<float>>);

}  // namespace neupde
