#include "models/report/glitches.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "core/optim/linear_algebra.hpp"
#include "models/report/roughness.hpp"
#include "models/training/statistics.hpp"

namespace neupde {
namespace {

/// A glitch is so many deviations of the noise, and this share of its column's range, off the
/// curve.
constexpr double glitch_deviations = 8, glitch_share = 0.03;
/// It lasts at most so many rows, and so many on each side tell where the curve is.
constexpr std::size_t longest_glitch = 3, flank = 5;
/// If more of a column is wild than this share, that is the column's nature.
constexpr double most_glitches = 0.05;

double quantile_of(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto place = values.begin() + std::lround(share * (values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

/// What loggers write for no value: a row of nines, the end of an integer's range, or an overflow.
bool looks_like_a_code(double value) {
  const double size = std::abs(value);
  if (size >= 1e20) return true;
  for (const double code : {99.0, 99.9, 99.99, 999.0, 999.25, 999.9, 999.99, 9999.0, 9999.9,
                            9999.99, 99999.0, 999999.0, 9999999.0, 32767.0, 32768.0, 65535.0}) {
    if (std::abs(size - code) < 1e-7 * code) return true;
  }
  return false;
}

/// How large a column is and how noisy, in ways that a few wild values do not move.
struct ColumnScale {
  double range = 0, noise = 0;

  explicit ColumnScale(const std::vector<Trace>& traces) {
    std::vector<double> values;
    for (const Trace& trace : traces)
      values.insert(values.end(), trace.values.begin(), trace.values.end());
    range = quantile_of(values, 0.95) - quantile_of(values, 0.05);
    noise = range;
    for (const std::size_t order : {0, 2, 4}) {
      std::vector<double> differences;
      for (const Trace& trace : traces) add_differences(trace, order, differences);
      if (5 * differences.size() > values.size())
        noise = std::min(noise, robust_deviation(std::move(differences)));
    }
    noise = std::max(noise, quantum_of(traces[0]) / 2);
  }

  double least_glitch() const { return std::max(glitch_deviations * noise, glitch_share * range); }
};

/// A cubic through some values of a trace, by least squares.
class LocalCubic {
 public:
  LocalCubic(const Trace& trace, const std::vector<std::size_t>& members) : trace_(trace) {
    if (members.size() < terms + 2) return;
    origin_ = trace.places[members.front()];
    span_ = trace.places[members.back()] - origin_;
    Matrix rows(members.size(), terms);
    Vector values(members.size());
    for (Eigen::Index i = 0; i < values.size(); ++i) {
      rows.row(i) = powers_at(members[i]).transpose();
      values[i] = trace.values[members[i]];
    }
    const auto inverse = solve_positive(rows.transpose() * rows, Matrix::Identity(terms, terms));
    if (!inverse || !inverse->allFinite()) return;
    inverse_ = *inverse;
    coefficients_ = inverse_ * (rows.transpose() * values);
    scatter_ = (rows * coefficients_ - values).norm() / std::sqrt(members.size() - terms);
  }

  /// The deviation of its own values from it; NaN if they are too few.
  double scatter() const { return scatter_; }
  double gap_at(std::size_t i) const { return trace_.values[i] - powers_at(i).dot(coefficients_); }
  /// Its own variance there, in units of the noise's.
  double leverage_at(std::size_t i) const {
    return std::abs(powers_at(i).dot(inverse_ * powers_at(i)));
  }

 private:
  static constexpr int terms = 4;

  Vector powers_at(std::size_t i) const {
    const double x = 2 * (trace_.places[i] - origin_) / span_ - 1;
    return Eigen::Vector4d(1, x, x * x, x * x * x);
  }

  const Trace& trace_;
  double origin_ = 0, span_ = 0, scatter_ = NAN;
  Matrix inverse_;
  Vector coefficients_;
};

/// The indices [first, end) that the trace has, but for those in [from, to).
std::vector<std::size_t> indices_in(const Trace& trace, std::ptrdiff_t first, std::size_t end,
                                    std::size_t from = 0, std::size_t to = 0) {
  std::vector<std::size_t> indices;
  for (std::size_t i = std::max<std::ptrdiff_t>(first, 0); i < std::min(end, trace.size()); ++i) {
    if (i < from || i >= to) indices.push_back(i);
  }
  return indices;
}

/// How far a value is off the line between those before `first` and at `end`.
double gap_from_line(const Trace& trace, std::size_t i, std::size_t first, std::size_t end) {
  const std::vector<double>&t = trace.places, &y = trace.values;
  if (end == trace.size() || t[end] == t[first - 1]) return y[i] - y[first - 1];
  return y[i] - std::lerp(y[first - 1], y[end], (t[i] - t[first - 1]) / (t[end] - t[first - 1]));
}

/// Whether the values [first, end) are far from a curve on which their neighbours lie as if nothing
/// had happened. A true spike leaves a trace: its flanks rise to it, or it ends at another level.
bool stands_alone(const Trace& trace, std::size_t first, std::size_t end,
                  const ColumnScale& scale) {
  for (std::size_t i = first; i < end; ++i) {
    if (!(std::abs(gap_from_line(trace, i, first, end)) > scale.least_glitch() / 2)) return false;
    if (i > first && trace.places[i] == trace.places[i - 1]) return false;
  }
  const auto begin = static_cast<std::ptrdiff_t>(first);
  const std::size_t before = std::min(first, 2 * flank - std::min(flank, trace.size() - end));
  std::vector<std::size_t> near =
      indices_in(trace, begin - before, end + 2 * flank - before, first, end);
  const double sides =
      std::fmax(LocalCubic(trace, indices_in(trace, begin - 2 * flank, first)).scatter(),
                LocalCubic(trace, indices_in(trace, end, end + 2 * flank)).scatter());
  for (int dropped = 0; dropped < 3; ++dropped) {
    const LocalCubic curve(trace, near);
    const double scatter = curve.scatter();
    if (std::isnan(scatter)) return false;
    double least = HUGE_VAL;
    for (std::size_t i = first; i < end; ++i)
      least = std::min(least, std::abs(curve.gap_at(i)) / std::sqrt(1 + curve.leverage_at(i)));
    const double noise = std::max({scatter, scale.noise, std::fmin(sides, 2 * scatter)});
    const bool undisturbed = scatter <= 2.5 * std::fmax(scale.noise, dropped > 0 ? 0 : sides) ||
                             (scatter <= 0.01 * least && first >= flank);
    if (undisturbed && least > std::max(glitch_deviations * noise, scale.least_glitch()))
      return true;
    // Other glitches may be among the neighbours, though not the nearest.
    const auto worst = std::ranges::max_element(near, {}, [&](std::size_t i) {
      return i + 1 == first || i == end
                 ? 0
                 : std::pow(curve.gap_at(i), 2) / (1.001 - curve.leverage_at(i));
    });
    near.erase(worst);
  }
  return false;
}

/// Appends the size of each peak that is far sharper than the curve is around it.
void add_spikes(const Trace& trace, const ColumnScale& scale, std::vector<double>& sizes) {
  std::vector<double> gaps;
  for (std::size_t i = 1; i + 1 < trace.size(); ++i)
    gaps.push_back(std::abs(gap_from_line(trace, i, i, i + 1)));
  for (std::size_t i = 0; i < gaps.size(); ++i) {
    const double rise = trace.values[i + 1] - trace.values[i],
                 fall = trace.values[i + 1] - trace.values[i + 2];
    if (gaps[i] <= scale.least_glitch() / 1.5 || rise * fall < 0.5 * gaps[i] * gaps[i]) continue;
    const auto around = [&](std::size_t reach) {
      return std::vector(gaps.begin() + (i - std::min(i, reach)),
                         gaps.begin() + std::min(i + reach + 1, gaps.size()));
    };
    if (gaps[i] == std::ranges::max(around(2)) && gaps[i] > 6 * median_of(around(2 * flank)))
      sizes.push_back(gaps[i]);
  }
}

/// Whether a trace steps between the rows on either side of [first, last], or pulses in them.
bool jumps_around(const Trace& trace, std::size_t first, std::size_t last, bool pulses,
                  double least) {
  const std::size_t from = std::ranges::lower_bound(trace.rows, first) - trace.rows.begin(),
                    to = std::ranges::upper_bound(trace.rows, last) - trace.rows.begin();
  const auto step = [&](std::size_t i) { return std::abs(trace.values[i] - trace.values[i - 1]); };
  const auto usual = [&](std::ptrdiff_t begin, std::size_t end) {
    double most = 0;
    for (const std::size_t i : indices_in(trace, std::max<std::ptrdiff_t>(begin, 1), end))
      most = std::max(most, step(i));
    return most;
  };
  const auto begin = static_cast<std::ptrdiff_t>(from);
  if (pulses) {  // an input may act a row late
    return usual(begin - 1, to + 1) >
           3 * std::min(usual(begin - flank - 1, std::max<std::size_t>(from, 1) - 1),
                        usual(to + 2, to + flank + 2)) +
               least;
  }
  if (from == 0 || to >= trace.size()) return false;
  const double rows = to - from + 1;
  return std::abs(trace.values[to] - trace.values[from - 1]) >
         2 * rows * std::min(usual(begin - flank, from), usual(to + 1, to + flank + 1)) + least;
}

std::string column_in_words(const Glitch& glitch, const Dataset& data) {
  if (glitch.cell >= data.width()) return data.input_names[glitch.cell - data.width()];
  const std::size_t points = data.grid.points(), point = glitch.cell % points;
  const std::string& name = data.state_names[glitch.cell / points];
  if (points == 1) return name;
  return data.grid.ny == 1
             ? fmt::format("{}[{}]", name, point)
             : fmt::format("{}[{}, {}]", name, point / data.grid.nx, point % data.grid.nx);
}

class GlitchFinder {
 public:
  GlitchFinder(const Dataset& data, const std::vector<bool>& measured)
      : data_(data), measured_(measured), points_(data.grid.points()) {}

  std::vector<Glitch> run() {
    const std::size_t columns = data_.state_names.size() + data_.input_names.size();
    for (std::size_t column = 0; column < columns; ++column) find_codes(column);
    for (std::size_t column = 0; column < columns; ++column)
      scales_.emplace_back(sample_of(column));
    for (std::size_t column = 0; column < columns; ++column) {
      if (is_measured(column)) find_wild_values(column);
    }
    std::ranges::sort(found_, {}, [](const Glitch& g) { return std::tuple(g.run, g.row, g.cell); });
    for (Glitch& glitch : found_) {
      glitch.column = column_in_words(glitch, data_);
      glitch.time = data_.trajectories[glitch.run].times[glitch.row];
    }
    return found_;
  }

 private:
  /// Some consecutive values of one cell, and how far off the first is.
  struct Suspect {
    std::size_t run, cell;
    std::vector<std::size_t> rows;
    double gap;
  };

  bool is_measured(std::size_t column) const {
    return column < measured_.size() && measured_[column];
  }
  /// The cells [first, end) of a column.
  std::pair<std::size_t, std::size_t> cells_of(std::size_t column) const {
    const std::size_t states = data_.state_names.size();
    if (column < states) return {column * points_, (column + 1) * points_};
    return {data_.width() + column - states, data_.width() + column - states + 1};
  }

  /// Without the column's codes.
  Trace trace_of(std::size_t run, std::size_t cell, std::size_t column) const {
    const Trajectory& own = data_.trajectories[run];
    const bool state = cell < data_.width();
    Trace trace(state ? &own.states[cell] : &own.inputs[cell - data_.width()], own.times.size(),
                state ? data_.width() : data_.input_names.size(), own.times.data());
    if (column < codes_.size() && !codes_[column].empty())
      drop(trace,
           [&](std::size_t i) { return std::ranges::count(codes_[column], trace.values[i]); });
    return trace;
  }

  template <class Test>
  static void drop(Trace& trace, const Test& unwanted) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < trace.size(); ++i) {
      if (unwanted(i)) continue;
      trace.places[kept] = trace.places[i], trace.values[kept] = trace.values[i];
      trace.rows[kept++] = trace.rows[i];
    }
    trace.places.resize(kept), trace.values.resize(kept), trace.rows.resize(kept);
  }

  /// Visits (run, cell, trace); of a field, only about `most` of its points.
  template <class Visitor>
  void for_each_trace(std::size_t column, Visitor&& visit, std::size_t most = SIZE_MAX) const {
    const auto [first, end] = cells_of(column);
    for (std::size_t run = 0; run < data_.trajectories.size(); ++run) {
      for (std::size_t cell = first; cell < end; cell += (end - first) / most | 1)
        visit(run, cell, trace_of(run, cell, column));
    }
  }

  std::vector<Trace> sample_of(std::size_t column) const {
    std::vector<Trace> traces;
    for_each_trace(
        column, [&](auto, auto, Trace trace) { traces.push_back(std::move(trace)); }, 100);
    return traces;
  }

  /// A code lies beyond all other values, and the column leaps to it. An input may truly step to
  /// any level, and a state start at any, so there it must be negative.
  void find_codes(std::size_t column) {
    std::vector<Glitch> seen;
    Spread others;
    for_each_trace(column, [&](std::size_t run, std::size_t cell, const Trace& trace) {
      for (std::size_t i = 0; i < trace.size(); ++i) {
        looks_like_a_code(trace.values[i])
            ? seen.push_back({run, trace.rows[i], cell, trace.values[i], true})
            : others.add(trace.values[i]);
      }
    });
    std::vector<double> codes, steps;
    for (Trace& trace : seen.empty() ? std::vector<Trace>() : sample_of(column)) {
      drop(trace, [&](std::size_t i) { return looks_like_a_code(trace.values[i]); });
      for (std::size_t i = 1; i < trace.size(); ++i)
        steps.push_back(std::abs(trace.values[i] - trace.values[i - 1]));
    }
    const double leap = std::min(8 * quantile_of(steps, 0.9), 2 * (others.high - others.low));
    for (const Glitch& glitch : seen.size() < others.count ? seen : std::vector<Glitch>()) {
      const double value = glitch.value, range = others.high - others.low;
      const bool plain = std::abs(value) >= 1e20 ? std::abs(value) > 1e6 * range
                         : value < 0
                             ? others.low - value > leap && (value < -100 || is_measured(column))
                             : is_measured(column) && glitch.row > 0 && value > 100 &&
                                   value - others.high > 3 * range;
      if (!plain) continue;
      found_.push_back(glitch);
      if (std::ranges::count(codes, value) == 0) codes.push_back(value);
    }
    codes_.push_back(codes);
  }

  /// Moves the isolated values of a trace to `suspects`. One may hide another, so it looks again.
  void take_suspects(std::size_t run, std::size_t cell, std::size_t column, Trace& trace,
                     std::vector<Suspect>& suspects) const {
    for (int pass = 0; pass < 3 && trace.size() > 2 * flank + 1; ++pass) {
      std::vector<bool> wild(trace.size());
      const std::size_t before = suspects.size();
      for (std::size_t first = 1; first < trace.size(); ++first) {
        for (std::size_t end = first + 1; end <= first + longest_glitch; ++end) {
          if (end > trace.size() || (end == trace.size() && end > first + 1)) break;
          if (!stands_alone(trace, first, end, scales_[column])) continue;
          suspects.push_back({run,
                              cell,
                              {trace.rows.begin() + first, trace.rows.begin() + end},
                              gap_from_line(trace, first, first, end)});
          std::fill(wild.begin() + first, wild.begin() + end, true);
          first = end;
          break;
        }
      }
      if (suspects.size() == before) return;
      drop(trace, [&](std::size_t i) { return wild[i]; });
    }
  }

  /// Whether the rest of its row shows that something happened: an input moved or another state
  /// stepped; or in a field, the points beside it moved too.
  bool has_witness(const Suspect& suspect, std::size_t column) const {
    if (points_ > 1) {
      const std::size_t count = data_.grid.nx > 1 ? data_.grid.nx : data_.grid.ny,
                        x = suspect.cell % count;
      const double* u =
          &data_.trajectories[suspect.run].states[suspect.rows[0] * data_.width() + suspect.cell];
      const double left = u[x > 0 ? -1 : 1], right = u[x + 1 < count ? 1 : -1];
      return !(std::min((*u - left) / suspect.gap, (*u - right) / suspect.gap) > 0.7) || x == 0 ||
             x + 1 == count;  // an edge may be driven
    }
    for (std::size_t other = 0; other < scales_.size(); ++other) {
      if (other == column) continue;
      const Trace& trace = others_[suspect.run * scales_.size() + other];
      const bool input = !is_measured(other);
      const bool sparse = 2 * trace.size() < data_.trajectories[suspect.run].times.size();
      const auto dosed = [&](std::size_t row) {
        return row + 1 >= suspect.rows.front() && row <= suspect.rows.back();
      };
      if (input && sparse
              ? std::ranges::any_of(trace.rows, dosed)
              : jumps_around(trace, suspect.rows.front(), suspect.rows.back(), input,
                             input ? 0.1 * scales_[other].range : scales_[other].least_glitch()))
        return true;
    }
    return false;
  }

  /// Whether the suspects on one side come as regularly as a neuron fires.
  static bool beat_regularly(const std::vector<Suspect>& suspects, double side) {
    std::vector<std::pair<std::size_t, std::size_t>> places;
    for (const Suspect& suspect : suspects) {
      if (suspect.gap * side > 0) places.emplace_back(suspect.run, suspect.rows[0]);
    }
    std::ranges::sort(places);
    Spread periods;
    for (std::size_t i = 1; i < places.size(); ++i) {
      if (places[i].first == places[i - 1].first)
        periods.add(places[i].second - places[i - 1].second);
    }
    return periods.count >= 5 && std::sqrt(periods.squares / periods.count) < 0.1 * periods.mean &&
           places.size() == suspects.size();
  }

  void find_wild_values(std::size_t column) {
    std::vector<Suspect> suspects;
    std::vector<double> spikes;  // the sizes of those that are true
    double cells = 0;
    for_each_trace(column, [&](std::size_t run, std::size_t cell, Trace trace) {
      cells += trace.size();
      take_suspects(run, cell, column, trace, suspects);
      if (points_ == 1) add_spikes(trace, scales_[column], spikes);
    });
    if (suspects.empty() || suspects.size() > std::max(most_glitches * cells, 2.0)) return;
    for (std::size_t at = others_.size();
         points_ == 1 && at < data_.trajectories.size() * scales_.size(); ++at)
      others_.push_back(trace_of(at / scales_.size(), at % scales_.size(), at % scales_.size()));

    const auto excused =
        std::partition(suspects.begin(), suspects.end(),
                       [&](const Suspect& suspect) { return !has_witness(suspect, column); });
    for (auto spike = excused; spike != suspects.end(); ++spike)
      spikes.push_back(std::abs(spike->gap));
    suspects.erase(excused, suspects.end());
    if (points_ == 1 && (beat_regularly(suspects, 1) || beat_regularly(suspects, -1))) return;
    for (const Suspect& suspect : suspects) {
      // Where a column truly spikes, one spike may happen to fall on a single row.
      const auto alike = [&](double size) { return size > 0.01 * std::abs(suspect.gap); };
      if (points_ == 1 &&
          std::ranges::count_if(spikes, alike) >= std::max(3.0, 0.5 * suspects.size()))
        continue;
      for (const std::size_t row : suspect.rows) {
        found_.push_back(
            {suspect.run, row, suspect.cell,
             data_.trajectories[suspect.run].states[row * data_.width() + suspect.cell]});
      }
    }
  }

  const Dataset& data_;
  const std::vector<bool>& measured_;
  std::size_t points_;
  std::vector<std::vector<double>> codes_;  ///< For each column, inputs included.
  std::vector<ColumnScale> scales_;         ///< Likewise.
  std::vector<Trace> others_;               ///< [run][column] of a table, once they are needed.
  std::vector<Glitch> found_;
};

}  // namespace

std::vector<Glitch> find_glitches(const Dataset& data, const std::vector<bool>& measured) {
  return GlitchFinder(data, measured).run();
}

void leave_out(const std::vector<Glitch>& glitches, Dataset& data) {
  const std::size_t width = data.width(), inputs = data.input_names.size();
  for (const Glitch& glitch : glitches) {
    Trajectory& run = data.trajectories[glitch.run];
    (glitch.cell < width ? run.states[glitch.row * width + glitch.cell]
                         : run.inputs[glitch.row * inputs + glitch.cell - width]) = NAN;
  }
  for (Trajectory& run : data.trajectories) {
    std::vector<double>& u = run.inputs;
    for (std::size_t at = inputs; at < u.size(); ++at) {
      if (std::isnan(u[at])) u[at] = u[at - inputs];
    }
    for (std::size_t at = u.size(); at-- > 0;) {  // those with none before
      if (std::isnan(u[at])) u[at] = at + inputs < u.size() ? u[at + inputs] : 0;
    }
  }
}

}  // namespace neupde
