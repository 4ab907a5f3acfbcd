// Trends. The Baxter-King low-pass filter is a moving average that keeps cycles longer than a
// cutoff.
//
//   d_0 = 2 / cutoff,  d_h = sin(2 pi h / cutoff) / (pi h),  plus a constant so that they sum to 1.
#pragma once

#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics {

// The filter. Every function that takes one throws DataError if `cutoff` is below 2, if
// `half_window`, in periods, is out of range, or if a size is wrong.
struct Lowpass {
  double cutoff = 8;  // in periods: 2 changes nothing, infinity is a plain moving average
  Index half_window = 3;
  bool one_sided = false;  // lags only, with the weights rescaled to sum to 1
};

// The weights at distances 0 to half_window. They have no units.
std::vector<double> lowpass_weights(const Lowpass& filter);

// The squared gain at each frequency, in radians per period.
void lowpass_gain(const Lowpass& filter, Values frequencies, Output out);

// The filtered values, missing wherever the window lacks a period or a value. They keep the units
// of `values`.
void lowpass(const Panel& panel, Values values, const Lowpass& filter, Output out);

// The Hodrick-Prescott trend, in the units of `values`. In each unit it minimises
//
//   sum of (value - trend)^2 + smoothing * sum of (second difference of trend)^2
//
// from the first known value to the last, and bridges missing values and absent periods. A
// smoothing of 0 copies the values, and an infinite one gives a straight line. Returns the number
// of units with under three values, whose trend is missing. Throws DataError if a size is wrong, a
// value is infinite or `smoothing` is negative.
Index hp_trend(const Panel& panel, Values values, double smoothing, Output out);

}  // namespace capmetrics
