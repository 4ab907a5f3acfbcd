// A Panel's own arrays, and the view of them by unit that kernels use.
#pragma once

#include <bit>

#include "base/buffer.hpp"
#include "base/parallel.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// Stored for each unit, so that a kernel need not read the periods of a unit that has no gap.
struct Opening {
  Code period;
  bool has_gap;
};

// Code that fills this structure must itself obey the rules that Panel's constructor checks.
struct PanelStorage {
  Buffer<Index> offsets{0};
  Buffer<Code> periods;
  Buffer<Opening> openings;  // Panel fills this member and the later ones
  Index span = 0;
  Index longest_unit = 0;
};

// The largest allowed span of periods. The span is limited because kernels keep tables by period.
Index max_span(Index rows);

void check_row_count(Index rows);

// `parallel` over units, with about as many rows in each range.
void parallel_units(const Panel& panel, Index work_per_row, const RangeBody& body);

// The rows of one unit.
struct Unit {
  Index begin;
  Index end;
  const Code* periods;  // of the whole panel
  Opening opening;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool has_gap() const { return opening.has_gap; }

  // If one unit has a gap, the next units often do too. So prefetch the periods some rows ahead.
  void prefetch_periods(Index rows, Index ahead) const {
    for (Index line = 0; has_gap() && line < 4; ++line)
      prefetch(periods + std::min(begin + ahead + 16 * line, rows - 1));
  }

  // One past the last row of the run of consecutive periods that starts at `row`.
  [[nodiscard]] Index end_of_run(Index row) const {
    if (!has_gap() || periods[end - 1] - periods[row] == end - 1 - row) return end;
    // A binary search written without a branch, because that branch would often be mispredicted.
    const Index offset = periods[row] - row;
    for (Index step = static_cast<Index>(std::bit_floor(static_cast<std::size_t>(size() | 32)));
         step > 0; step /= 2) {
      const Index later = std::min(row + step, end - 1);
      row += (later - row) & -static_cast<Index>(periods[later] - later == offset);
    }
    return row + 1;
  }

  // The number of periods that are absent just before `row`.
  [[nodiscard]] Index absent_before(Index row) const {
    return row == begin ? 0 : periods[row] - periods[row - 1] - 1;
  }
};

// out[row] = value(the unit's row that is `periods` earlier), or `absent` where it has none.
template <class Value, class T>
void shift_unit(const Unit& unit, Index periods, Value value, T absent, T* __restrict out) {
  if (!unit.has_gap()) {
    const Index lost = std::min(std::abs(periods), unit.size());
    const Index begin = periods > 0 ? unit.begin + lost : unit.begin;
    for (Index row = begin; row < begin + unit.size() - lost; ++row)
      out[row] = value(row - periods);
    std::fill_n(out + (periods > 0 ? unit.begin : unit.end - lost), lost, absent);
    return;
  }
  Index source = unit.begin;
  for (Index row = unit.begin; row < unit.end; ++row) {
    const Index wanted = unit.periods[row] - periods;
    while (source < unit.end && unit.periods[source] < wanted) ++source;
    out[row] = source < unit.end && unit.periods[source] == wanted ? value(source) : absent;
  }
}

class Units {
 public:
  explicit Units(const Panel& panel)
      : offsets_(panel.offsets().data()),
        periods_(panel.periods().data()),
        openings_(panel.storage_->openings.data()),
        rows_(panel.rows()) {}

  [[nodiscard]] Index rows() const { return rows_; }

  Unit operator[](Index unit) const {
    return {offsets_[unit], offsets_[unit + 1], periods_, openings_[unit]};
  }

 private:
  const Index* offsets_;
  const Code* periods_;
  const Opening* openings_;
  Index rows_;
};

}  // namespace capmetrics::detail
