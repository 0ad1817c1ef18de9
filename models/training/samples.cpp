#include "models/training/samples.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace neupde {
namespace {

void guess_column(Run& run, std::size_t column, std::size_t width, double fallback) {
  const std::size_t rows = run.times.size();
  const auto cell = [&](std::size_t row) -> double& { return run.guesses[row * width + column]; };
  for (std::size_t gap = 0; gap < rows; ++gap) {
    if (!std::isnan(cell(gap))) continue;
    std::size_t after = gap;
    while (after < rows && std::isnan(cell(after))) ++after;
    const double right = after < rows ? cell(after) : gap > 0 ? cell(gap - 1) : fallback;
    for (std::size_t row = gap; row < after; ++row) {
      const double share =
          gap == 0 || after == rows || run.times[after] == run.times[gap - 1]
              ? 1
              : (run.times[row] - run.times[gap - 1]) / (run.times[after] - run.times[gap - 1]);
      cell(row) = gap == 0 ? right : std::lerp(cell(gap - 1), right, share);
    }
    gap = after;
  }
}

}  // namespace

std::size_t Samples::intervals() const {
  std::size_t count = 0;
  for (const Run& run : runs) count += run.times.size() - 1;
  return count;
}

std::size_t Samples::longest() const {
  std::size_t most = 0;
  for (const Run& run : runs) most = std::max(most, run.times.size() - 1);
  return most;
}

double Samples::typical_interval() const {
  std::vector<double> gaps;
  for (const Run& run : runs) {
    for (std::size_t row = 1; row < run.times.size(); ++row) {
      if (run.times[row] > run.times[row - 1]) gaps.push_back(run.times[row] - run.times[row - 1]);
    }
  }
  if (gaps.empty()) return 0;
  std::nth_element(gaps.begin(), gaps.begin() + gaps.size() / 2, gaps.end());
  const double median = gaps[gaps.size() / 2];
  double typical = median;
  for (const double gap : gaps) {
    if (gap <= 1.1 * median) typical = std::max(typical, gap);
  }
  return typical;
}

bool Samples::graded() const {
  constexpr double decades = 100, steady = 3;
  double shortest = HUGE_VAL, longest_gap = 0, abrupt = 0;
  for (const Run& run : runs) {
    for (std::size_t row = 2; row < run.times.size(); ++row) {
      const double gap = run.times[row] - run.times[row - 1],
                   before = run.times[row - 1] - run.times[row - 2];
      if (!(gap < steady * before && before < steady * gap)) {
        abrupt += 1;
        continue;
      }
      shortest = std::min(shortest, gap);
      longest_gap = std::max(longest_gap, gap);
    }
  }
  return longest_gap > decades * shortest && abrupt <= runs.size() + 0.05 * intervals();
}

Samples make_samples(const Dataset& data, const std::vector<double>& fallback) {
  Samples samples{.width = fallback.size()};
  const std::size_t observed = data.width();
  for (const Trajectory& source : data.trajectories) {
    Run& run = samples.runs.emplace_back(Run{{source.times, {}, source.inputs, source.label}});
    run.states.assign(source.times.size() * samples.width, NAN);
    for (std::size_t row = 0; row < source.times.size(); ++row) {
      std::copy_n(&source.states[row * observed], observed, &run.states[row * samples.width]);
    }
    if (std::none_of(run.states.begin(), run.states.end(), [](double x) { return std::isnan(x); }))
      continue;
    run.guesses = run.states;
    for (std::size_t column = 0; column < samples.width; ++column) {
      guess_column(run, column, samples.width, fallback[column]);
    }
  }
  return samples;
}

Run rows_of(const Run& run, std::size_t first, std::size_t end) {
  const auto cut = [&](const std::vector<double>& cells) {
    const std::size_t width = cells.size() / run.times.size();
    return std::vector<double>(cells.begin() + first * width, cells.begin() + end * width);
  };
  return {{cut(run.times), cut(run.states), cut(run.inputs), run.label},
          cut(run.guesses),
          cut(run.confidence)};
}

