// A Panel is the shape of the data: rows sorted by unit and then by period. It is checked once,
// when it is made, and every kernel relies on that. Variables are separate arrays in its order.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "capmetrics/types.hpp"

namespace capmetrics {

namespace detail {
struct PanelStorage;
class Units;
}  // namespace detail

// Which rows belong to which unit, and in which period each lies.
class Panel {
 public:
  // Unit u holds rows offsets[u] to offsets[u + 1]. Periods count from 0 and rise within a unit; a
  // step of more than 1 is a gap. Throws DataError if the periods break that rule, or if the
  // offsets do not rise from 0 to the number of rows.
  Panel(std::span<const Index> offsets, Codes periods);
  // For the library's own use.
  explicit Panel(std::shared_ptr<detail::PanelStorage> storage);

  // Copies share their storage. There is no move, so a Panel is never left without storage.
  Panel(const Panel&) = default;
  Panel& operator=(const Panel&) = default;
  ~Panel() = default;

  // Every unit in every period. Throws DataError if a count is negative or too large.
  static Panel balanced(Index units, Index periods);

  // Counts of rows, units and periods, and the constructor's arguments. None of these throws.
  [[nodiscard]] Index rows() const;
  [[nodiscard]] Index units() const;
  [[nodiscard]] Index span() const;  // the last period plus 1
  [[nodiscard]] Index longest_unit() const;
  [[nodiscard]] std::span<const Index> offsets() const;
  [[nodiscard]] Codes periods() const;

  // Whether any unit has two consecutive periods.
  [[nodiscard]] bool has_neighbors() const;

  // The panel of the given rows, which must be in rising order. A unit that has none of these rows
  // is left out. Throws DataError if the rows are out of order, or lie outside the panel.
  [[nodiscard]] Panel subset(Rows rows) const;

 private:
  friend class detail::Units;
  std::shared_ptr<const detail::PanelStorage> storage_;
};

// What `sort_panel` returns.
struct SortedPanel {
  Panel panel;
  std::int64_t origin = 0;  // the time of period 0
  bool in_order = false;    // the rows were sorted already, and `order` was left untouched
};

// Sorts rows by their keys: order[i] is the input row that comes i-th. Times must be a multiple
// of `step` apart, and no key may appear twice. Throws DataError otherwise, or if the sizes differ.
SortedPanel sort_panel(std::span<const std::int64_t> units, std::span<const std::int64_t> times,
                       std::int64_t step, std::span<Row> order);

// out[t] = values[t - periods] within the unit, or NaN where that row does not exist. Throws
// DataError if a size is wrong.
void shift(const Panel& panel, Values values, Index periods, Output out);

// out[i] = values[rows[i]]. Throws DataError if a size is wrong or a row is out of range.
void gather(Values values, Rows rows, Output out);

// inverse[order[i]] = i, for a permutation `order`. Throws DataError if a size is wrong or a row is
// out of range.
void invert_order(Rows order, std::span<Row> inverse);

}  // namespace capmetrics
