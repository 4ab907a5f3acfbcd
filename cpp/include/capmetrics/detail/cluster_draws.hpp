// Bootstrap draws of a clustered regression, computed from sums by cluster without reading its
// rows.
#pragma once

#include <cstdint>
#include <functional>

#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

// Makes draws from number `first` on: k coefficients and a k by k covariance for each. Returns the
// number of each failed draw, and the reason why it failed. A draw depends only on the seed and its
// own number.
using DrawFailures = std::vector<std::pair<Index, std::string>>;
using ClusterDraws = std::function<DrawFailures(std::uint64_t seed, Index first,
                                                Output coefficients, Output covariances)>;

// Clusters are drawn with replacement. For a wild bootstrap, pass the coefficients of a fit without
// instruments as `wild`. The sign of each cluster's residuals is then flipped instead. The result
// is empty if working from sums would be slower than refitting on the rows. The design's arrays
// must outlive the result.
ClusterDraws cluster_draws(const Panel& panel, const Design& design, Values wild);

}  // namespace capmetrics::detail
