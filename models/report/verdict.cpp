#include "models/report/verdict.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/io/text.hpp"

namespace neupde {
namespace {

using Grade = Verdict::Grade;

/// A pattern counts from this share of the noise, where it raises the residuals by 4%.
constexpr double share_of_noise = 0.3;
/// And from this share of the variation: the error of a table that was simulated at everyday
/// tolerances, and of a field's stencils or modes.
constexpr double table_allowance = 0.003, field_allowance = 0.015;
/// Long windows add up errors in the constants that are right for so much noise.
constexpr double drift_allowance = 0.05;
/// A model that misses this share of a column's motion does not follow it. Half as much will do if
/// it also misses nearly all of the short-term change, as in a random walk.
constexpr double lost_motion = 0.5, lost_change = 0.7;
/// But a slow column hardly moves in a window, so the miss must be this much of its variation too.
constexpr double lost_variation = 0.1;
/// Too little is known if a pattern of this share of the motion could hide in the noise. A law that
/// was chosen to suit the data needs more evidence than one that was written beforehand.
constexpr double hidden_if_searched = 0.12, hidden_if_written = 0.18;
/// A search needs so many measurements for each weight, and in each column.
constexpr double cells_per_weight = 6, fewest_cells = 16;
/// Student's quantile for five degrees of freedom, fewer than which say little of an equation.
constexpr double widest_quantile = 2.58;

class Judge {
 public:
  Judge(const FitFindings& findings, const Outcome& outcome, const FitOptions& options)
      : found_(findings),
        outcome_(outcome),
        options_(options),
        model_(outcome.model),
        table_(model_.dynamics.domain->reads_tables()) {}

  Verdict run() const {
    for (const auto rule :
         {&Judge::breakdown, &Judge::nothing_to_learn, &Judge::lost_column, &Judge::wild_cells,
          &Judge::pattern, &Judge::too_few_rows, &Judge::short_sight, &Judge::blow_ups,
          &Judge::stand_in_for_input, &Judge::objection}) {
      if (const std::optional<Verdict> verdict = (this->*rule)()) return *verdict;
    }
    return good();
  }

 private:
  using Ruling = std::optional<Verdict>;

  static Verdict failed(const std::string& text) {
    return {Grade::failed, "Failed: " + text + "."};
  }
  static Verdict rough(const std::string& text) { return {Grade::rough, "Rough: " + text + "."}; }
  static std::string name_of(const ColumnFit& column) { return printable(column.name); }

  double weights() const {
    return outcome_.trials.empty() ? model_.weight_count()
                                   : outcome_.trials[outcome_.chosen].weights;
  }
  bool has_network() const {
    return std::ranges::any_of(model_.dynamics.rhs.networks,
                               [](const auto& call) { return call.shape.hidden > 0; });
  }

  double tolerance(const ColumnFit& column, double leeway) const {
    return std::max({std::hypot(share_of_noise, leeway) * column.noise, column.quantum / 3,
                     (table_ ? table_allowance : field_allowance) * column.variation});
  }

  /// The column that misses most of its variation, among those with a pattern that counts.
  const ColumnFit* worst_of(const std::vector<ColumnFit>& columns, double leeway,
                            double allowance = 0) const {
    const ColumnFit* worst = nullptr;
    for (const ColumnFit& column : columns) {
      const double limit = std::max(tolerance(column, leeway), allowance * column.variation);
      if (column.variation == 0 || column.sure_pattern <= limit) continue;
      if (!worst || column.pattern / column.variation > worst->pattern / worst->variation)
        worst = &column;
    }
    return worst;
  }

