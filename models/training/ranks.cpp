#include "models/training/ranks.hpp"

#include <cstdlib>

#include "neupde/error.hpp"

#ifdef NEUPDE_MPI
#include <mpi.h>
#endif

namespace neupde {

#ifdef NEUPDE_MPI

namespace {

bool mpi_is_running() {
  int started = 0, ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  return started != 0 && ended == 0;
}

}  // namespace

// Starting MPI takes a third of a second, which a lone process should not pay.
RankSession::RankSession() {
  for (const char* mark : {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"}) {
    if (std::getenv(mark) == nullptr) continue;
    int granted = 0;  // `threads_allowed` sees to it
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &granted);
    return;
  }
}

RankSession::~RankSession() {
  if (mpi_is_running()) MPI_Finalize();
}

int rank_count() {
  int count = 1;
  if (mpi_is_running()) MPI_Comm_size(MPI_COMM_WORLD, &count);
  return count;
}

bool threads_allowed() {
  int granted = MPI_THREAD_FUNNELED;
  if (mpi_is_running()) MPI_Query_thread(&granted);
  return granted >= MPI_THREAD_FUNNELED;
}

int this_rank() {
  int rank = 0;
  if (mpi_is_running()) MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

void gather_from_ranks(std::span<double> values) {
  if (rank_count() == 1) return;
  MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, values.data(),
                static_cast<int>(values.size() / rank_count()), MPI_DOUBLE, MPI_COMM_WORLD);
}

void sum_over_ranks(std::span<double> values) {
  if (rank_count() == 1) return;
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM,
                MPI_COMM_WORLD);
}

bool on_any_rank(bool condition) {
  if (rank_count() > 1)
    MPI_Allreduce(MPI_IN_PLACE, &condition, 1, MPI_CXX_BOOL, MPI_LOR, MPI_COMM_WORLD);
  return condition;
}

void broadcast_bytes(std::string& bytes) {
  if (rank_count() == 1) return;
  int size = static_cast<int>(bytes.size());
  MPI_Bcast(&size, 1, MPI_INT, 0, MPI_COMM_WORLD);
  bytes.resize(size);
  MPI_Bcast(bytes.data(), size, MPI_CHAR, 0, MPI_COMM_WORLD);
}

#else

RankSession::RankSession() = default;
RankSession::~RankSession() = default;

int rank_count() {
  return 1;
}

bool threads_allowed() {
  return true;
}

int this_rank() {
  return 0;
}

void gather_from_ranks(std::span<double> /*values*/) {}

void sum_over_ranks(std::span<double> /*values*/) {}

bool on_any_rank(bool condition) {
  return condition;
}

void broadcast_bytes(std::string& /*bytes*/) {}

#endif

std::pair<std::size_t, std::size_t> own_part(std::size_t count) {
  return {count * this_rank() / rank_count(), count * (this_rank() + 1) / rank_count()};
}

void throw_together(const std::exception_ptr& error) {
  if (!on_any_rank(error != nullptr)) return;
  if (error) std::rethrow_exception(error);
  throw InputError("another MPI rank met an error; run on one rank to see it");
}

void on_every_rank(const std::function<void()>& action) {
  std::exception_ptr error;
  try {
    action();
  } catch (...) {
    error = std::current_exception();
  }
  throw_together(error);
}

void on_first_rank(const std::function<void()>& action) {
  on_every_rank([&] {
    if (this_rank() == 0) action();
  });
}

}  // namespace neupde