void Batch::add(const Samples& samples, const Window& window) {
  const double* start = &samples.runs[window.run].complete()[window.first * samples.width];
  windows.push_back(window);
  starts.insert(starts.end(), start, start + samples.width);
}

Batch batch_of(const Samples& samples, const std::vector<Window>& windows) {
  Batch batch;
  for (const Window& window : windows) batch.add(samples, window);
  return batch;
}

std::vector<Window> whole_runs(const Samples& samples) {
  std::vector<Window> windows(samples.runs.size());
  for (std::size_t run = 0; run < windows.size(); ++run)
    windows[run] = {run, 0, samples.runs[run].times.size() - 1};
  return windows;
}

std::vector<Window> spread_over(const std::vector<Window>& stretches, std::size_t length,
                                double budget) {
  std::vector<Window> all, kept;
  for (const auto [run, begin, intervals] : stretches) {
    const std::size_t span = std::min(length, intervals);
    for (std::size_t done = 0; span > 0 && done + span <= intervals; done += (span + 3) / 4)
      all.push_back({run, begin + done, span});
  }
  if (all.empty()) return all;
  const auto count =
      static_cast<std::size_t>(std::clamp<double>(budget / all[0].intervals, 1, all.size()));
  for (std::size_t i = 0; i < count; ++i)
    kept.push_back(all[i * (all.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
  return kept;
}

Samples stretches_of(const Samples& samples, std::size_t intervals) {
  constexpr std::size_t stretches = 10;
  if (samples.intervals() <= intervals) return samples;
  const std::vector<Window> pieces = tile(samples, intervals / stretches).windows;
  const std::size_t count =
      std::max<std::size_t>(1, pieces.size() * intervals / samples.intervals());
  Samples kept{samples.width};
  for (std::size_t i = 0; i < count; ++i) {
    const auto [run, first, length] = pieces[i * pieces.size() / count];
    kept.runs.push_back(rows_of(samples.runs[run], first, first + length + 1));
  }
  return kept;
}

Batch tile(const Samples& samples, std::size_t intervals) {
  Batch batch;
  for (std::size_t run = 0; run < samples.runs.size(); ++run) {
    const std::size_t last = samples.runs[run].times.size() - 1;
    for (std::size_t first = 0, end = samples.lead; first < last; first = end) {
      end = std::min(end + std::min(intervals, last), last);
      batch.add(samples, {run, first, end - first});
    }
  }
  return batch;
}

WindowSampler::WindowSampler(const Samples& samples, std::size_t intervals, bool overlap)
    : samples_(samples), intervals_(intervals), overlap_(overlap) {
  std::size_t total = 0;
  for (const Run& run : samples.runs) {
    const std::size_t last = run.times.size() - 1, length = std::min(intervals, last);
    if (last > 0) total += overlap ? last - length + 1 : last / length;
    ends_.push_back(total);
  }
}

// Windows that may not overlap lie on a lattice, which `shift` moves so that every row has a turn.
Window WindowSampler::window_at(std::size_t position, std::size_t shift) const {
  const std::size_t run = std::upper_bound(ends_.begin(), ends_.end(), position) - ends_.begin();
  const std::size_t place = position - (run > 0 ? ends_[run - 1] : 0);
  const std::size_t last = samples_.runs[run].times.size() - 1, length = std::min(intervals_, last);
  return {run, overlap_ ? place : place * length + shift % (last % length + 1), length};
}

void WindowSampler::draw(std::size_t count, Random& random, Batch& batch) const {
  const std::size_t positions = ends_.back(), shift = random.bits();
  batch.windows.clear();
  batch.starts.clear();
  if (overlap_) {
    for (std::size_t i = 0; i < count; ++i)
      batch.add(samples_, window_at(random.below(positions), 0));
    return;
  }
  std::set<std::size_t> chosen;  // Floyd's sampling without replacement
  for (std::size_t top = positions - std::min(count, positions); top < positions; ++top) {
    if (!chosen.insert(random.below(top + 1)).second) chosen.insert(top);
  }
  for (const std::size_t position : chosen) batch.add(samples_, window_at(position, shift));
}

}  // namespace neupde
