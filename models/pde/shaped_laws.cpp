#include "models/pde/shaped_laws.hpp"

#include "models/terms/screening.hpp"

namespace neupde {
namespace {

/// One state's rate as a linear regression on some terms, each under its derivative.
class RateScreen {
 public:
  RateScreen(const Patches& patches, const LawSpace& space, int state, const ModelOptions& options)
      : patches_(patches),
        space_(space),
        state_(state),
        plain_(space.plain_variables()),
        all_{patches.nodes()},
        few_{.values = patches.nodes()(Eigen::all, plain_),
             .only_monomials = options.library ? options.library == Library::polynomial
                                               : options.degree.has_value(),
             .degree = options.degree},
        values_(all_),
        target_(patches.regression(state).target) {}

  void add(Derivative under, const Term& term) {
    const auto same = [&](const Column& other) {
      return other.under == under && outline_of({other.term}) == outline_of({term});
    };
    Vector column = patches_.regression(state_, under).of(values_.of(term));
    if (std::isnormal(column.norm()) && std::ranges::none_of(columns_, same))
      columns_.push_back({under, term, std::move(column)});
  }

  /// Powers of the states, which stand in for a sum that is yet to be screened.
  void add_powers(Derivative under) {
    for (Monomial powers : monomials_up_to(space_.states(), space_.states() > 2 ? 2 : 3)) {
      powers.resize(space_.names().size());
      add(under, {powers});
    }
  }

  /// Replaces the terms under this derivative that have none of their own by the best sum.
  void screen_under(Derivative under, const std::function<void()>& between) {
    std::erase_if(columns_, [&](const Column& column) {
      return column.under == under && space_.order_of(column.term) == 0;
    });
    Regression regression = patches_.regression(state_, under);
    regression.known = matrix();
    if (regression.target.size() < 16 || !regression.target.allFinite()) return;
    const std::vector<Law> laws = screen(few_, {regression}, between);
    for (const Term& term : laws.empty() ? Sum() : laws[0][0]) {
      Term placed{Monomial(space_.names().size()), term.factor};
      for (std::size_t v = 0; v < plain_.size(); ++v) placed.monomial[plain_[v]] = term.monomial[v];
      for (int& variable : placed.factor.variables) variable = plain_[variable];
      if (under.order() == 0 || placed.factor || degree_of(placed.monomial) > 0) add(under, placed);
    }
  }

  /// Drops terms while that costs little, and adds the rest to the law.
  void conclude(FieldLaw& law) {
    constexpr double tolerated = 1.15, negligible = 1e-9;
    while (columns_.size() > 1) {
      const double allowed =
          tolerated * squares_without(SIZE_MAX) + negligible * target_.squaredNorm();
      std::vector<double> squares(columns_.size());
      for (std::size_t i = 0; i < squares.size(); ++i) squares[i] = squares_without(i);
      const auto weakest = std::ranges::min_element(squares);
      if (!(*weakest <= allowed)) break;
      columns_.erase(columns_.begin() + (weakest - squares.begin()));
    }
    if (columns_.empty()) return;
    const Matrix coefficients = least_squares(matrix(), target_);
    const std::size_t first = law.parts.size();
    for (Eigen::Index i = 0; Column & column : columns_) {
      column.term.coefficient = coefficients(i++, 0) / column.values.norm();
      auto part = std::ranges::find(law.parts.begin() + first, law.parts.end(), column.under,
                                    &FieldLaw::Part::under);
      if (part == law.parts.end()) part = law.parts.insert(part, {state_, column.under});
      part->sum.push_back(column.term);
    }
  }

 private:
  struct Column {
    Derivative under;
    Term term;
    Vector values;
  };

  /// With columns of unit length.
  Matrix matrix(std::size_t without = SIZE_MAX) const {
    Matrix all(target_.size(), std::ssize(columns_) - (without < columns_.size() ? 1 : 0));
    for (std::size_t i = 0, j = 0; i < columns_.size(); ++i) {
      if (i != without) all.col(j++) = columns_[i].values.normalized();
    }
    return all;
  }

  double squares_without(std::size_t column) const {
    const Matrix rest = matrix(column);
    return (target_ - rest * least_squares(rest, target_)).squaredNorm();
  }

  const Patches& patches_;
  const LawSpace& space_;
  int state_;
  std::vector<int> plain_;
  Nodes all_, few_;
  TermValues values_;
  Vector target_;
  std::vector<Column> columns_;
};

}  // namespace

FieldLaw screened_law(const Patches& patches, const LawSpace& space, const FieldLaw& incumbent,
                      int order, const ModelOptions& options,
                      const std::function<void()>& between) {
  std::vector<Derivative> unders;
  for (const Derivative under : {Derivative{order, 0}, Derivative{0, order}}) {
    if (patches.varies_under(under) && std::ranges::count(unders, under) == 0)
      unders.push_back(under);
  }
  FieldLaw law;
  for (int state = space.first_rated(); state < space.states(); ++state) {
    RateScreen rate(patches, space, state, options);
    for (const FieldLaw::Part& part : incumbent.parts) {
      for (const Term& term : part.state == state ? part.sum : Sum()) {
        // A product of derivatives may be what a flux, or a front's own width, was mistaken for.
        const int own = space.order_of(term);
        const bool mimics = order > 0 && own > 0 && degree_of(term.monomial) > 1;
        if (own + part.under.order() != order && !mimics) rate.add(part.under, term);
      }
    }
    for (const Derivative second :
         {Derivative{2, 0}, Derivative{0, 2}}) {  // the commonest companion
      const int variable = space.variable_of(state - space.first_rated(), second);
      if (variable < 0 || order == 2 || !patches.varies_under(second)) continue;
      Term diffusion{Monomial(space.names().size())};
      diffusion.monomial[variable] = 1;
      rate.add({}, diffusion);
    }
    if (unders.size() > 1) rate.add_powers(unders[1]);
    for (const Derivative under : unders) rate.screen_under(under, between);
    rate.conclude(law);
  }
  return law;
}

}  // namespace neupde
