// The fit of nonlinear.hpp, extended with effects, instruments, and columns that depend on the
// parameters. This header is only for the bindings, and is not installed.
#pragma once

#include "capmetrics/nonlinear.hpp"
#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

struct SquaresExtras {
  std::vector<Effect> effects = {};
  // With instruments, the objective is the sum of squares of the residuals' projection on them.
  std::vector<Column> instruments = {};
  // Columns that no expression can compute, such as a stock at the current gamma. They come after
  // the regression's own, and `refresh` rewrites them before each evaluation.
  Index moving_columns = 0;
  std::function<void(Values parameters, const std::vector<Output>& columns)> refresh = {};
};

std::vector<Solution> minimize_general_squares(const NonlinearRegression& regression,
                                               const SquaresExtras& extras,
                                               const std::vector<std::vector<double>>& starts,
                                               const SolverOptions& options);

}  // namespace capmetrics::detail