  /// The likely cause of a column's misfit, and what to try.
  std::string cause_for(const ColumnFit& column) const {
    const auto projected = std::ranges::find(found_.projected, column.name, &ColumnFit::name);
    const bool reduced = !table_ && model_.dynamics.domain->points() == 1;
    if (reduced && projected != found_.projected.end() && projected->pattern > 0.7 * column.pattern)
      return "the modes leave that much out, so try more --modes, or --kind pde";
    if (!std::isnan(column.wild_time)) return wild_cause(column);
    if (options_.training.preset == Preset::paper)
      return "training has probably not converged, so try more --iterations with --resume, or "
             "leave out --preset paper";
    if (!table_ && !reduced && column.at_edges > 4)
      return "the error is greatest at the edges, so try another --boundary";
    if (outcome_.as_written())
      return "a term is probably wrong or missing, or the noise is not independent, so check the "
             "equations and the guesses, or add terms(...) to a rate";
    if (found_.memory <= 1)
      return "the rows are probably too far apart to show the motion, so measure more often";
    const ModelOptions& asked = options_.model;
    if (asked.degree || asked.library == Library::polynomial || asked.order)
      return "the form that the flags allow is probably too narrow, or an input is missing, so try "
             "again without them, or with --inputs";
    if (!table_)
      return fmt::format("a channel, an input or a term is probably missing, so try {}",
                         reduced ? "more --modes, or --kind pde"
                                 : "--time-dependent, --space-dependent or another --boundary");
    return "an input or a state is probably missing, or the noise is not independent, so try "
           "--inputs, --latent 1, or your own law with --equations";
  }

  std::string wild_cause(const ColumnFit& column) const {
    const TrainingOptions& training = options_.training;
    const bool kept = training.keep_glitches || training.noise == Noise::equal ||
                      training.preset == Preset::paper;
    return fmt::format(
        "a few values of {} are far off, the worst at time {:g}, as glitches or unrecorded events "
        "are, so {}",
        name_of(column), column.wild_time,
        !kept                    ? table_ ? "blank them, or try --loss huber" : "blank them"
        : training.keep_glitches ? "blank them, or leave out --keep-glitches"
        : training.noise         ? "blank them, or leave out --noise equal"
                                 : "blank them, or leave out --preset paper");
  }

  Ruling breakdown() const {
    if (!outcome_.failure.empty())
      return failed(
          "training broke down, probably on too long a step, so try a smaller --lr or "
          "--window, or more --substeps");
    for (const ColumnFit& column : found_.near) {
      if (!std::isfinite(column.residual))
        return failed("the model blows up on its own data; " + cause_for(column));
    }
    return {};
  }

  Ruling nothing_to_learn() const {
    if (std::ranges::any_of(found_.near, [](const ColumnFit& c) { return c.motion > 0; }))
      return {};
    for (const ColumnFit& column : found_.near) {
      if (!std::isnan(column.wild_time))
        return failed("the fit is no better than a constant; " + wild_cause(column));
    }
    return failed(
        "the fit is no better than a constant; the data look like noise about a steady value, or "
        "their rows are too few or too far apart to show any motion, so check the columns, or "
        "measure more often");
  }

  Ruling lost_column() const {
    const ColumnFit* worst = nullptr;
    std::size_t moving = 0, lost = 0;
    const auto missed = [](const ColumnFit& c) { return c.pattern / std::max(c.motion, 1e-300); };
    for (const ColumnFit& column : found_.near) {
      moving += column.motion > 0 ? 1 : 0;
      if (column.variation == 0 || column.pattern < lost_variation * column.variation ||
          column.sure_pattern <= tolerance(column, found_.near_leeway) ||
          missed(column) < (column.unexplained > lost_change ? lost_motion / 2 : lost_motion))
        continue;
      ++lost;
      if (!worst || missed(column) > missed(*worst)) worst = &column;
    }
    // One poor column among many good ones leaves the fit rough.
    if (!worst || (3 * lost < moving && missed(*worst) < 0.9)) return {};
    const bool wanders = worst->unexplained > lost_change && worst->diffuses && table_ &&
                         !outcome_.as_written() && std::isnan(worst->wild_time);
    return failed(fmt::format(
        "the model {} {}, and is off by {} of its variation; {}",
        missed(*worst) > 0.9 ? "is no better than a constant for" : "does not follow",
        name_of(*worst), share_text(worst->residual, *worst),
        wanders
            ? "it wanders as a random walk does, or something unrecorded drives it, so give any "
              "driving column with --inputs"
            : cause_for(*worst)));
  }

