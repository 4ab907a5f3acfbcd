// Inference when a few clusters carry a regression. Each function takes a design that is clustered
// one way, and concerns the combination a'b of its coefficients where it takes one.
#pragma once

#include <cstdint>
#include <vector>

#include "capmetrics/regression.hpp"

namespace capmetrics {

// By cluster code, its share of the sum of x^2, where x = X (X'X)^-1 a and X holds the regressors,
// instrumented and without the effects. The effective number of clusters is 1 / sum of share^2.
std::vector<double> cluster_weights(const Panel& panel, const Design& design, Values combination);

// (G - 1) / G times the sum of (b_g - b)(b_g - b)', b_g being the whole fit without cluster g.
Matrix jackknife_covariance(const Panel& panel, const Design& design);

struct Interval {
  double lower;
  double upper;
};

struct WildOptions {
  double level = 0.95;
  Index draws = 9999;
  std::uint64_t seed = 0;
};

// The values of a'b that the restricted wild cluster bootstrap does not reject, in rising pieces,
// for least squares without instruments. Each draw flips every cluster's residuals under the null
// by a random sign, or by one of Webb's six weights below 12 clusters.
std::vector<Interval> wild_interval(const Panel& panel, const Design& design, Values combination,
                                    const WildOptions& options = {});

}  // namespace capmetrics
