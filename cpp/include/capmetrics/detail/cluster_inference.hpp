// The functions of clusters.hpp for many combinations a'b at once, which absorb the effects once.
// `combinations` has a column for each.
#pragma once

#include "capmetrics/clusters.hpp"

namespace capmetrics::detail {

// `regress`, which also fills `absorbed` with the design's columns times the roots of the weights
// and without the effects: the exogenous ones, the instruments, the endogenous ones and the
// outcome. A design of those alone has the same cluster weights. With neither effects nor weights,
// none is filled.
Regression regress_keeping(const Panel& panel, const Design& design, Output residuals,
                           std::span<const Output> absorbed);

// A row for each cluster code, and a column for each combination.
Matrix cluster_weights_of_each(const Panel& panel, const Design& design,
                               const Matrix& combinations);

struct WildTest {
  std::vector<Interval> pieces;
  double pvalue = 0;  // of the hypothesis that a'b is its entry in `nulls`
};

std::vector<WildTest> wild_test_of_each(const Panel& panel, const Design& design,
                                        const Matrix& combinations, Values nulls,
                                        const WildOptions& options);

}  // namespace capmetrics::detail
