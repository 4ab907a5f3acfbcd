// The functions of clusters.hpp for many combinations a'b at once, which absorb the effects once.
// `combinations` has a column for each.
#pragma once

#include "capmetrics/clusters.hpp"

namespace capmetrics::detail {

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
