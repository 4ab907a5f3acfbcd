#pragma once

#include "buffer.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// Whoever fills this vouches for the rules in Panel's constructor.
struct PanelStorage {
  Buffer<Index> offsets{0};
  Buffer<Code> periods;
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

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool has_gap() const { return periods[end - 1] - periods[begin] != size() - 1; }

  // The periods that are absent just before `row`.
  [[nodiscard]] Index absent_before(Index row) const {
    return row == begin ? 0 : periods[row] - periods[row - 1] - 1;
  }
};

class Units {
 public:
  explicit Units(const Panel& panel)
      : offsets_(panel.offsets().data()), periods_(panel.periods().data()) {}

  Unit operator[](Index unit) const { return {offsets_[unit], offsets_[unit + 1], periods_}; }

 private:
  const Index* offsets_;
  const Code* periods_;
};

}  // namespace capmetrics::detail
