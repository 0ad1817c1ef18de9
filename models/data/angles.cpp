#include "models/data/angles.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/io/reject.hpp"
#include "core/io/text.hpp"

namespace neupde {
namespace {

struct Circle {
  double low = 0, turn = 0;

  /// Noise that was added after wrapping lies a little outside.
  bool holds(double value) const { return std::abs(value - low - turn / 2) <= 0.55 * turn; }
};

constexpr double half_turn = std::numbers::pi;
constexpr Circle usual_circles[] = {
    {-half_turn, 2 * half_turn}, {0, 2 * half_turn}, {-180, 360}, {0, 360}};

/// An entry of --angles: COL, or COL=LOW:HIGH.
std::pair<std::string, std::optional<Circle>> parse_angle(const std::string& entry) {
  const std::size_t sign = entry.rfind('='), colon = entry.rfind(':');
  if (sign == std::string::npos || colon == std::string::npos || colon < sign) return {entry, {}};
  const auto number = [&](std::size_t begin, std::size_t end) {
    double value = NAN;
    const char* last = entry.data() + end;
    return std::from_chars(entry.data() + begin, last, value).ptr == last ? value : NAN;
  };
  const double low = number(sign + 1, colon), turn = number(colon + 1, entry.size()) - low;
  if (!(turn > 0 && std::isfinite(turn)))
    reject("--angles has {}; give COL, or COL=LOW:HIGH as in phase=0:360", excerpt(entry));
  return {entry.substr(0, sign), Circle{low, turn}};
}

double middle_of(std::vector<double> values) {
  if (values.empty()) return 0;
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

/// The median of the latest three values, or of as many as there are.
class Latest {
 public:
  void add(double value) {
    if (count_ == 0) values_.fill(value);
    values_[count_++ % 3] = value;
  }
  void shift(double by) {
    for (double& value : values_) value += by;
  }
  double median() const {
    return std::clamp(values_[0], std::min(values_[1], values_[2]),
                      std::max(values_[1], values_[2]));
  }

 private:
  std::array<double, 3> values_{};
  std::size_t count_ = 0;
};

class AngleColumn {
 public:
  AngleColumn(Dataset& data, std::size_t place) : data_(data), place_(place) {}

  bool is_state() const { return place_ < data_.state_names.size(); }
  const std::string& name() const {
    return is_state() ? data_.state_names[place_] : data_.input_names[offset()];
  }
  bool answers_to(const std::string& selector) const {
    const auto& selectors = is_state() ? data_.options.states : data_.options.inputs;
    return name() == selector || (offset() < selectors.size() && selectors[offset()] == selector);
  }

  /// Of these circles, the one that leaves out the fewest values, if those are only strays.
  std::optional<Circle> circle_among(const std::vector<Circle>& circles) const {
    constexpr double strays = 0.02;
    std::optional<Circle> best;
    double fewest = HUGE_VAL;
    for (const Circle& circle : circles) {
      double count = 0, far = 0, outside = 0;
      for (Trajectory& run : data_.trajectories) {
        for (std::size_t row = 0; row < run.times.size(); ++row) {
          const double value = cell(run, row);
          if (std::isnan(value)) continue;
          count += 1;
          far += circle.holds(value) ? 0 : 1;
          outside += value < circle.low || value > circle.low + circle.turn ? 1 : 0;
        }
      }
      const bool larger = best && circle.turn > 1.01 * best->turn;
      if (far > strays * count || larger || outside >= fewest) continue;
      fewest = outside;
      best = circle;
    }
    return best;
  }

  /// Whether the column jumps by this turn, and carries on across each jump as it does elsewhere.
  bool wraps_on(const Circle& circle) const {
    std::vector<double> at_jumps, elsewhere;
    double low = HUGE_VAL, high = -HUGE_VAL;
    follow(circle, [&](double&, double unwound, double surprise, bool jumped) {
      (jumped ? at_jumps : elsewhere).push_back(std::abs(surprise) / circle.turn);
      low = std::min(low, unwound), high = std::max(high, unwound);
    });
    const double usual = middle_of(elsewhere), limit = std::min(0.03 + 8 * usual, 0.2);
    const auto smooth = std::ranges::count_if(at_jumps, [&](double gap) { return gap < limit; });
    // A signal that only switches between 0 and 360 would be still once unwound.
    return !at_jumps.empty() && elsewhere.size() > at_jumps.size() && usual < 0.06 &&
           smooth >= 0.8 * at_jumps.size() && high - low > (0.02 + 12 * usual) * circle.turn;
  }

  /// Returns the number of jumps.
  std::size_t unwind(const Circle& circle) {
    std::size_t jumps = 0;
    follow(circle, [&](double& value, double unwound, double, bool jumped) {
      value = unwound;
      jumps += jumped ? 1 : 0;
    });
    return jumps;
  }

 private:
  std::size_t offset() const { return is_state() ? place_ : place_ - data_.state_names.size(); }
  double& cell(Trajectory& run, std::size_t row) const {
    return is_state() ? run.states[row * data_.state_names.size() + offset()]
                      : run.inputs[row * data_.input_names.size() + offset()];
  }

  /// Each value takes the turn that is nearest to where the last few were heading. So a gap is
  /// bridged, and one wild value does not cost the rest a turn.
  template <class Visitor>
  void follow(const Circle& circle, Visitor&& visit) const {
    for (Trajectory& run : data_.trajectories) {
      Latest slopes, places;
      double time = NAN, last = NAN, last_wrapped = NAN;
      for (std::size_t row = 0; row < run.times.size(); ++row) {
        const double value = cell(run, row), step = run.times[row] - time;
        if (!circle.holds(value)) continue;
        const bool first = std::isnan(last);
        if (!first) places.shift(slopes.median() * step);
        const double expected = first ? value : places.median();
        const double unwound = value + circle.turn * std::round((expected - value) / circle.turn);
        visit(cell(run, row), unwound, unwound - expected,
              std::abs(unwound - value - (last - last_wrapped)) > circle.turn / 2);
        if (step > 0) {
          // The first slope also moves the place that the first row gave.
          if (slopes.median() == 0) places = {};
          slopes.add((unwound - last) / step);
        }
        places.add(unwound);
        time = run.times[row], last = unwound, last_wrapped = value;
      }
    }
  }

  Dataset& data_;
  std::size_t place_;  ///< Among the states and then the inputs.
};

void note_angle(Dataset& data, const std::string& note) {
  data.omissions.push_back(data.notes.emplace_back(note));
}

/// The circle of a column that is known to be an angle; none if it already runs on past a turn.
std::optional<Circle> circle_of(const AngleColumn& column, std::optional<Circle> given) {
  if (!given) return column.circle_among({std::begin(usual_circles), std::end(usual_circles)});
  return column.circle_among({*given, {-given->turn / 2, given->turn}, {0, given->turn}});
}

}  // namespace

void unwind_angles(Dataset& data) {
  if (!may_be_wound(data)) {
    if (data.turns.empty() && !data.options.angles.empty())
      reject("--angles is for the columns of a table; leave it out");
    return;
  }
  std::vector<std::pair<std::string, std::optional<Circle>>> asked;
  for (const std::string& entry : std::exchange(data.options.angles, {}))
    asked.push_back(parse_angle(entry));

  for (std::size_t place = 0; place < data.state_names.size() + data.input_names.size(); ++place) {
    AngleColumn column(data, place);
    const auto entry =
        std::ranges::find_if(asked, [&](const auto& one) { return column.answers_to(one.first); });
    const bool named = entry != asked.end();
    std::optional<Circle> circle;
    if (named || column.is_state()) circle = circle_of(column, named ? entry->second : circle);
    if (named) asked.erase(entry);
    if (!circle || !(named || column.wraps_on(*circle))) continue;

    const double high = circle->low + circle->turn;
    if (const std::size_t jumps = column.unwind(*circle); jumps > 0) {
      note_angle(data, fmt::format("{} is an angle from {:.4g} to {:.4g}: {} unwound, and "
                                   "forecasts are wrapped again.",
                                   printable(column.name()), circle->low, high,
                                   counted(jumps, "jump") + (jumps > 1 ? " were" : " was")));
    }
    data.options.angles.push_back(fmt::format("{}={}:{}", column.name(), circle->low, high));
    data.turns.resize(data.state_names.size());
    if (column.is_state()) data.turns[place] = circle->turn;
  }
  for (const auto& [name, circle] : asked) {
    if (!circle)
      reject("--angles names {}, which is no state or input; give one of {} by its name",
             excerpt(name), listed(data.state_names));
    // A model remembers the ranges, and may be given other columns.
    note_angle(data, fmt::format("No column is named {}, so it is not unwound.", excerpt(name)));
  }
}

void wrap_angles(const Dataset& data, Dataset& forecast) {
  const std::size_t width = forecast.state_names.size();
  const auto place_of = [&](const std::string& name) -> std::size_t {
    return std::ranges::find(forecast.state_names, name) - forecast.state_names.begin();
  };
  for (const std::string& entry : data.options.angles) {
    const auto [name, circle] = parse_angle(entry);
    const std::size_t curve = place_of(name);
    if (!circle || curve == width) continue;
    std::vector<std::size_t> moved{curve};
    for (const std::string& edge : {name + "_low", name + "_high"}) {
      if (place_of(edge) < width && std::ranges::count(data.state_names, edge) == 0)
        moved.push_back(place_of(edge));
    }
    for (Trajectory& run : forecast.trajectories) {
      for (std::size_t first = 0; first < run.states.size(); first += width) {
        const double turns = std::floor((run.states[first + curve] - circle->low) / circle->turn);
        for (const std::size_t place : moved) run.states[first + place] -= turns * circle->turn;
      }
    }
  }
}

}  // namespace neupde
