// The embodied model around one gamma. With x = log J and h = gamma - centre,
//
//   x(gamma) = x + h x' + h^2 x'' / 2
//
// to well within the solver's tolerance, so one pass over the rows serves all the steps of a
// refinement. The third derivative sets how far that holds.
#pragma once

#include <array>

#include "embodied/sample_stocks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {

class StockExpansion {
 public:
  // Both must outlive this.
  StockExpansion(const SampleStocks& stocks, const Absorbed& data)
      : stocks_(&stocks), data_(&data) {}

  // Makes the expansion hold at gamma, by moving its centre there if it does not yet.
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
  std::array<Buffer<>, 3> derivatives_;  // of log J, from the 0th
  VectorXd squares_;                     // of those, with the effects in
  MatrixXd upper_;                       // of the regressors, those three and the outcome
};

}  // namespace capmetrics::detail
