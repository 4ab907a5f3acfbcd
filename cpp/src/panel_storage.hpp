#pragma once

#include "buffer.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// Kept by unit, so that a kernel need not read the periods of a unit that has no gap.
struct Opening {
  Code period;
  bool has_gap;
};

// Whoever fills this vouches for the rules in Panel's constructor.
struct PanelStorage {
  Buffer<Index> offsets{0};
  Buffer<Code> periods;
  Buffer<Opening> openings;  // from here on, Panel fills it in
  Index span = 0;
  Index longest_unit = 0;
};

// Kernels keep tables by period, so the span is bounded.
Index max_span(Index rows);

void check_row_count(Index rows);

// The rows of one unit.
struct Unit {
  Index begin;
  Index end;
  const Code* periods;  // of the whole panel
  Opening opening;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool has_gap() const { return opening.has_gap; }

  // The periods that are absent just before `row`.
  [[nodiscard]] Index absent_before(Index row) const {
    return row == begin ? 0 : periods[row] - periods[row - 1] - 1;
  }
};

class Units {
 public:
  explicit Units(const Panel& panel)
      : offsets_(panel.offsets().data()),
        periods_(panel.periods().data()),
        openings_(panel.storage_->openings.data()) {}

  Unit operator[](Index unit) const {
    return {offsets_[unit], offsets_[unit + 1], periods_, openings_[unit]};
  }

 private:
  const Index* offsets_;
  const Code* periods_;
  const Opening* openings_;
};

}  // namespace capmetrics::detail
