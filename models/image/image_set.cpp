#include "models/image/image_set.hpp"

#include <filesystem>

#include "core/io/idx.hpp"
#include "core/io/reject.hpp"

namespace neupde {
namespace {

std::string plain_or_gzipped(const std::string& folder, const std::string& name) {
  const std::string plain = (std::filesystem::path(folder) / name).string();
  std::error_code ignored;
  for (const std::string& path : {plain, plain + ".gz"}) {
    if (std::filesystem::exists(path, ignored)) return path;
  }
  reject("the folder {} has neither {} nor {}.gz", folder, name, name);
}

}  // namespace

ImageSet slice(const ImageSet& images, std::size_t first, std::size_t end) {
  const auto& [source, rows, columns, pixels, labels] = images;
  ImageSet part{source, rows, columns};
  part.pixels.assign(pixels.begin() + first * images.image_size(),
                     pixels.begin() + end * images.image_size());
  if (!labels.empty()) part.labels.assign(labels.begin() + first, labels.begin() + end);
  return part;
}

void check_images(const ImageSet& images, const ImageArchitecture& architecture) {
  const auto& [source, rows, columns, pixels, labels] = images;
  if (rows != architecture.rows || columns != architecture.columns) {
    reject("{} has images of {}x{} pixels, but the network takes {}x{}", source, rows, columns,
           architecture.rows, architecture.columns);
  }
  if (pixels.size() % images.image_size() != 0 ||
      (!labels.empty() && labels.size() != images.count()))
    throw InputError(source + ": give whole images, and one label for each or none");
  for (std::size_t i = 0; i < labels.size(); ++i) {
    if (labels[i] < architecture.classes) continue;
    reject("image {} of {} has the label {}, but the network's labels end at {}", i, source,
           labels[i], architecture.classes - 1);
  }
}

void frame_image(const ImageSet& images, std::size_t image, int margin, int down, int right,
                 float* out) {
  const auto& [source, rows, columns, pixels, labels] = images;
  const std::uint8_t* own = &pixels[image * images.image_size()];
  for (int i = -margin - down; i < rows + margin - down; ++i) {
    for (int j = -margin - right; j < columns + margin - right; ++j) {
      const bool inside = i >= 0 && i < rows && j >= 0 && j < columns;
      *out++ = inside ? own[i * columns + j] / 255.0F : 0;
    }
  }
}

ImageSet read_images(const std::string& path, const std::string& labels_path) {
  IdxArray array = read_idx(path);
  if (array.shape.size() != 3 || array.values.empty()) {
    throw InputError(path + " holds no images; give an IDX file of shape (images, rows, columns)");
  }
  ImageSet images{path, static_cast<int>(array.shape[1]), static_cast<int>(array.shape[2]),
                  std::move(array.values)};
  if (labels_path.empty()) return images;
  IdxArray labels = read_idx(labels_path);
  if (labels.shape != std::vector{images.count()}) {
    reject("{} must hold one label for each of the {} images in {}", labels_path, images.count(),
           path);
  }
  images.labels = std::move(labels.values);
  return images;
}

ImageSet read_labelled_images(const std::string& folder, const std::string& part) {
  const std::string path = plain_or_gzipped(folder, part + "-images-idx3-ubyte");
  return read_images(path, plain_or_gzipped(folder, part + "-labels-idx1-ubyte"));
}

}  // namespace neupde
