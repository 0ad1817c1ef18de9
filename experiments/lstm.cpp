#include "experiments/lstm.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/optim/adam.hpp"
#include "core/optim/random.hpp"
#include "core/simd/threads.hpp"
#include "experiments/baseline_data.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

std::vector<double> lstm_standardised(const LstmModel& model, std::span<const double> states) {
  std::vector<double> values(states.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::size_t state = i % model.mean.size();
    values[i] = (states[i] - model.mean[state]) / model.deviation[state];
  }
  return values;
}

std::size_t lstm_training_values(const Dataset& data) {
  const std::size_t rows = data.trajectories[0].times.size();
  return (rows - rows / 5) * data.width();
}

LstmModel untrained_lstm(const Dataset& data, const LstmSettings& settings) {
  if (std::min({settings.hidden, settings.window, settings.horizon}) == 0 || !(settings.rate > 0)) {
    throw InputError("the LSTM's hidden, window, horizon and rate must be positive");
  }
  const std::size_t least_rows = std::max(5 * (settings.horizon + 1), 2 * settings.window);
  const std::vector<double>& x = complete_table(data, least_rows, "the LSTM").states;
  const std::size_t width = data.width(), count = lstm_training_values(data), rows = count / width;
  std::vector<double> mean(width), deviation(width);
  for (std::size_t i = 0; i < count; ++i) mean[i % width] += x[i] / rows;
  for (std::size_t i = 0; i < count; ++i)
    deviation[i % width] += std::pow(x[i] - mean[i % width], 2);
  for (double& value : deviation) value = value > 0 ? std::sqrt(value / rows) : 1;

  // The read-out is bounded, so it is scaled to reach the largest change with weights near one.
  double increment = 0;
  for (std::size_t i = width; settings.increments && i < count; ++i) {
    increment = std::max(increment, std::abs(x[i] - x[i - width]) / deviation[i % width]);
  }
  return {settings, {width, settings.hidden, increment, settings.seed}, mean, deviation};
}

/// Adam on the squared error of random windows, with the gradient clipped to unit length.
void descend_lstm(LstmModel& model, std::span<const double> values) {
  const LstmSettings& settings = model.settings;
  const std::size_t width = model.mean.size(), window = settings.window;
  const std::size_t batch = std::max<std::size_t>(settings.steps_per_batch / window, 1);
  std::vector<double> gradient(model.network.weights.size()), seeds(window * width);
  Adam adam(gradient.size());
  Random random(settings.seed, 1);
  for (std::size_t iteration = 0; iteration < settings.iterations; ++iteration) {
    std::fill(gradient.begin(), gradient.end(), 0);
    for (std::size_t sample = 0; sample < batch; ++sample) {
      const auto rows = values.subspan(random.below(values.size() / width - window) * width);
      const auto predicted =
          model.network.forward(rows.first((settings.closed_loop ? 1 : window) * width), window);
      for (std::size_t i = 0; i < seeds.size(); ++i) {
        seeds[i] = 2 * (predicted[i] - rows[width + i]) / (batch * window);
      }
      model.network.reverse(seeds, gradient);
    }
    const double length =
        std::sqrt(std::inner_product(gradient.begin(), gradient.end(), gradient.begin(), 0.0));
    for (double& entry : gradient) entry /= std::max(length, 1.0);
    const double decay = (1 + std::cos(std::numbers::pi * iteration / settings.iterations)) / 2;
    adam.step(model.network.weights, gradient, settings.rate * decay);
  }
}

/// The RMS error of rollouts from every fifth row; infinite if one fails.
double lstm_rollout_error(LstmModel& model, std::span<const double> values) {
  const std::size_t width = model.mean.size(), horizon = model.settings.horizon;
  double sum = 0, count = 0;
  for (std::size_t start = 0; start + horizon * width < values.size(); start += 5 * width) {
    const auto predicted = model.network.forward(values.subspan(start, width), horizon);
    for (std::size_t i = 0; i < predicted.size(); ++i) {
      sum += std::pow(predicted[i] - values[start + width + i], 2);
    }
    count += predicted.size();
  }
  return std::isfinite(sum) ? std::sqrt(sum / count) : HUGE_VAL;
}

void train_and_score_lstm(LstmModel& model, const Dataset& data) {
  const std::vector<double> values = lstm_standardised(model, data.trajectories[0].states);
  const std::size_t split = lstm_training_values(data);
  descend_lstm(model, std::span(values).first(split));
  model.held_out_error = lstm_rollout_error(model, std::span(values).subspan(split));
}

}  // namespace

LstmModel train_lstm(const Dataset& data, const LstmSettings& settings) {
  LstmModel model = untrained_lstm(data, settings);
  train_and_score_lstm(model, data);
  return model;
}

std::vector<LstmModel> search_lstm(const Dataset& data, const LstmSettings& base) {
  std::vector<LstmModel> models;
  for (int choices = 0; choices < 16; ++choices) {
    LstmSettings settings = base;
    settings.increments = (choices & 1) != 0;
    settings.closed_loop = (choices & 2) != 0;
    if ((choices & 4) != 0) settings.window *= 4;
    if ((choices & 8) != 0) settings.rate *= 3;
    models.push_back(untrained_lstm(data, settings));
  }
  share_jobs(models.size(), [&](std::size_t i, int) { train_and_score_lstm(models[i], data); });
  std::stable_sort(models.begin(), models.end(), [](const LstmModel& a, const LstmModel& b) {
    return a.held_out_error < b.held_out_error;
  });
  return models;
}

Dataset lstm_rollout(const LstmModel& model, Dataset data, std::size_t warmup) {
  const std::size_t width = model.mean.size(), given = warmup * width;
  if (data.width() != width || warmup == 0) {
    throw InputError("an LSTM rollout needs the states it was trained on, and one row or more");
  }
  LstmNetwork network = model.network;
  for (Trajectory& run : data.trajectories) {
    if (run.times.size() <= warmup) continue;
    const auto start = lstm_standardised(model, std::span(run.states).first(given));
    const auto predicted = network.forward(start, run.times.size() - 1);
    for (std::size_t i = given; i < run.states.size(); ++i) {
      run.states[i] = model.mean[i % width] + model.deviation[i % width] * predicted[i - width];
    }
  }
  return data;
}

}  // namespace neupde
