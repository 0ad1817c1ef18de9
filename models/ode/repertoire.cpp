#include "models/ode/repertoire.hpp"

namespace neupde {
namespace {

void add_polynomials(const EquationModel& blank, const ModelOptions& asked,
                     const Allowance& allowance, std::vector<Form>& forms) {
  const double variables = blank.seen_low.size(), outputs = blank.state_names.size();
  double terms = 1;
  for (int degree = 1; degree <= asked.degree.value_or(allowance.degree); ++degree) {
    terms *= (variables + degree) / degree;
    const double weights = terms * outputs;
    const bool wanted = obeys({asked.degree.value_or(degree)}, asked);
    const bool affordable = degree <= 3
                                ? terms <= 500 && (degree == 2 || weights <= 3 * allowance.weights)
                                : weights <= std::min<double>(120, allowance.weights);
    const bool worthwhile =
        affordable && weights < allowance.cells / 2 && (wanted || degree <= asked.degree);
    if (degree == 1 || worthwhile || (wanted && degree == asked.degree))
      forms.push_back({.shape = {degree}});
  }
}

void add_forced(const EquationModel& blank, const ModelOptions& asked, const Allowance& allowance,
                std::vector<Form>& forms) {
  const int steps =
      static_cast<int>(std::min(24.0, allowance.cells / blank.state_names.size() / 8));
  if (!blank.dynamics.time_dependent || asked.activation == Activation::elu || steps < 4) return;
  for (std::size_t i = 0, count = forms.size(); i < count; ++i) {
    const NetworkShape shape{forms[i].shape.degree, steps};
    if (shape.degree <= asked.degree.value_or(3) && obeys(shape, asked))
      forms.push_back({.shape = shape, .forced = true});
  }
}

/// Unit h is tanh of t, centred at the h-th of evenly spaced times, and as wide as their spacing.
void lay_steps_along_time(Dynamics& dynamics) {
  const Architecture& network = dynamics.network();
  const double spacing = 2.0 / (network.hidden - 1), slope = 0.8 / spacing;
  for (int h = 0; h < network.hidden; ++h) {
    dynamics.weights[network.a1().at(h, network.variables() - 1)] = slope;
    dynamics.weights[network.b1().at(0, h)] = slope * (1 - h * spacing);
  }
}

/// A few tanh units bend smoothly; ELUs make corners, and extrapolate in straight lines.
void add_networks(const EquationModel& blank, const ModelOptions& asked, const Allowance& allowance,
                  std::vector<Form>& forms) {
  const double variables = blank.seen_low.size(), outputs = blank.state_names.size();
  std::vector<NetworkShape> shapes;
  for (const auto& [hidden, activation] :
       {std::pair(4, Activation::tanh), {8, Activation::elu}, {16, Activation::elu}}) {
    const NetworkShape shape = shape_from(asked, {1, hidden, Skip::full, activation});
    const double weights = shape.hidden * (variables + 1 + outputs) + outputs * (variables + 1);
    const bool needed = shapes.empty() && !obeys(forms.back().shape, asked);
    const bool repeated = !shapes.empty() && shapes.back().hidden == shape.hidden &&
                          shapes.back().activation == shape.activation;
    if (needed || (!repeated && shape.hidden > 0 && weights < allowance.cells / 4 &&
                   2 * weights <= allowance.weights))
      shapes.push_back(shape);
  }
  for (const NetworkShape& shape : shapes) forms.push_back({shape});
  if (blank.latent == 0 || blank.input_names.empty() ||
      asked.skip.value_or(Skip::full) != Skip::full)
    return;
  forms.push_back({{1}, true});
  for (const NetworkShape& shape : shapes) {
    if (shape.hidden >= 8) forms.push_back({shape, true});
  }
}

}  // namespace

std::vector<Form> repertoire(const EquationModel& blank, const ModelOptions& asked,
                             const Allowance& allowance) {
  // This refuses a degree that is too large.
  if (asked.degree) monomials_up_to(static_cast<int>(blank.seen_low.size()), *asked.degree);
  std::vector<Form> forms;
  add_polynomials(blank, asked, allowance, forms);
  add_forced(blank, asked, allowance, forms);
  add_networks(blank, asked, allowance, forms);
  return forms;
}

bool obeys(const NetworkShape& shape, const ModelOptions& asked) {
  return asked.degree.value_or(shape.degree) == shape.degree &&
         asked.hidden.value_or(shape.hidden) == shape.hidden &&
         asked.skip.value_or(shape.skip) == shape.skip;
}

Candidate fresh_candidate(const EquationModel& blank, const Form& form, std::uint64_t seed) {
  constexpr double widening = 2.5;  // so that the units bend within the data's range
  Candidate candidate{.model = blank};
  shape_network(candidate.dynamics(), form.shape, seed);
  const Architecture& network = candidate.network();
  const int observed = static_cast<int>(blank.observed()),
            upstream_units = form.cascade ? network.hidden * 2 / 5 : 0;

  const auto may_use = [&](int term, bool upstream) {
    for (int v = 0; v < network.variables(); ++v) {
      const bool barred = !varies(blank, v) || (upstream && v < observed) ||
                          (form.forced && v + 1 == network.variables());
      if (barred && network.dictionary[term][v] > 0) return false;
    }
    return true;
  };
  const auto is_free = [&](const std::string& block, int row, int column) {
    if (block == "A1") return !form.forced && may_use(column, row < upstream_units);
    if (block == "b1") return !form.forced;
    if (block == "b2") return varies(blank, column);
    const bool upstream = form.cascade && row >= observed;
    return varies(blank, row) &&
           (block == "A0" ? may_use(column, upstream) : !upstream || column < upstream_units);
  };
  for (const ParameterBlock& block : network.blocks()) {
    for (int at = 0; at < block.size(); ++at) {
      const bool fitted = is_free(block.name, at / block.columns, at % block.columns);
      if (fitted) candidate.free.push_back(block.offset + at);
      candidate.dynamics().weights[block.offset + at] *= fitted ? widening : 0;
    }
  }
  if (form.forced) lay_steps_along_time(candidate.dynamics());
  return candidate;
}

std::string describe(const Form& form) {
  const auto& [shape, cascade, forced, pruned] = form;
  const std::string body =
      forced ? describe(NetworkShape{shape.degree}) + " with a forcing in t" : describe(shape);
  return (pruned ? "sparse " : "") + body + (cascade ? ", latent states upstream" : "");
}

}  // namespace neupde
