// Bootstrap draws of a clustered regression, from sums by cluster and without its rows.
#pragma once

#include <cstdint>
#include <functional>

#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

// Makes draws from number `first` on: k coefficients and a k by k covariance for each. Returns the
// number and the reason of each that failed. A draw depends only on the seed and its own number.
using DrawFailures = std::vector<std::pair<Index, std::string>>;
using ClusterDraws = std::function<DrawFailures(std::uint64_t seed, Index first,
                                                Output coefficients, Output covariances)>;

// Clusters are drawn with replacement. Given `wild`, the coefficients of a fit without instruments,
// each cluster's residuals from those are flipped instead. The result is empty where the sums would
// be more work than the rows. The design's arrays must outlive it.
ClusterDraws cluster_draws(const Panel& panel, const Design& design, Values wild);

}  // namespace capmetrics::detail