  Ruling wild_cells() const {
    for (const ColumnFit& column : found_.near) {
      if (!std::isnan(column.wild_time))
        return rough("the fit may have been pulled astray; " + wild_cause(column));
    }
    return {};
  }

  std::string forecasts() const {
    if (!found_.last && found_.horizon_rows < 3) return "forecasts do not hold";
    return found_.last ? "forecasts hold for all of the " + horizon_text(found_) + " tried"
                       : "forecasts hold for about " + horizon_text(found_);
  }

  Ruling pattern() const {
    if (const ColumnFit* column = worst_of(found_.near, found_.near_leeway)) {
      return rough(fmt::format(
          "the residuals of {} follow a pattern, of {} of its variation where the noise is {}, and "
          "{}; {}",
          name_of(*column), share_text(column->pattern, *column),
          share_text(column->noise, *column), forecasts(), cause_for(*column)));
    }
    if (const ColumnFit* column =
            worst_of(found_.far, std::max(found_.far_leeway, 1.0), drift_allowance)) {
      return rough(fmt::format(
          "the model follows short stretches, but over long ones {} drifts off by {} of its "
          "variation, and {}; {}",
          name_of(*column), share_text(column->pattern, *column), forecasts(), cause_for(*column)));
    }
    return {};
  }

  Ruling too_few_rows() const {
    double cells = 0, most = 0, hidden = HUGE_VAL;
    for (const ColumnFit& column : found_.near) {
      cells += column.cells, most = std::max(most, column.cells);
      // Three standard errors of the covariation with four neighbours.
      if (column.motion > 0)
        hidden = std::min(hidden,
                          column.noise * std::sqrt(1.5 / std::sqrt(column.cells)) / column.motion);
    }
    const bool few =
        outcome_.as_written()
            ? model_.written->quantile == 0 || model_.written->quantile > widest_quantile
            : most < fewest_cells || cells < cells_per_weight * weights();
    if (few) {
      return rough(fmt::format(
          "the model follows the data, but {} are too few to test {}, so measure more rows{}",
          counted(cells, "value"),
          outcome_.as_written() ? "these equations" : "a model of " + counted(weights(), "weight"),
          outcome_.as_written() ? "" : ", or give the law with --equations"));
    }
    if (hidden <= (outcome_.as_written() ? hidden_if_written : hidden_if_searched)) return {};
    return rough(
        "the residuals show no pattern, but with so much noise on so few rows a wrong law would "
        "show none either, so measure more rows or more closely");
  }

  /// Forecasts that fail where the residuals say that they should not.
  Ruling short_sight() const {
    double residual = 0;
    for (const ColumnFit& column : found_.near) {
      if (column.variation > 0) residual = std::max(residual, column.residual / column.variation);
    }
    for (const ForecastErrors& errors : outcome_.held_out) {
      if (found_.chaotic || errors.horizon > found_.near_rows ||
          !(errors.model > std::max(0.3, 4 * residual)))
        continue;
      return rough(fmt::format(
          "the model follows the rows that it saw, but was off by {:.0f}% of the variation on rows "
          "that were held out; it probably fits what is peculiar to them, so measure more rows",
          100 * std::min(errors.model, 10.0)));
    }
    if (found_.last || found_.horizon_rows >= 2 * found_.memory || found_.chaotic) return {};
    return rough("the residuals are at the noise, but " + forecasts() +
                 " only; the model is probably too sensitive to its start, so measure more rows or "
                 "more closely");
  }

