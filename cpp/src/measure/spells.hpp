// A unit's investment cut into spells: runs of consecutive periods, once the gap policy has
// applied.
#pragma once

#include "base/checks.hpp"
#include "capmetrics/stocks.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

// Each vector has an entry for each period.
struct Spell {
  std::vector<double> real;  // investment
  std::vector<double> rates;
  std::vector<Index> rows;   // an absent period has the row before it
  double initial = missing;  // the stock that was given for the first period
  bool follows_gap = false;

  [[nodiscard]] Index size() const { return std::ssize(real); }
  [[nodiscard]] bool exists(Index period) const {
    return period == 0 || rows[period] != rows[period - 1];
  }

  // Copies values by period to the rows that exist.
  void write(Values values, Output out) const {
    for (Index period = 0; period < size(); ++period) {
      if (exists(period)) out[rows[period]] = values[period];
    }
  }
};

class SpellReader {
 public:
  // The inventory's arrays must outlive the reader.
  SpellReader(const Inventory& inventory, Index rows);

  // Checks the unit's rows, calls `use` on each spell, and marks in `found` what was amiss.
  void each(const Unit& unit, StockReport& found, const std::function<void(const Spell&)>& use);

  Broadcast investment;
  Broadcast deflator;
  Broadcast rates;  // 0 where the inventory has profiles
  Broadcast initial;

 private:
  [[nodiscard]] double given_seed(const Unit& unit, Index row) const;
  void push(double real, double rate, Index row);
  bool fill_holes();

  Gaps gaps_;
  bool initial_by_row_;
  Spell spell_;
};

}  // namespace capmetrics::detail
