// The functions of clusters.hpp for many combinations a'b at once, so that the effects are absorbed
// only once. `combinations` has one column for each combination.
#pragma once

#include "capmetrics/clusters.hpp"

namespace capmetrics::detail {

// Like `regress`, but also fills `absorbed` with the design's columns, after they have been
// multiplied by the square roots of the weights and the effects have been removed. The order is:
// exogenous columns, instruments, endogenous columns, outcome. A design of only these columns has
// the same cluster weights. `absorbed` stays empty if the design has neither effects nor weights.
Regression regress_keeping(const Panel& panel, const Design& design, Output residuals,
                           std::span<const Output> absorbed);

// A row for each cluster code, and a column for each combination.
Matrix cluster_weights_of_each(const Panel& panel, const Design& design,
                               const Matrix& combinations);

struct WildTest {
  std::vector<Interval> pieces;
  double pvalue = 0;  // tests the hypothesis that a'b is its entry in `nulls`
};

std::vector<WildTest> wild_test_of_each(const Panel& panel, const Design& design,
                                        const Matrix& combinations, Values nulls,
                                        const WildOptions& options);

}  // namespace capmetrics::detail