  /// A law of a few terms may truly run off from a far corner of the data's range.
  Ruling blow_ups() const {
    const bool flexible =
        has_network() || (!outcome_.as_written() && weights() > 5.0 * model_.state_names.size());
    if (outcome_.as_written() && !flexible) return {};
    const bool by_starts =
        found_.near_starts.blown > 0 || (flexible && found_.any_starts.blown > 0);
    if (!by_starts && found_.inputs.blown == 0) return {};
    return rough(fmt::format(
        "the model follows these data, but blows up {0} within their range; they probably do not "
        "fix the law there, so add runs {0}, or give the law with --equations",
        by_starts ? "from other starts" : "with other inputs"));
  }

  bool forced_unasked() const {
    return !outcome_.as_written() && model_.dynamics.time_dependent &&
           !options_.model.time_dependent;
  }

  /// Terms in t can follow any input once. A short law that does so over many cycles is evidence.
  Ruling stand_in_for_input() const {
    if (!forced_unasked() || (model_.written && found_.recurrent)) return {};
    return rough(
        "the model follows the data only by terms in t, which may not hold beyond them; an input "
        "is probably missing, so give it with --inputs, or --time-dependent if the law does "
        "change");
  }

  Ruling objection() const {
    if (!outcome_.as_written() || outcome_.estimates->verdict.empty()) return {};
    return rough("the residuals show no pattern, but " + outcome_.estimates->verdict);
  }

  Verdict good() const {
    const ColumnFit* worst = &found_.near.front();
    std::vector<std::string> idle;
    bool at_noise = true;
    for (const ColumnFit& column : found_.near) {
      if (column.motion == 0) {
        if (column.variation > 0) idle.push_back(name_of(column));
        continue;
      }
      at_noise = at_noise && column.sure_pattern <= column.noise;
      if (worst->motion == 0 ||
          column.residual / column.variation > worst->residual / worst->variation)
        worst = &column;
    }
    std::string text = "Good: ";
    if (const std::size_t count = found_.glitches.size(); count > 0)
      text += fmt::format("with {} glitch{} left out, ", count, count > 1 ? "es" : "");
    const std::string share = share_text(worst->residual, *worst);
    text += at_noise ? "the residuals are at the noise (" + share + " of the variation)"
                     : "the model follows the data to " + share + " of their variation";
    text += found_.chaotic && !found_.last
                ? "; the system is chaotic, so " + forecasts() + ", and no model's would last"
                : ", and " + forecasts();
    if (!idle.empty()) text += "; " + listed(idle) + " showed nothing but noise";
    if (found_.near_starts.blown + found_.any_starts.blown + found_.inputs.blown > 0)
      text += "; it runs off from some other starts or inputs, as a true law may";
    if (has_network()) {
      text += "; it has a network, so use it only within the data's range";
    } else if (forced_unasked()) {
      text += "; its terms in t may stand for an unrecorded input, so give that with --inputs";
    } else if (outcome_.estimates && !outcome_.estimates->verdict.empty()) {
      text += "; but " + outcome_.estimates->verdict;
    } else if (!outcome_.as_written()) {
      text += "; test it on new data before use beyond the range of these";
    }
    return {Grade::good, text + "."};
  }

  const FitFindings& found_;
  const Outcome& outcome_;
  const FitOptions& options_;
  const EquationModel& model_;
  bool table_;
};

}  // namespace

Verdict verdict_on(const FitFindings& findings, const Outcome& outcome, const FitOptions& options) {
  return Judge(findings, outcome, options).run();
}

std::string horizon_text(const FitFindings& findings) {
  return fmt::format("{:.{}g} time units ({})", findings.horizon,
                     findings.horizon >= 1e3 && findings.horizon < 1e6 ? 6 : 3,
                     counted(findings.horizon_rows, "row"));
}

std::string share_text(double size, const ColumnFit& column) {
  const double percent = column.variation > 0 ? 100 * size / column.variation : 0;
  if (!(percent < 1000)) return "over 1000%";
  if (percent < 0.001) return "under 0.001%";
  return percent < 10 ? fmt::format("{:.2g}%", percent) : fmt::format("{:.0f}%", percent);
}

}  // namespace neupde
