// Watches a training run: reports progress, saves its state, and resumes it.
//
// A run is a deterministic sequence of loops. The state file holds each loop's latest state under
// a hash of the state it began with, so a resumed run skips to where it was, and ends with the same
// bits as an unbroken one.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "neupde/fit.hpp"

namespace neupde {

/// FNV-1a, continuing from `seed`.
std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed = 0xcbf29ce484222325);

/// What a run must share with the one that it resumes.
struct RunIdentity {
  std::uint64_t data = 0;
  std::map<std::string, std::string> settings;
};

class Monitor {
 public:
  /// Neither saves nor reports.
  Monitor() = default;
  /// Keeps the state in `folder`, unless that is empty. Throws InputError if the folder cannot be
  /// written, or if `resume` finds the state of other data or settings. An earlier state stays as
  /// it is until there is progress to save, so a run that is refused costs nothing.
  Monitor(const std::string& folder, RunIdentity identity, bool resume, ProgressCallback progress);

  /// Names the work that comes next, and its share of the whole.
  void begin_stage(const std::string& name, double from, double to);

  /// For long work outside any loop: reports it, and stops here if the callback says so.
  void pause(const std::string& work) {
    shown_.stage = work;
    carry_out(check_in(0, shown_.loss));
  }

  /// For the middle of a long step. A stop here saves each loop as it was last saved.
  void report_if_overdue();

  /// Calls `advance()` until it returns false. `state.visit(f)` must call f on each number and
  /// vector of numbers that later calls depend on; `state.progress()` gives {fraction, loss}.
  template <class State, class Advance>
  void iterate(State& state, Advance&& advance) {
    const std::uint64_t key = key_for(pack(state, true));
    unused_.erase(key);
    bool going = true;
    if (const auto saved = loops_.find(key); saved != loops_.end())
      going = unpack(saved->second, state);
    while (going) {
      going = advance();
      const auto [fraction, loss] = state.progress();
      const Duty duty = check_in(fraction, loss);
      if (!path_.empty() && (!going || duty != Duty::none)) loops_[key] = pack(state, going);
      carry_out(duty);
    }
  }

  /// For the end of a run: saves its loops, and drops the unused ones.
  void save();
  /// How many loops of the resumed state this run has not come to.
  std::size_t unused_loops() const { return unused_.size(); }

 private:
  using Clock = std::chrono::steady_clock;
  enum class Duty { none, save, stop };

  template <class State>
  static std::vector<double> pack(State& state, bool going) {
    std::vector<double> values{going ? 1.0 : 0.0};
    state.visit([&](const auto& member) {
      if constexpr (std::is_arithmetic_v<std::remove_cvref_t<decltype(member)>>) {
        values.push_back(static_cast<double>(member));
      } else {
        values.push_back(static_cast<double>(member.size()));
        values.insert(values.end(), member.begin(), member.end());
      }
    });
    return values;
  }

  template <class State>
  static bool unpack(const std::vector<double>& values, State& state) {
    std::size_t at = 1;
    state.visit([&](auto& member) {
      using Member = std::remove_cvref_t<decltype(member)>;
      if constexpr (std::is_arithmetic_v<Member>) {
        member = static_cast<Member>(values.at(at++));
      } else {
        member.resize(static_cast<std::size_t>(values.at(at++)));
        for (auto& entry : member)
          entry = static_cast<typename Member::value_type>(values.at(at++));
      }
    });
    return values.at(0) != 0;
  }

  std::uint64_t key_for(const std::vector<double>& first_state);
  Duty check_in(double fraction, double loss);
  void carry_out(Duty duty);
  void write();
  void load();

  std::string path_;
  RunIdentity identity_;
  ProgressCallback progress_;
  std::map<std::uint64_t, std::vector<double>> loops_;
  std::set<std::uint64_t> unused_;
  std::uint64_t loops_begun_ = 0;
  Progress shown_;
  double stage_from_ = 0, stage_to_ = 1;
  Clock::time_point next_report_, next_save_;
};

}  // namespace neupde
