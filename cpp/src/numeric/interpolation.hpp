#pragma once

#include <cmath>
#include <vector>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

// The minimum near `start` of the polynomial through the points, by Newton's method. Returns
// `start` if no minimum is found between `low` and `high`.
inline double interpolated_minimum(Values x, Values y, double start, double low, double high) {
  const Index size = std::ssize(x);
  std::vector<double> differences(y.begin(), y.end());
  for (Index order = 1; order < size; ++order) {
    for (Index i = size - 1; i >= order; --i) {
      differences[i] = (differences[i] - differences[i - 1]) / (x[i] - x[i - order]);
    }
  }
  double at = start;
  for (int iteration = 0; iteration < 8; ++iteration) {
    double value = 0;
    double slope = 0;
    double curvature = 0;
    for (Index i = size - 1; i >= 0; --i) {
      curvature = curvature * (at - x[i]) + 2 * slope;
      slope = slope * (at - x[i]) + value;
      value = value * (at - x[i]) + differences[i];
    }
    at -= slope / curvature;
    if (!(curvature > 0 && at > low && at < high)) return start;
  }
  return at;
}

}  // namespace capmetrics::detail
