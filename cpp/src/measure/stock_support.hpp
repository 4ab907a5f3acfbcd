// What the stock builders share.
#pragma once

#include "measure/unit_runs.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics::detail {

// The fraction of a period's depreciation that applies to that period's own investment.
inline double exposure(Invested invested) {
  if (invested == Invested::end) return 0;
  return invested == Invested::mid ? 0.5 : 1;
}

// A single rate is checked once, before any unit is built.
inline bool are_rates(Single /*rate*/, const Unit& /*unit*/) { return true; }

inline bool are_rates(const Broadcast& rates, const Unit& unit) {
  return rates.is_single() || all_within(0, 1, rates.data() + unit.begin, unit.size());
}

[[noreturn]] inline void refuse_gap(Index row) {
  throw DataError(
      "gaps=\"error\" allows no absent period and no missing value, but there is one at or just "
      "before this row",
      row);
}

}  // namespace capmetrics::detail
