// What training and the network need of an ImageSet.
#pragma once

#include "models/image/settings.hpp"
#include "neupde/images.hpp"

namespace neupde {

/// The images from `first` up to `end`.
ImageSet slice(const ImageSet& images, std::size_t first, std::size_t end);

/// Throws an InputError unless the sizes and labels suit the architecture.
void check_images(const ImageSet& images, const ImageArchitecture& architecture);

/// Writes an image as the network takes it: scaled to [0, 1], inside a margin, and then moved.
void frame_image(const ImageSet& images, std::size_t image, int margin, int down, int right,
                 float* out);

/// From a folder with MNIST's file names; `part` is "train" or "t10k".
ImageSet read_labelled_images(const std::string& folder, const std::string& part);

}  // namespace neupde
