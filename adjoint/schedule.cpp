#include "adjoint/schedule.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace neupde {
namespace {

/// From s states, beta(s, r) = C(s + r, r) steps can be reversed with at most r repeats of each.
struct Reach {
  std::size_t repeats = 0;  ///< The least r with beta(s, r) >= steps.
  std::size_t below = 0;    ///< beta(s, r - 1)
};

Reach reach_for(std::size_t steps, std::size_t states) {
  if (states == 1) return {steps - 1, steps - 1};
  Reach reach;
  for (std::size_t beta = 1; beta < steps; beta = beta * (states + reach.repeats) / reach.repeats) {
    reach = {reach.repeats + 1, beta};
  }
  return reach;
}

/// How far to advance before storing: at most beta(s, r - 1), leaving at least beta(s - 1, r - 1).
std::size_t binomial_advance(std::size_t steps, std::size_t states) {
  if (steps < 2) return steps;
  const auto [repeats, below] = reach_for(steps, states);
  return std::min(below, steps - below * states / (states + repeats - 1));
}

}  // namespace

std::size_t optimal_advances(std::size_t steps, int checkpoints) {
  const auto [repeats, below] = reach_for(steps, checkpoints);
  return repeats * steps - below * (checkpoints + repeats) / (checkpoints + 1);
}

void CheckpointSchedule::begin(std::optional<std::size_t> steps) {
  steps_ = steps;
  kept_.clear();
  free_slots_.clear();
  next_ = 0;
  stride_ = steps ? std::max<std::size_t>(1, (*steps + capacity_ - 1) / capacity_) : 1;
  level_ = std::numeric_limits<int>::max();  // the start is never given up
}

std::optional<int> CheckpointSchedule::offer(std::size_t state, bool observed) {
  if (kind_ == Schedule::observation) return observed ? std::optional(keep(state)) : std::nullopt;
  if (kind_ == Schedule::uniform) return offer_uniform(state);
  if (kind_ == Schedule::online || !steps_) return offer_online(state);
  if (state != next_ || std::cmp_equal(kept_.size(), capacity_)) return std::nullopt;
  const int slot = keep(state);
  next_ = next_stop(*steps_);
  return slot;
}

// Wang, Moin and Iaccarino's dynamic checkpointing: give up the last checkpoint that a later one
// outranks; if there is none, pass this state over and raise the next one's level.
std::optional<int> CheckpointSchedule::offer_online(std::size_t state) {
  if (std::cmp_equal(kept_.size(), capacity_)) {
    std::size_t after = kept_.size();
    for (int later = level_; after > 0 && kept_[after - 1].level >= later; --after) {
      later = kept_[after - 1].level;
    }
    if (after == 0) {
      ++level_;
      return std::nullopt;
    }
    release(after - 1);
  }
  return keep(state, std::exchange(level_, 0));
}

// Without a step count, the stride doubles whenever the slots run out.
std::optional<int> CheckpointSchedule::offer_uniform(std::size_t state) {
  if (state % stride_ == 0 && std::cmp_equal(kept_.size(), capacity_)) {
    stride_ *= 2;
    for (std::size_t position = kept_.size(); position-- > 0;) {
      if (kept_[position].state % stride_ != 0) release(position);
    }
  }
  return state % stride_ == 0 ? std::optional(keep(state)) : std::nullopt;
}

int CheckpointSchedule::keep(std::size_t state, int level) {
  int slot = static_cast<int>(kept_.size());
  if (!free_slots_.empty()) {
    slot = free_slots_.back();
    free_slots_.pop_back();
  }
  kept_.push_back({state, slot, level});
  return slot;
}

void CheckpointSchedule::release(std::size_t position) {
  free_slots_.push_back(kept_[position].slot);
  kept_.erase(kept_.begin() + position);
}

// The uniform and per-observation schedules store a whole segment while they reverse it.
std::size_t CheckpointSchedule::next_stop(std::size_t end) const {
  const std::size_t from = kept_.back().state;
  if (kind_ == Schedule::uniform || kind_ == Schedule::observation) return from + 1;
  return from + binomial_advance(end - from, capacity_ - kept_.size() + 1);
}

void CheckpointSchedule::reverse(std::size_t steps, ReplayActions& actions) {
  for (std::size_t end = steps; end > 0; --end) {
    while (kept_.back().state >= end) release(kept_.size() - 1);
    actions.restore(kept_.back().slot);
    for (std::size_t state = kept_.back().state; state + 1 < end;) {
      const std::size_t stop = next_stop(end);
      actions.advance(stop - state);
      state = stop;
      if (state + 1 < end) actions.store(keep(state));
    }
    actions.reverse();
  }
}

}  // namespace neupde
