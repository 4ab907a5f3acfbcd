// Nonlinear least squares: the parameters that minimise the sum of weight * (outcome - model)^2.
//
// Standard errors follow from `regress`, with the residuals as its outcome and the model's
// derivatives as its regressors.
#pragma once

#include <vector>

#include "capmetrics/expression.hpp"
#include "capmetrics/solver.hpp"

namespace capmetrics {

// The data and the model. No value may be missing. The model may not contain a lag, so pass any
// lagged variable as a column.
struct NonlinearRegression {
  Values outcome;
  Expr model;
  std::vector<Values> columns;
  Values weights = {};  // analytic and positive
};

// The minimum that the solver reaches from each start, with exact derivatives. A start at which the
// model or a derivative is not finite in some row ends with Stop::bad_start. Parameters have the
// units that the model gives them. Throws DataError if a size or a weight is wrong, and
// EstimationError if there are no rows.
std::vector<Solution> minimize_squares(const NonlinearRegression& regression,
                                       const std::vector<std::vector<double>>& starts,
                                       const SolverOptions& options = {});

}  // namespace capmetrics
