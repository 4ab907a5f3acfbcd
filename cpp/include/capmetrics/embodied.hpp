// Nonlinear least squares for  outcome = a log J(gamma) + regressors + effects.
//
// Given gamma the model is linear. The effects and the regressors are therefore projected out
// once, the sum of squares is scanned over a grid for its global minimum, and that minimum is then
// refined.
#pragma once

#include <vector>

#include "capmetrics/regression.hpp"
#include "capmetrics/vintage.hpp"

namespace capmetrics {

// The prepared regression. `fit_embodied` in models.hpp builds it from a panel's variables.
struct EmbodiedModel {
  Panel history;  // every period of investment
  Vintages vintages;
  Panel sample;   // the rows of the regression; each of its units lies in one unit of `history`
  Rows rows;      // where each row of `sample` is in `history`
  Design design;  // on `sample`, with exogenous regressors only
};

// The estimate. Gamma is a fraction per period, and a is an elasticity if the outcome is a log.
struct EmbodiedFit {
  Regression regression;        // coefficients: the regressors, then a, then gamma
  std::vector<double> profile;  // the sum of squares at each point of the grid
  Solution solution;
};

// The least sum of squares at each gamma, or NaN where some stock is not positive. Gammas are
// fractions per period. Throws what `regress` throws, and DataError for a gamma of -1 or less.
std::vector<double> embodied_profile(const EmbodiedModel& model, Values gammas);

// `grid` must rise. Its ends bound gamma. Throws as `embodied_profile` does, and EstimationError if
// no gamma can be evaluated or the stock is collinear. A search that does not converge is reported
// in `solution.stop`.
EmbodiedFit fit_embodied(const EmbodiedModel& model, Values grid, const SolverOptions& options = {},
                         Output residuals = {});

}  // namespace capmetrics
