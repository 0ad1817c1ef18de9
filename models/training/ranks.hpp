// MPI, when it is built in and the process has initialised it; otherwise there is one rank.
// Every rank runs the same program on the same data, and only the batches are divided.
#pragma once

#include <exception>
#include <functional>
#include <span>
#include <string>
#include <utility>

#include "neupde/ranks.hpp"

namespace neupde {

int rank_count();

/// Whether a rank may have threads: false if MPI granted less than MPI_THREAD_FUNNELED, to us or to
/// the program that started it.
bool threads_allowed();

/// Each rank has filled its own equal share of `values`; afterwards all have all.
void gather_from_ranks(std::span<double> values);

/// Replaces each value by its sum over the ranks. Its rounding depends on their number.
void sum_over_ranks(std::span<double> values);

/// This rank's nearly equal part of `count` items, as [first, end).
std::pair<std::size_t, std::size_t> own_part(std::size_t count);

/// Whether this is true on any rank.
bool on_any_rank(bool condition);

/// Replaces `bytes` by rank 0's.
void broadcast_bytes(std::string& bytes);

/// If any rank has an error, all throw, so that none is left waiting for another.
void throw_together(const std::exception_ptr& error);

/// Runs `action`; all ranks share a failure on any.
void on_every_rank(const std::function<void()>& action);

}  // namespace neupde
