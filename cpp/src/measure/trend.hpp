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

// Least squares on the logs of the positive values; with fewer than three, their mean.
std::optional<Trend> fit_trend(Values investment);

constexpr Index trend_lanes = 16;

struct Trends {
  std::array<double, trend_lanes> levels;
  std::array<double, trend_lanes> growths;
};

// The same over the first `periods` rows of units first to last, of which there are at most
// trend_lanes. Values are missing where there is no trend.
Trends fit_opening_trends(const Units& units, Index first, Index last, Broadcast investment,
                          Broadcast deflator, Index periods);

}  // namespace capmetrics::detail
