// Inference when a few clusters dominate a regression. Each function takes a design with one-way
// clusters. A `combination` is a vector a, and the function's result is about a'b, where b holds
// the coefficients. Each function throws what `regress` throws. It also throws DataError if the
// covariance is not clustered, or the combination has the wrong size.
#pragma once

#include <cstdint>
#include <vector>

#include "capmetrics/regression.hpp"

namespace capmetrics {

// Each cluster's share of the sum of x^2, indexed by cluster code, where x = X (X'X)^-1 a and X
// holds the regressors, instrumented and without the effects. The effective number of clusters is 1
// / sum of share^2.
std::vector<double> cluster_weights(const Panel& panel, const Design& design, Values combination);

// (G - 1) / G times the sum of (b_g - b)(b_g - b)', where G is the number of clusters and b_g is
// the estimate without cluster g. Also throws EstimationError if leaving out some cluster makes the
// regressors collinear.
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

// The values of a'b that the restricted wild cluster bootstrap does not reject, as intervals in
// rising order. The fit must be least squares without instruments. Each draw multiplies every
// cluster's residuals under the null by a random sign. With fewer than 12 clusters it uses one of
// Webb's six weights instead. Also throws EstimationError if the residuals do not vary by cluster.
std::vector<Interval> wild_interval(const Panel& panel, const Design& design, Values combination,
                                    const WildOptions& options = {});

}  // namespace capmetrics
