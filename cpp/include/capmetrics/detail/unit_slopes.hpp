// Least squares with a slope for each unit, in time that is linear in the rows.
#pragma once

#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

// The result that `regress` would give if x had a separate column for each unit, with pooled
// standard errors. x is the design's last exogenous column. The design must have either one effect
// without a trend, or a constant as its first column.
Regression regress_unit_slopes(const Panel& panel, const Design& design, Output residuals);

}  // namespace capmetrics::detail
