// The second stage at a trial b. second_stage.cpp has its algebra.
#pragma once

#include <optional>

#include "capmetrics/solver.hpp"
#include "production/pairs.hpp"

namespace capmetrics::detail {

class SecondStage {
 public:
  SecondStage(const Pairs& pairs, bool by_rows, Index starts);

  // For `minimize`: the residuals of the sum of squares, or the moments on orthonormal instruments.
  // Sets `largest_moment`, if it is given, to the largest mean of instrument times innovation.
  [[nodiscard]] Evaluation evaluate(Values b, double* largest_moment = nullptr) const;

 private:
  using ColumnFiller = std::function<void(Index begin, MatrixXd& block, Index first_col)>;
  [[nodiscard]] MatrixXd decompose(Index width, const ColumnFiller& fill) const;
  [[nodiscard]] MatrixXd columns_at(Values b) const;
  // The number of columns for this period's parts, and for the noise if it enters the objective.
  [[nodiscard]] Index last_columns() const { return parts_ + (pairs_->minimizes ? 1 : 0); }

  const Pairs* pairs_;
  Index parts_;
  std::optional<Monomials> monomials_;
  MatrixXd compressed_;
};

// Each row's influence on each elasticity at `fit.estimate`: a row for each observation, and a
// column for each elasticity.
MatrixXd stacked_influence(const FirstStage& first, const Covariates& first_covariates,
                           const Pairs& pairs, const ProductionFit& fit);

}  // namespace capmetrics::detail
