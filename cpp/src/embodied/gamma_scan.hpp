// The embodied model's sum of squares at many values of gamma, which are computed together in
// vector registers. gamma_scan.cpp has the method. The method is quick but loses digits, so it only
// locates the global minimum roughly. StockExpansion refines that minimum, and the tests compare
// the two.
#pragma once

#include "embodied/sample_stocks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {

// `upper` is the R factor of the data's columns. The result is missing at a gamma where some stock
// is not positive.
std::vector<double> scan_gammas(const SampleStocks& stocks, const Absorbed& data,
                                const MatrixXd& upper, Values gammas);

}  // namespace capmetrics::detail
