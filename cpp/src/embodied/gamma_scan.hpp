// The embodied model's least sum of squares at many values of gamma, side by side in vectors. With
// y and x = log J(gamma) both cleared of the regressors and the effects,
//
//   sum of squares = y'y - (x'y)^2 / x'x.
//
// This form is quick but loses digits, so it only finds the basin. StockExpansion refines it, and
// the tests compare the two.
#pragma once

#include "embodied/sample_stocks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {

// `upper` is the R factor of the data's columns. The result is missing at a gamma where some stock
// is not positive.
std::vector<double> scan_gammas(const SampleStocks& stocks, const Absorbed& data,
                                const MatrixXd& upper, Values gammas);

}  // namespace capmetrics::detail
