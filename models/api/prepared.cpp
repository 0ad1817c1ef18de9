#include "models/api/prepared.hpp"

#include <algorithm>

#include "models/data/angles.hpp"
#include "models/data/replicates.hpp"
#include "models/system/contents.hpp"

namespace neupde {
namespace {

/// An equation file's inputs and doses are read as states too.
std::vector<bool> measured_states(const Dataset& data, const std::string& equations) {
  std::vector<bool> measured(data.state_names.size(), true);
  if (equations.empty() || data.grid.points() > 1) return measured;
  const Model model = read_equations(equations);
  for (std::size_t i = 0; i < measured.size(); ++i)
    measured[i] = equation_in(model).written->file->entry_of(data.state_names[i]) >= 0;
  return measured;
}

}  // namespace

Prepared::Prepared(const Dataset& given, const FitOptions& options) : given_(&given) {
  if (may_be_wound(given)) {
    unwind_angles(edited());
    for (const std::string& note : all_rows().omissions) {
      if (std::ranges::count(given.omissions, note) == 0) warnings_.push_back(note);
    }
  }
  const TrainingOptions& training = options.training;
  if (!training.keep_glitches && training.preset != Preset::paper &&
      training.noise != Noise::equal) {
    measured_ = measured_states(given, options.model.equations);
    remove(find_glitches(all_rows(), measured_));
  }
  if (options.model.equations.empty() && has_replicates(given))
    merged_ = with_replicates_merged(all_rows());
}

void Prepared::remove(const std::vector<Glitch>& glitches) {
  if (glitches.empty()) return;
  leave_out(glitches, edited());
  glitches_.insert(glitches_.end(), glitches.begin(), glitches.end());
  std::ranges::stable_sort(glitches_, {}, [](const Glitch& g) { return std::pair(g.run, g.row); });
}

std::optional<Prepared> Prepared::without_glitches_in(const Dataset& residuals) const {
  if (measured_.empty() || merged_ || residuals.trajectories.empty()) return {};
  // Beside the inputs, which may excuse a spike.
  Dataset table = all_rows();
  const std::size_t width = table.width();
  for (std::size_t column = 0; column < residuals.width(); ++column) {
    const std::size_t place =
        residuals.state_names == table.state_names
            ? column
            : std::ranges::find(table.state_names, residuals.state_names[column]) -
                  table.state_names.begin();
    for (std::size_t run = 0; place < width && run < table.trajectories.size(); ++run) {
      Trajectory& own = table.trajectories[run];
      for (std::size_t row = 0; row < own.times.size(); ++row)
        own.states[row * width + place] =
            residuals.trajectories[run].states[row * residuals.width() + column];
    }
  }
  std::vector<Glitch> more = find_glitches(table, measured_);
  std::erase_if(more, [](const Glitch& glitch) { return glitch.code; });
  if (more.empty()) return {};
  for (Glitch& glitch : more)
    glitch.value = all_rows().trajectories[glitch.run].states[glitch.row * width + glitch.cell];
  Prepared cleaner = *this;
  cleaner.remove(more);
  return cleaner;
}

}  // namespace neupde
