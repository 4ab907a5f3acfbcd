// A production function whose state inputs are measured with noise, which instruments remove.
#pragma once

#include "production/covariates.hpp"

namespace capmetrics::detail {

// Completes a fit that already has its OLS estimates, except for the covariance. Returns each row's
// influence on each elasticity, or nothing if there is no root. `variables` are the inputs and then
// the proxy.
MatrixXd fit_mismeasured(const Panel& panel, const Production& model,
                         const std::vector<Column>& variables, ProductionFit& fit);

}  // namespace capmetrics::detail
