// What the two stock builders share.
#pragma once

#include <mutex>

#include "capmetrics/errors.hpp"
#include "capmetrics/stocks.hpp"
#include "panel_storage.hpp"
#include "parallel.hpp"

namespace capmetrics::detail {

// The part of a period's depreciation that its own investment suffers.
inline double exposure(Invested invested) {
  if (invested == Invested::end) return 0;
  return invested == Invested::mid ? 0.5 : 1;
}

[[noreturn]] inline void refuse_gap(Index row) {
  throw DataError(
      "gaps=\"error\" allows no absent period and no missing value, but there is one at or just "
      "before this row",
      row);
}

// Each thread gets its own copy of `builder`, which is called on a unit and a running report.
// `streams` are the columns that it passes over.
template <class Builder>
StockReport build_units(const Panel& panel, const Builder& builder,
                        std::initializer_list<Values> streams) {
  StockReport total;
  std::mutex lock;
  const Units units(panel);
  parallel_units(panel, 4, [&](Index first, Index last) {
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): some builders keep scratch space
    Builder own = builder;
    StockReport part;
    for (Index index = first; index < last; ++index) {
      const Unit unit = units[index];
      for (const Values stream : streams) prefetch_ahead(stream, unit.begin, unit.end);
      own(unit, part);
    }
    const std::scoped_lock guard(lock);
    total.broken += part.broken;
    total.without_initial += part.without_initial;
    total.without_seed += part.without_seed;
    total.not_positive += part.not_positive;
    total.missing_retirements += part.missing_retirements;
  });
  return total;
}

}  // namespace capmetrics::detail
