#include "models/training/monitor.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <cstring>
#include <filesystem>

#include "core/io/file.hpp"
#include "core/io/json.hpp"
#include "models/training/ranks.hpp"

// The state file is one line of JSON, which lists each loop's key and length, and then the loops'
// values as little-endian doubles.

#include "core/io/reject.hpp"

namespace neupde {
namespace {

constexpr int state_version = 1;
constexpr std::chrono::seconds between_saves{2};

/// Returns whether the run is to be longer than it was; throws if anything else has changed.
bool check_same_run(const Json& header, const RunIdentity& identity, const std::string& path) {
  const auto refuse = [&](const std::string& change) {
    reject("cannot resume from {}: {}; undo that, or leave out --resume", path, change);
  };
  if (header.at("data") != identity.data) refuse("the data have changed");
  bool longer = false;
  for (const auto& [name, value] : header.at("settings").items()) {
    const auto now = identity.settings.find(name);
    const std::string before = value.get<std::string>();
    if (now == identity.settings.end() || before == now->second) continue;
    // One that was not given counts as 0.
    if (name != "iterations" ||
        std::strtod(now->second.c_str(), nullptr) <= std::strtod(before.c_str(), nullptr))
      refuse(fmt::format("--{} was {} and is now {}", name, before, now->second));
    longer = true;
  }
  return longer;
}

}  // namespace

std::uint64_t hash_bytes(std::span<const std::byte> bytes, std::uint64_t seed) {
  for (const std::byte byte : bytes)
    seed = (seed ^ static_cast<std::uint64_t>(byte)) * 0x100000001b3;
  return seed;
}

Monitor::Monitor(const std::string& folder, RunIdentity identity, bool resume,
                 ProgressCallback progress)
    : identity_(std::move(identity)), progress_(std::move(progress)), next_report_(Clock::now()) {
  if (folder.empty()) {
    if (resume) reject("--resume needs --out, the folder of the run to resume");
    return;
  }
  path_ = folder + "/training.state";
  on_first_rank([&] {
    prepare_folder(folder);
    for (const char* name : {"training.state", "model.json", "summary.json", "report.html"})
      require_writable(folder + "/" + name);
  });
  if (resume) load();
  next_save_ = Clock::now() + between_saves;
}

void Monitor::begin_stage(const std::string& name, double from, double to) {
  shown_.stage = name;
  stage_from_ = from;
  stage_to_ = to;
}

std::uint64_t Monitor::key_for(const std::vector<double>& first_state) {
  return hash_bytes(std::as_bytes(std::span(first_state)), ++loops_begun_);
}

Monitor::Duty Monitor::check_in(double fraction, double loss) {
  if (path_.empty() && !progress_) return Duty::none;
  const Clock::time_point now = Clock::now();
  bool stop = false;
  if (progress_ && now >= next_report_) {
    next_report_ = now + std::chrono::milliseconds(50);
    shown_.fraction = std::max(shown_.fraction, std::lerp(stage_from_, stage_to_, fraction));
    shown_.loss = loss;
    stop = !progress_(shown_);
  }
  const bool due = !path_.empty() && now >= next_save_;
  if (!on_any_rank(stop || due)) return Duty::none;
  return on_any_rank(stop) ? Duty::stop : Duty::save;
}

// Ranks would have to agree on a stop, and they are not at the same place.
void Monitor::report_if_overdue() {
  constexpr std::chrono::milliseconds grace{150};
  if (!progress_ || rank_count() > 1 || Clock::now() < next_report_ + grace) return;
  if (check_in(0, shown_.loss) == Duty::stop) carry_out(Duty::stop);
}

void Monitor::carry_out(Duty duty) {
  if (duty != Duty::none) write();
  if (duty != Duty::stop) return;
  throw Interrupted(path_.empty()
                        ? "interrupted"
                        : "interrupted; the same command with --resume carries on from here");
}

void Monitor::save() {
  for (const std::uint64_t key : unused_) loops_.erase(key);
  write();
}

// The next is put off if saving would take over 2% of the time.
void Monitor::write() {
  if (path_.empty()) return;
  const Clock::time_point began = Clock::now();
  on_first_rank([&] {
    Json index = Json::array();
    std::string values;
    for (const auto& [key, state] : loops_) {
      index.push_back({key, state.size()});
      values.append(reinterpret_cast<const char*>(state.data()), state.size() * sizeof(double));
    }
    const Json header{
        {"format", "neupde-state"}, {"version", state_version},
        {"data", identity_.data},   {"settings", identity_.settings},
        {"loops", index},           {"checksum", hash_bytes(std::as_bytes(std::span(values)))}};
    write_file(path_, header.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n" + values);
  });
  const Clock::time_point ended = Clock::now();
  next_save_ = ended + std::max<Clock::duration>(between_saves, 50 * (ended - began));
}

void Monitor::load() {
  std::string bytes;
  on_first_rank([&] {
    if (std::filesystem::exists(path_)) bytes = read_file(path_);
  });
  broadcast_bytes(bytes);
  if (bytes.empty()) return;  // stopped before its first save: there is nothing to lose

  const std::size_t line_end = std::min(bytes.find('\n'), bytes.size() - 1);
  const Json header = parse_json(std::string_view(bytes).substr(0, line_end), path_);
  check_format(header, "neupde-state", state_version, path_);
  std::span values = std::as_bytes(std::span(bytes)).subspan(line_end + 1);
  const InputError damaged(fmt::format("{} is damaged; leave out --resume to start again", path_));
  try {
    const bool longer = check_same_run(header, identity_, path_);
    if (header.at("checksum") != hash_bytes(values)) throw InputError(damaged);
    for (const Json& entry : header.at("loops")) {
      const std::size_t count = entry.at(1);
      if (count == 0 || count > values.size() / sizeof(double)) throw InputError(damaged);
      std::vector<double>& state = loops_[entry.at(0)] = std::vector<double>(count);
      unused_.insert(entry.at(0).get<std::uint64_t>());
      std::memcpy(state.data(), values.data(), count * sizeof(double));
      values = values.subspan(count * sizeof(double));
      if (longer) state[0] = 1;  // it is going again
    }
    // The paper's recipe is one loop. In a search each loop starts where the last one ended, so
    // once they may be longer, none but the first could be met again.
    if (longer && identity_.settings["preset"] != R"("paper")") loops_.clear(), unused_.clear();
  } catch (const Json::exception&) {
    throw InputError(damaged);
  }
}

}  // namespace neupde
