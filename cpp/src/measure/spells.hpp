// Investment cut into spells: runs of consecutive periods, once the gap policy has applied.
#pragma once

#include "base/checks.hpp"
#include "capmetrics/stocks.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

// A spell borrows its arrays from its reader. `real` and `rates` have an entry for each period.
struct Spell {
  Values real;  // investment
  Broadcast rates;
  Index first_row;
  // Each period's row, or null if the rows are consecutive. An absent period has the previous row.
  const Index* rows;
  double initial;  // the stock that was given for the first period, or missing
  bool follows_gap;
  bool may_be_negative;
  Index unit_begin;
  StockReport* found;  // where to record the faults of its unit

  [[nodiscard]] Index size() const { return std::ssize(real); }
  [[nodiscard]] Index row(Index period) const {
    return rows == nullptr ? first_row + period : rows[period];
  }
  [[nodiscard]] bool exists(Index period) const {
    return period == 0 || row(period) != row(period - 1);
  }

  // Returns storage for a column's values by period. That is the column itself, if no period is
  // absent.
  [[nodiscard]] Output place(Output column, std::vector<double>& scratch) const {
    if (rows == nullptr) return column.subspan(first_row, real.size());
    scratch.resize(real.size());
    return scratch;
  }

  // Copies the values from `place` to the rows that exist.
  void write(Values values, Output column) const {
    for (Index period = 0; rows != nullptr && period < size(); ++period) {
      if (exists(period)) column[rows[period]] = values[period];
    }
  }
};

constexpr Index batch_rows = 512;  // so that their real investment stays in the nearest cache

inline void prefetch_next_batch(const Inventory& inventory, const Spell& spell) {
  for (const Values column : {inventory.investment, inventory.deflator, inventory.benchmarks}) {
    if (spell.first_row + batch_rows + 32 > std::ssize(column)) continue;
    for (Index line = 0; line < 4; ++line)
      prefetch(&column[spell.first_row + batch_rows + 8 * line]);
  }
}

using Spells = std::span<const Spell>;
using SpellUser = std::function<void(Spells)>;

// Checks the rows, and passes every spell to a callback. Each thread gets its own callback from
// make_user(). The spells come a few dozen at a time. Each of `outputs` is missing in the rows that
// belong to no spell.
StockReport each_spell(const Panel& panel, const Inventory& inventory,
                       std::span<const Output> outputs,
                       const std::function<SpellUser()>& make_user);

}  // namespace capmetrics::detail
