// Least squares with a slope for each unit, in time that is linear in the rows.
#pragma once

#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

// What `regress` gives for a column of x in each unit, with pooled standard errors. The design's
// last exogenous column is x. It has either one effect, without a trend, or a constant as its first
// column.
Regression regress_unit_slopes(const Panel& panel, const Design& design, Output residuals);

}  // namespace capmetrics::detail
