// Embodied technical change when inputs respond to productivity, which is an AR(1). With
//
//   w = outcome - regressors - a log J(gamma),
//
// two-step GMM makes w_t - rho w_{t-1} orthogonal to the instruments. The effects are first removed
// from both the residual and the instruments. Standard errors are the sandwich, with no
// small-sample factor.
#pragma once

#include <vector>

#include "capmetrics/embodied.hpp"
#include "capmetrics/gmm.hpp"

namespace capmetrics {

// The data of the equation above.
struct QuasiDifferenced {
  // The design's exogenous columns are the instruments, and its outcome is not used. For each row,
  // the history must also have the unit's previous period. With plant effects it must have the
  // previous two periods.
  EmbodiedModel model;
  Values outcome;                  // this and each regressor cover every row of the history
  std::vector<Values> regressors;  // their coefficients come first, then a, gamma and rho
  bool plant_effects = false;      // whether w is replaced by its first difference
  Values center = {};              // subtracted from the moments, as a bootstrap needs
};

// The estimate. Gamma is a fraction per period, and a and rho have no units.
struct QuasiDifferencedFit {
  GmmFit gmm;
  std::vector<double> moments;  // the mean moments at the estimate
  std::vector<double> residuals;
  Index clusters = 0;
  Index lags = 0;
};

// `start` holds every parameter. Throws DataError if a size is wrong or a row lacks its previous
// periods, and otherwise what `GmmModel::fit` throws.
QuasiDifferencedFit fit_quasi_differenced(const QuasiDifferenced& problem, Values start,
                                          const SolverOptions& options = {});

}  // namespace capmetrics
