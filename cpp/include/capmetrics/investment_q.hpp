// The slope of investment on Tobin's q, when q is measured with noise:
//
//   investment rate = beta * true q + controls + effects + disturbance,
//   measured q      = true q + noise.
//
// The noise and the disturbance must be independent of each other, of true q and of the controls,
// and true q must be skewed. Let y and x be the residuals of the investment rate and of measured q
// on the controls and effects. Let k(i, j) be their joint cumulants. Then
//
//   k(i + 1, j) = beta k(i, j + 1)      for all i, j >= 1,
//
// and the estimate solves these equations up to a chosen order (Erickson, Jiang and Whited, 2014).
// Standard errors allow for the estimated controls and effects, and have no small-sample factor.
#pragma once

#include <vector>

#include "capmetrics/regression.hpp"

namespace capmetrics {

// The data of the fit, which must have no missing value. A constant is always removed.
struct InvestmentQ {
  Column investment_rate;
  Column q;
  std::vector<Column> controls = {};
  std::vector<Effect> effects = {};
  int order = 3;  // the order of the highest cumulants: 3, 4 or 5
  Dependence dependence = {Covariance::cluster, {}};  // robust or clustered
};

// The estimate. beta has the units of the investment rate over those of q.
struct InvestmentQFit {
  // The estimates are, in order: beta, each control's coefficient, rho2 and tau2. rho2 is the R2
  // with true q, and tau2 is the share of the variance of measured q that is not noise.
  std::vector<double> estimates;
  Matrix covariance;
  double ols_slope = 0;  // the slope on measured q, which noise biases toward zero
  double ols_std_error = 0;
  double j = 0;  // chi-square, with 0, 2 or 5 degrees of freedom at orders 3, 4 and 5
  Index j_degrees_of_freedom = 0;
  // k(2, 1) and k(1, 2), scaled so that their ratio is the estimate of beta at order 3.
  std::vector<double> third_cumulants;
  Matrix third_covariance;
  double identification = 0;  // a chi-square(2) statistic, if both third cumulants are zero
  double first_stage_f = 0;   // the squared t ratio of k(1, 2). Below 8.96, q has little skewness
  Matrix bread;               // (X'X)^-1 of the controls and q, without the effects
  Index clusters = 0;         // 0 for robust standard errors
};

// If `residuals` is not empty, fills it with y - beta x. Throws DataError if a size or an option is
// wrong, or a value is not finite. Throws EstimationError if the rows or clusters are too few, a
// variable is collinear, or no group of an effect has three rows.
InvestmentQFit fit_investment_q(const Panel& panel, const InvestmentQ& model,
                                Output residuals = {});

}  // namespace capmetrics
