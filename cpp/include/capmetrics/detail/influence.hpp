// Each row's influence on an estimate, from which every check of a verdict is computed. This header
// is only for the bindings, and is not installed.
//
// To first order, an estimate minus the true value is a sum over rows and equations of loading
// times residual. In least squares the loadings are X (X'X)^-1, where X is weighted and has the
// effects removed. In 2SLS, X is replaced by its first-stage fit. In GMM the loadings are
// -Z W G (G'WG)^-1, with G = Z' Jacobian. Each column of `combinations` holds the derivatives of
// one reported parameter in the estimated ones, so derived parameters follow by the delta method.
#pragma once

#include "capmetrics/detail/owned_column.hpp"
#include "capmetrics/gmm.hpp"
#include "capmetrics/production.hpp"
#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

struct RowInfluence {
  // For each parameter: loading times residual, summed over the equations.
  std::vector<OwnedColumn> influence;
  // For each parameter: the squared loading times its equation's mean squared residual, summed over
  // the equations. A group's part of the total is its share in the estimate.
  std::vector<OwnedColumn> leverage;
  // The squared residual over its equation's mean square, averaged over the equations.
  OwnedColumn scaled_squares;
  // The first autocorrelations of the loadings, which are their mean products over adjacent periods
  // within units, divided by their mean squares. They are NaN if they were not requested, or if no
  // two periods are adjacent.
  std::vector<double> loading_autocorrelations;
  double residual_autocorrelation = 0;
};

// `residuals` must already be multiplied by the square roots of the weights. The design's outcome
// is not used.
RowInfluence regression_influence(const Panel& panel, const Design& design, Values residuals,
                                  const Matrix& combinations, bool with_autocorrelations);

// A GMM estimate, and the weights W that gave it. If both matrices are empty, W is the first step's
// default.
struct GmmPoint {
  Values parameters;
  std::span<const bool> is_free;
  Matrix weights;            // W itself
  Matrix moment_covariance;  // the inverse of W
  // Use the default weights with each equation divided by its residuals' size, as system 2SLS does.
  bool equalizes_equations = false;
};

RowInfluence gmm_influence(const GmmModel& model, const GmmPoint& point, const Matrix& combinations,
                           bool with_autocorrelations);

// For each parameter, a conditional form of Montiel Olea and Pflueger's effective F. It is infinite
// where the instruments predict the parameter's derivative exactly, and NaN for a fixed parameter.
std::vector<double> effective_f(const GmmModel& model, const GmmPoint& point);

// `fit_production`, which also gives each row's influence on each elasticity, first stage included.
// `kept_influence` may be null, and stays empty if there is no root.
ProductionFit fit_production_keeping(const Panel& panel, const Production& model,
                                     const ProductionSearch& search, Matrix* kept_influence);

}  // namespace capmetrics::detail
