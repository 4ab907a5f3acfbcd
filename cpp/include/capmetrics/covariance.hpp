// How disturbances may be correlated across rows, for regressions and GMM alike.
#pragma once

#include <cstdint>

#include "capmetrics/types.hpp"

namespace capmetrics {

// The kinds of standard error.
enum class Covariance : std::uint8_t {
  classical,
  robust,
  cluster,
  hac,             // Bartlett weights 1 - j / (lags + 1), j in calendar periods within a unit
  driscoll_kraay,  // the same weights on the sums by period
  pooled           // regressions only: one autocorrelation function, and a variance for each unit
};

// A kind of standard error, with its clusters or its lags, which are in periods.
struct Dependence {
  Covariance type = Covariance::robust;
  Codes clusters;  // one for each row; leave empty to cluster by unit
  // If negative, floor(4 (T / 100)^(2/9)), where T is the longest unit's length.
  Index lags = -1;
  Codes second_clusters = {};  // regressions only: V = V_first + V_second - V_both
};

}  // namespace capmetrics
