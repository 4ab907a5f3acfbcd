// Least squares and two-stage least squares, by QR decomposition. Fixed effects are absorbed,
// without storing their dummies.
//
// The small-sample factor is n / (n - k) for robust standard errors, and otherwise
// G / (G - 1) (n - 1) / (n - k). G is the number of clusters, or for HAC and Driscoll-Kraay the
// number of periods. Effects nested in the clusters are left out of k. With two-way clusters G is
// the smaller count, and a variance can come out negative.
#pragma once

#include <vector>

#include "capmetrics/covariance.hpp"
#include "capmetrics/panel.hpp"
#include "capmetrics/solver.hpp"

namespace capmetrics {

// An intercept for each group. If `trend` is not empty, each group also has a slope on that
// variable.
struct Effect {
  Codes groups;
  Values trend;
};

// A regression's columns. No value may be missing. No constant is added, so pass a column of ones
// or an effect.
struct Design {
  Column outcome;
  std::vector<Column> exogenous;
  std::vector<Column> endogenous;
  std::vector<Column> instruments;  // the excluded ones
  std::vector<Effect> effects;
  Dependence dependence;
  Values weights = {};  // analytic and positive: the fit minimises the sum of weight * residual^2
};

// An estimate. A coefficient has the units of the outcome over those of its regressor.
struct Regression {
  std::vector<double> coefficients;  // exogenous, then endogenous
  Matrix covariance;
  Matrix bread;  // (X'X)^-1 of the absorbed and instrumented regressors
  double residual_squares = 0;
  double total_squares = 0;  // of the outcome, around its mean
  Index absorbed = 0;        // the rank of the effects
  Index degrees_of_freedom = 0;
  Index clusters = 0;
  Index lags = 0;
  bool absorbed_is_exact = true;  // if false, `absorbed` is only an upper bound on the rank
  double within_squares = 0;      // of the outcome, with the effects taken out
};

// If `residuals` is not empty, fills it with the unweighted residuals. Throws DataError if a size
// is wrong or a value is not finite. Throws EstimationError if the rows, clusters or instruments
// are too few, or a regressor is collinear.
Regression regress(const Panel& panel, const Design& design, Output residuals = {});

// Takes the effects out of each column, in place, and returns their rank. Throws DataError if a
// size or a code is wrong, and EstimationError if the effects are too weakly connected.
Index absorb(const std::vector<Effect>& effects, const std::vector<Output>& columns);

// One step of nonlinear least squares or IV, reduced to a few numbers for `minimize`. The outcome
// holds the residuals, and the regressors the derivatives of the fitted values. Throws DataError if
// a size is wrong.
Evaluation compress(const Panel& panel, const Design& design);

}  // namespace capmetrics
