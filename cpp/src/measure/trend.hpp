// The trend of early investment, from which a steady-state stock is seeded.
#pragma once

#include <array>
#include <optional>

#include "base/checks.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

// Investment as level * (1 + growth)^t, from a spell's first period.
struct Trend {
  double level;
  double growth;
};

// Least squares on the logs of the positive values, if there are at least three.
std::optional<Trend> fit_log_trend(Values investment);

// The same for a window whose values must all be positive; with fewer than three, their mean.
std::optional<Trend> window_trend(Values window);

constexpr Index trend_lanes = 16;

struct Trends {
  std::array<double, trend_lanes> levels;
  std::array<double, trend_lanes> growths;
  std::array<double, trend_lanes> firsts;  // real investment in the first period
};

// window_trend over the first `periods` rows of units first to last, of which there are at most
// trend_lanes. Values are missing where there is no trend.
Trends fit_opening_trends(const Units& units, Index first, Index last, Broadcast investment,
                          Broadcast deflator, Index periods);

}  // namespace capmetrics::detail
