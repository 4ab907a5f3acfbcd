// The sandwich covariance of all the estimating equations together. The unknowns are a in the first
// stage, pi in the probit, b in the second stage, and gamma in the law of motion g.
//
// Let w be lagged productivity omega, and p the probability of survival. Let G(w, p) hold the
// covariates and the powers of w and p, so that the innovation is e = omega - G'gamma. If b solves
// moment conditions with instruments z, a row's equations for gamma and b are
//
//   G e,    z e.
//
// Otherwise b minimises the sum of r^2, where r = e + noise, and gamma is refitted as b changes. A
// Lagrange multiplier lambda on gamma's equations then gives the total derivative in b. With
// l = G'lambda and s = r + l, a row's equations are
//
//   G e,    G s,    s (x - dg/dw lagged x) + dl/dw e lagged x.
//
// Absorbed effects have no unknowns here. Instead, the effects are removed from whatever multiplies
// e or s in an equation. The equation then does not depend on the effects, so they need no column
// in the Jacobian. The first stage's effects still change the noise in s: see
// `through_first_effects`.
#include "production/law_of_motion.hpp"
#include "production/second_stage.hpp"

namespace capmetrics::detail {
namespace {

// The unknowns, and their equations, are in the order a, pi, b, gamma, lambda.
class StackedEquations {
 public:
  StackedEquations(const FirstStage& first, const Pairs& pairs, Values b)
      : first_(&first),
        pairs_(&pairs),
        law_(pairs, b),
        inputs_(std::ssize(b)),
        at_pi_(first.jacobian.rows()),
        at_b_(at_pi_ + (pairs.survival == nullptr ? 0 : pairs.survival->size())),
        at_gamma_(at_b_ + inputs_),
        at_lambda_(at_gamma_ + law_.size()),
        size_(at_lambda_ + (pairs.minimizes ? law_.size() : 0)) {
    const auto fill = [&](Index begin, MatrixXd& block) {
      block = plain_multipliers(law_.at(begin, block.rows()));
    };
    within_ = pairs.covariates.without_effects(pairs.minimizes ? 2 * inputs_ : inputs_, fill);
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index at_b() const { return at_b_; }

  // Transposed, so that each equation is a column.
  [[nodiscard]] MatrixXd jacobian() const {
    MatrixXd sum = MatrixXd::Zero(size_, size_);
    sum.topLeftCorner(at_pi_, at_pi_) = first_->jacobian.transpose();
    if (pairs_->survival != nullptr)
      sum.block(at_pi_, at_pi_, at_b_ - at_pi_, at_b_ - at_pi_) =
          pairs_->survival->jacobian().transpose();
    each_block_of_pairs([&](const Span& span) {
      const LawOfMotion::Block law = law_.at(span.begin, span.count);
      const Gradients of = gradients(span, law);
      add_law_equations(law, law.e, of.e, of, sum, at_gamma_);
      if (pairs_->minimizes) {
        add_minimum_equations(span, law, of, sum);
      } else {
        add_cross(of.e, multipliers(span, law), sum, 0, at_b_);
      }
    });
    return sum;
  }

  // Each first-stage row's equations, times each column of `weights`.
  [[nodiscard]] MatrixXd weighted_scores(const MatrixXd& weights) const {
    MatrixXd totals(first_->rows(), weights.cols());
    const auto weighted = [&](const MatrixXd& scores, Index first_equation, Index col) {
      return weighted_sum(scores, Values(&weights(first_equation, col), scores.cols()));
    };
    each_block(totals.rows(), [&](Index begin, Index count) {
      const MatrixXd first = first_->scores(begin, count);
      for (Index col = 0; col < totals.cols(); ++col)
        totals.col(col).segment(begin, count) = weighted(first, 0, col);
      if (pairs_->survival == nullptr) return;
      const MatrixXd probit = pairs_->survival->scores(begin, count);
      for (Index col = 0; col < totals.cols(); ++col)
        totals.col(col).segment(begin, count) += weighted(probit, at_pi_, col);
    });
    each_block_of_pairs([&](const Span& span) {
      const MatrixXd second = second_stage_scores(span);
      for (Index col = 0; col < totals.cols(); ++col) {
        const VectorXd added = weighted(second, at_b_, col);
        for (Index i = 0; i < span.count; ++i)
          totals(pairs_->rows[span.begin + i], col) += added[i];
      }
    });
    return totals;
  }

  // Each row's contribution to the same weighted equations through its influence on the first
  // stage's absorbed effects. Let v be the equations' derivative in each row's noise. The
  // contribution is -noise times the fitted value of v on the effects.
  [[nodiscard]] MatrixXd through_first_effects(const MatrixXd& weights,
                                               const Covariates& first_covariates) const {
    MatrixXd slopes = MatrixXd::Zero(first_->rows(), weights.cols());
    each_block_of_pairs([&](const Span& span) {
      const LawOfMotion::Block law = law_.at(span.begin, span.count);
      const MatrixXd own =
          product(multipliers(span, law).leftCols(inputs_), weights.middleRows(at_b_, inputs_)) +
          product(law.terms, weights.bottomRows(law_.size()));
      for (Index i = 0; i < span.count; ++i) slopes.row(pairs_->rows[span.begin + i]) = own.row(i);
    });
    const auto fill = [&](Index begin, MatrixXd& block) {
      block = slopes.middleRows(begin, block.rows());
    };
    const MatrixXd left = first_covariates.without_effects(slopes.cols(), fill).columns;
    return rows_times(left - slopes, first_->noise.data());
  }

 private:
  // Some pairs, and the first stage's rows that hold both periods of each.
  struct Span {
    Index begin, count;
    Index first_row, rows;
  };

  // A row for each pair. `e` has a column for every unknown, `w` for those before gamma, and `p`
  // for pi.
  struct Gradients {
    MatrixXd e, w, p;
  };

  template <class Use>
  void each_block_of_pairs(Use use) const {
    const std::vector<Row>& rows = pairs_->rows;
    each_block(std::ssize(rows), [&](Index begin, Index count) {
      use(Span{begin, count, rows[begin] - 1, rows[begin + count - 1] - rows[begin] + 2});
    });
  }

  // Given a matrix with the span's rows, copies the row that is `lag` before each pair into the
  // first columns of `out`.
  void take_pairs(const Span& span, const MatrixXd& by_row, Index lag, MatrixXd& out) const {
    const Row* rows = &pairs_->rows[span.begin];
    const Index shift = span.first_row + lag;
    for (Index col = 0; col < by_row.cols(); ++col) {
      const double* from = &by_row(0, col);
      double* to = &out(0, col);
      for (Index i = 0; i < span.count; ++i) to[i] = from[rows[i] - shift];
    }
  }

  // Adds `slopes`, with each row times its factor, to the columns of `sum` from `first_col` on.
  static void add_rows_times(const MatrixXd& slopes, const VectorXd& factors, MatrixXd& sum,
                             Index first_col) {
    for (Index col = 0; col < slopes.cols(); ++col)
      sum.col(first_col + col) += slopes.col(col).cwiseProduct(factors);
  }

  [[nodiscard]] MatrixXd inputs(const MatrixXd& parts) const {
    return parts.middleCols(1, inputs_);
  }

  // The factors that multiply the residuals in b's equations. If b solves moments, z multiplies e.
  // If b minimises, x - dg/dw lagged x multiplies s, and dl/dw lagged x multiplies e.
  [[nodiscard]] MatrixXd plain_multipliers(const LawOfMotion::Block& law) const {
    MatrixXd block(law.now.rows(), pairs_->minimizes ? 2 * inputs_ : inputs_);
    block.leftCols(inputs_) = inputs(law.now);
    const Index lagged = pairs_->lagged_instruments;
    block.leftCols(lagged) = law.before.middleCols(1, lagged);
    if (!pairs_->minimizes) return block;
    block.leftCols(inputs_) -= rows_times(inputs(law.before), law.g.w.data());
    block.rightCols(inputs_) = rows_times(inputs(law.before), law.l.w.data());
    return block;
  }

  [[nodiscard]] MatrixXd multipliers(const Span& span, const LawOfMotion::Block& law) const {
    MatrixXd block = plain_multipliers(law);
    within_.replace(span.begin, block);
    return block;
  }

  [[nodiscard]] Gradients gradients(const Span& span, const LawOfMotion::Block& law) const {
    const Index probit = at_b_ - at_pi_;
    Gradients of{MatrixXd(span.count, size_), MatrixXd(span.count, at_gamma_),
                 MatrixXd(span.count, probit)};
    of.e.middleCols(at_pi_, probit).setZero();
    of.w.middleCols(at_pi_, probit).setZero();
    of.e.rightCols(size_ - at_lambda_).setZero();
    const MatrixXd of_h = first_->h_slopes(span.first_row, span.rows);
    take_pairs(span, of_h, 0, of.e);
    take_pairs(span, of_h, 1, of.w);
    of.e.middleCols(at_b_, inputs_) = -inputs(law.now);
    of.w.middleCols(at_b_, inputs_) = -inputs(law.before);
    of.e.middleCols(at_gamma_, law_.size()) = -law.terms;
    add_rows_times(of.w, -law.g.w, of.e, 0);
    if (pairs_->survival == nullptr) return of;
    take_pairs(span, pairs_->survival->probability_slopes(span.first_row, span.rows), 1, of.p);
    of.p *= pairs_->probability_scale;
    add_rows_times(of.p, -law.g.p, of.e, at_pi_);
    return of;
  }

  // The gradients of G times a residual, e or s.
  void add_law_equations(const LawOfMotion::Block& law, const VectorXd& residual,
                         const MatrixXd& of_residual, const Gradients& of, MatrixXd& sum,
                         Index first_equation) const {
    const Index first_power = first_equation + law_.covariates();
    add_cross(of_residual, law.terms, sum, 0, first_equation);
    add_cross(of.w, rows_times(law.in_w, residual.data()), sum, 0, first_power);
    add_cross(of.p, rows_times(law.in_p, residual.data()), sum, at_pi_, first_power);
  }

  void add_minimum_equations(const Span& span, const LawOfMotion::Block& law, const Gradients& of,
                             MatrixXd& sum) const {
    MatrixXd of_s = MatrixXd::Zero(span.count, size_);
    take_pairs(span, first_->noise_slopes(span.first_row, span.rows), 0, of_s);
    of_s += of.e;
    of_s.rightCols(law_.size()) = law.terms;
    add_rows_times(of.w, law.l.w, of_s, 0);
    // The gradient of what multiplies lagged x in b's equations, with s and e held fixed.
    MatrixXd of_rest = MatrixXd::Zero(span.count, size_);
    add_rows_times(of.w, law.e.cwiseProduct(law.l.ww) - law.s.cwiseProduct(law.g.ww), of_rest, 0);
    add_rows_times(law.in_w, law.e, of_rest, at_lambda_ + law_.covariates());
    add_rows_times(law.in_w, -law.s, of_rest, at_gamma_ + law_.covariates());
    if (pairs_->survival != nullptr) {
      add_rows_times(of.p, law.l.p, of_s, at_pi_);
      add_rows_times(of.p, law.e.cwiseProduct(law.l.wp) - law.s.cwiseProduct(law.g.wp), of_rest,
                     at_pi_);
    }
    add_law_equations(law, law.s, of_s, of, sum, at_lambda_);
    const MatrixXd factors = multipliers(span, law);
    add_cross(of_s, factors.leftCols(inputs_), sum, 0, at_b_);
    add_cross(of.e, factors.rightCols(inputs_), sum, 0, at_b_);
    add_cross(of_rest, inputs(law.before), sum, 0, at_b_);
  }

  // The equations of b, gamma and lambda.
  [[nodiscard]] MatrixXd second_stage_scores(const Span& span) const {
    const LawOfMotion::Block law = law_.at(span.begin, span.count);
    MatrixXd scores = MatrixXd::Zero(span.count, size_ - at_b_);
    add_rows_times(law.terms, law.e, scores, inputs_);
    const MatrixXd factors = multipliers(span, law);
    add_rows_times(factors.rightCols(inputs_), law.e, scores, 0);
    if (!pairs_->minimizes) return scores;
    add_rows_times(factors.leftCols(inputs_), law.s, scores, 0);
    add_rows_times(law.terms, law.s, scores, inputs_ + law_.size());
    return scores;
  }

  const FirstStage* first_;
  const Pairs* pairs_;
  LawOfMotion law_;
  Index inputs_;  // the size of b
  Index at_pi_, at_b_, at_gamma_, at_lambda_, size_;
  WithoutEffects within_;  // the multipliers
};

}  // namespace

// A row's influence on an elasticity with derivatives d is -d' J^-1 times the row's equations.
MatrixXd stacked_influence(const FirstStage& first, const Covariates& first_covariates,
                           const Pairs& pairs, const ProductionFit& fit) {
  const StackedEquations equations(first, pairs, fit.estimate.b);
  const MatrixXd slopes = first.elasticity_slopes(fit.estimate.b);
  const Index size = equations.size(), inputs = slopes.rows(), rows = first.rows();
  const Index first_unknowns = first.jacobian.rows();
  MatrixXd system = MatrixXd::Zero(size, size + inputs);
  std::copy_n(equations.jacobian().data(), size * size, system.data());
  for (Index i = 0; i < inputs; ++i) {
    for (Index j = 0; j < slopes.cols(); ++j)
      system(j < first_unknowns ? j : j - first_unknowns + equations.at_b(), size + i) =
          -slopes(i, j);
  }
  const MatrixXd weights = coefficients_from(r_factor(std::move(system)), size);
  MatrixXd influence = equations.weighted_scores(weights);
  if (pairs.minimizes && first_covariates.absorbed() > 0)
    influence += equations.through_first_effects(weights, first_covariates);
  // A mean of elasticities that vary by row has sampling error of its own.
  for (Index i = 0; i < fit.elasticities.cols; ++i) {
    for (Index row = 0; row < rows; ++row) {
      influence(row, i) +=
          (fit.elasticities.values[i * rows + row] - fit.estimate.elasticities[i]) /
          static_cast<double>(rows);
    }
  }
  return influence;
}

}  // namespace capmetrics::detail
