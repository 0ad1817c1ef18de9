// A reduced model's domain: an ODE in the amplitudes of a few orthonormal modes.
#pragma once

#include "models/ode/ode_field.hpp"

namespace neupde {

class JsonReader;

struct Modes {
  Grid grid;
  std::size_t channels = 1;
  std::vector<double> values;     ///< [mode][channel][point]; zero on the mask.
  std::vector<std::size_t> mask;  ///< The cells that are NaN in every snapshot.
  std::vector<double> energy;     ///< Each mode's share of the snapshots' sum of squares.
  /// Each channel is divided by its scale before it meets the modes. Empty if all are 1.
  std::vector<double> scales;

  std::size_t cells() const { return channels * grid.points(); }
  std::size_t count() const { return values.size() / cells(); }
};

/// The root of each channel's mean variance in time; for a steady channel, its root mean square.
std::vector<double> channel_variations(const Dataset& data);

/// Those, if one is so small beside another that the modes would pass it over. Channels of like
/// size, such as a velocity's components, are taken to share a unit, and this is then empty.
std::vector<double> channel_scales(const Dataset& data);

/// The snapshots' proper orthogonal decomposition, with no mean taken away. Without `count`, as
/// many modes as hold nearly all of their variation.
Modes find_modes(const Dataset& data, std::optional<int> count, std::vector<double> scales = {});

class ModeDomain final : public PointDomain {
 public:
  explicit ModeDomain(Modes modes) : modes_(std::move(modes)) {}
  static std::shared_ptr<const Domain> load(const JsonReader& file);

  const Modes& modes() const { return modes_; }

  Kind kind() const override { return Kind::rom; }
  /// A reader of version 1 would pass over the channels' scales.
  int version() const override { return modes_.scales.empty() ? 1 : 2; }
  bool reads_tables() const override { return false; }
  /// A snapshot with gaps is fitted on the cells that it has.
  Dataset encode(const Dataset& data) const override;
  std::vector<double> decode(std::vector<double> states) const override;
  void save(nlohmann::ordered_json& file) const override;

 private:
  Modes modes_;
};

}  // namespace neupde
