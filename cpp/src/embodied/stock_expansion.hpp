// A Taylor expansion of the embodied model around one gamma, called the centre. With x = log J and
// h = gamma - centre,
//
//   x(gamma) = x + h x' + h^2 x'' / 2
//
// to well within the solver's tolerance, so one pass over the rows serves all the steps of a
// refinement. The third derivative determines how far from the centre the expansion is accurate.
#pragma once

#include <array>

#include "embodied/sample_stocks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {

class StockExpansion {
 public:
  // Both arguments must outlive this object.
  StockExpansion(const SampleStocks& stocks, const Absorbed& data)
      : stocks_(&stocks), data_(&data) {}

  // Moves the centre to gamma, unless the expansion is already accurate at gamma.
  void cover(double gamma);

  // The R factor of the regressors, log J, its derivative and the outcome, with the effects
  // removed. It is not finite if some stock at the centre is not positive.
  [[nodiscard]] MatrixXd upper(double gamma) const;

  // log J, its derivative times `factor`, and the norms of both before the effects are removed.
  struct Regressors {
    Buffer<> log_stock;
    Buffer<> response;
    double stock_norm;
    double response_norm;
  };
  [[nodiscard]] Regressors release(double gamma, double factor);

 private:
  double fill(Index first_unit, Index last_unit, const double* quality);

  const SampleStocks* stocks_;
  const Absorbed* data_;
  double centre_ = missing;
  double radius_ = 0;
  std::array<Buffer<>, 3> derivatives_;  // log J and its first two derivatives
  VectorXd squares_;                     // their sums of squares, before the effects are removed
  MatrixXd upper_;  // the R factor of the regressors, `derivatives_` and the outcome
};

}  // namespace capmetrics::detail
