// Inference when a few clusters dominate a regression. Each function takes a design with one-way
// clusters. A function that takes a `combination` a concerns a'b, where b holds the coefficients.
// Each throws what `regress` throws, and DataError for another kind of covariance or a combination
// of the wrong size.
#pragma once

#include <cstdint>
#include <vector>

#include "capmetrics/regression.hpp"

namespace capmetrics {

// Each cluster's share of the sum of x^2, indexed by cluster code, where x = X (X'X)^-1 a and X
// holds the regressors, instrumented and without the effects. The effective number of clusters is 1
// / sum of share^2.
std::vector<double> cluster_weights(const Panel& panel, const Design& design, Values combination);

// (G - 1) / G times the sum of (b_g - b)(b_g - b)', b_g being the whole fit without cluster g. Also
// throws EstimationError if leaving out some cluster makes the regressors collinear.
Matrix jackknife_covariance(const Panel& panel, const Design& design);

// A range of one parameter, in that parameter's units. An end may be infinite.
struct Interval {
  double lower;
  double upper;
};

// The confidence level is a fraction. The same seed gives the same interval.
struct WildOptions {
  double level = 0.95;
  Index draws = 9999;
  std::uint64_t seed = 0;
};

// The values of a'b that the restricted wild cluster bootstrap does not reject, in rising pieces,
// for least squares without instruments. Each draw flips every cluster's residuals under the null
// by a random sign, or by one of Webb's six weights below 12 clusters. Also throws EstimationError
// if the residuals do not vary by cluster.
std::vector<Interval> wild_interval(const Panel& panel, const Design& design, Values combination,
                                    const WildOptions& options = {});

}  // namespace capmetrics
