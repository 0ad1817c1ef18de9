// Threads over the images of a batch, with sums that do not depend on the number of threads.
#pragma once

#include <omp.h>

#include <algorithm>

#include "core/simd/lanes.hpp"
#include "core/simd/threads.hpp"

namespace neupde {

template <class T>
T* grown_to(Buffer<T>& buffer, std::size_t size) {
  if (buffer.size() < size) buffer.resize(size);
  return buffer.data();
}

template <class T>
class BatchLoop {
 public:
  /// A thread's room for three images.
  struct Scratch {
    T *activated, *derivative, *convolution;
  };

  explicit BatchLoop(int images) : images_(images) {}

  int images() const { return images_; }
  void make_room(std::size_t image_size) { room_ = std::max(room_, image_size); }

  /// Calls work(image, scratch) for every image.
  template <class Work>
  void each(Work work) {
    share(images_, work);
  }

  /// Calls work(image, scratch, partial), which adds to `size` partial sums; total += all of them.
  /// When `size` is zero, `partial` is null.
  template <class Work>
  void sum(T* total, std::size_t size, Work work) {
    const int chunks = (images_ + chunk_images - 1) / chunk_images;
    T* partials = grown_to(partials_, chunks * size);
    share(chunks, [&](int chunk, Scratch scratch) {
      T* partial = size > 0 ? partials + chunk * size : nullptr;
      std::fill_n(partial, size, T{0});
      const int end = std::min(images_, (chunk + 1) * chunk_images);
      for (int image = chunk * chunk_images; image < end; ++image) work(image, scratch, partial);
    });
    const auto add_up = [&](std::size_t part, int /*thread*/) {
      const std::size_t end = std::min(size, (part + 1) * stretch);
      for (std::size_t i = part * stretch; i < end; i += pack_lanes<T>) {
        Pack<T> all = *packs(total + i);
        for (int chunk = 0; chunk < chunks; ++chunk) all += *packs(partials + chunk * size + i);
        *packs(total + i) = all;
      }
    };
    share_jobs((size + stretch - 1) / stretch, std::ref(add_up));
  }

 private:
  static constexpr int chunk_images = 8;
  static constexpr std::size_t stretch = 4096;  ///< Of the sums, for one thread to total.

  template <class Work>
  void share(int count, Work work) {
    T* all = grown_to(scratch_, 3 * room_ * omp_get_max_threads());
    const auto job = [&](std::size_t i, int thread) {
      T* own = all + 3 * room_ * thread;
      work(static_cast<int>(i), Scratch{own, own + room_, own + 2 * room_});
    };
    share_jobs(count, std::ref(job));
  }

  int images_;
  std::size_t room_ = 0;
  Buffer<T> scratch_, partials_;
};

}  // namespace neupde
