// Building stocks unit by unit: a fast loop handles runs of ordinary units, which have no gap and
// no missing or invalid value. General code handles the other units.
#pragma once

#include <mutex>

#include "base/checks.hpp"
#include "base/compiler.hpp"
#include "base/parallel.hpp"
#include "capmetrics/stocks.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

// A single number that can be indexed like a Broadcast.
struct Single {
  double value;
  double operator[](Index /*row*/) const { return value; }
};

// Calls use() with a Single or a plain pointer, so that its loop needs no stride.
template <class Use>
auto without_stride(const Broadcast& values, Use use) {
  return values.is_single() ? use(Single{values[0]}) : use(values.data());
}

inline void prefetch_row(Single /*values*/, Index /*row*/) {}
inline void prefetch_row(const Broadcast& values, Index row) { prefetch(values.from(row).data()); }

// Calls build(unit) from unit `first` on, and returns the first unit for which build returns false.
// `streams` are the columns that build reads and writes, which are prefetched. This function is not
// inlined, because the code for the rare cases would then take the loop's registers.
template <class Build, class... Streams>
[[CAPMETRICS_NEVER_INLINE]] Index while_ordinary(const Units units, Index first, const Index last,
                                                 Build build, const Streams... streams) {
  const Index rows = units.rows();
  for (; first < last; ++first) {
    const Unit unit = units[first];
    prefetch_ahead(rows, unit.begin, unit.end, streams...);
    if (!build(unit)) break;
  }
  return first;
}

inline void widen_shifts(double lowest, double highest, StockReport& report) {
  if (!(report.lowest_shift <= lowest)) report.lowest_shift = lowest;
  if (!(report.highest_shift >= highest)) report.highest_shift = highest;
}

inline void add_counts(const StockReport& part, StockReport& total) {
  for (const auto count :
       {&StockReport::broken, &StockReport::without_initial, &StockReport::without_seed,
        &StockReport::not_positive, &StockReport::missing_retirements, &StockReport::fell_back,
        &StockReport::fell_back_after_gap, &StockReport::without_seed_after_gap,
        &StockReport::without_growth, &StockReport::low_growth, &StockReport::at_steady_state,
        &StockReport::unreachable, &StockReport::appreciating, &StockReport::before_reach}) {
    total.*count += part.*count;
  }
  if (!std::isnan(part.lowest_shift)) widen_shifts(part.lowest_shift, part.highest_shift, total);
}

// Calls body(units, first, last, report) on ranges of units, on threads, and adds up the reports.
template <class Body>
StockReport sum_reports(const Panel& panel, Body body) {
  StockReport total;
  std::mutex lock;
  const Units units(panel);
  parallel_units(panel, 4, [&](Index first, Index last) {
    StockReport part;
    body(units, first, last, part);
    const std::scoped_lock guard(lock);
    add_counts(part, total);
  });
  return total;
}

// Alternates between two methods of the builder. build_ordinary(units, first, last, report) builds
// ordinary units and returns the first unit that is not ordinary. build_any(unit, report) then
// builds that unit.
template <class Builder>
StockReport build_units(const Panel& panel, const Builder& builder) {
  return sum_reports(panel, [&](const Units& units, Index first, Index last, StockReport& report) {
    for (; first < last; ++first) {
      first = builder.build_ordinary(units, first, last, report);
      if (first < last) builder.build_any(units[first], report);
    }
  });
}

}  // namespace capmetrics::detail
