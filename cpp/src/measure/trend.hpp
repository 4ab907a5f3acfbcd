// The trend of early investment, from which a steady-state stock is seeded.
#pragma once

#include "measure/spells.hpp"

namespace capmetrics::detail {

// Investment as level * (1 + growth)^t, from a spell's first period. Both fields are missing if no
// trend could be fitted.
struct Trend {
  double level = missing;
  double growth = missing;
};

// Least squares on the logs of the positive values, if there are at least three.
Trend fit_log_trend(Values investment);

// The trend of a window whose values must all be positive. With fewer than three values, the trend
// is flat at their mean.
Trend window_trend(Values window);

// window_trend over the first `periods` of each spell.
void fit_opening_trends(Spells spells, Index periods, std::vector<Trend>& trends);

}  // namespace capmetrics::detail
