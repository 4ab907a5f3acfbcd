// The embodied model's least sum of squares at many values of gamma, side by side in vectors.
#pragma once

#include "regression/least_squares.hpp"
#include "embodied/sample_stocks.hpp"

namespace capmetrics::detail {

// `upper` is the R factor of the data's columns. The result is missing at a gamma where some stock
// is not positive.
std::vector<double> scan_gammas(const SampleStocks& stocks, const Absorbed& data,
                                const MatrixXd& upper, Values gammas);

}  // namespace capmetrics::detail
