// The first stock of each spell: the one given, or the steady state of a trend I (1 + g)^t. For a
// growth rate that is not the window's own trend,
//
//   I = sum of I_t / sum of (1 + g)^t   over the window, zeros and negatives included.
#pragma once

#include <mutex>
#include <set>

#include "measure/stock_rule.hpp"

namespace capmetrics::detail {

// Whether a window's own trend may seed it. `stock` is that trend's steady state.
inline bool is_sound_seed(double growth, double stock, double first_investment,
                          const StockRule::Wear& wear) {
  constexpr double slack = 1e-12;  // a trend that is exactly at a limit lands on either side
  return growth >= -wear.typical_rate / 2 - slack && growth + wear.slowest_rate > slack &&
         stock >= (1 - slack) * wear.first_weight * first_investment;
}

// Shared by the threads of one call.
class Seeder {
 public:
  // The inventory and the rule must outlive this.
  Seeder(const Panel& panel, const Inventory& inventory, const StockRule& rule);

  // Marks in `found` what the user should know of the seed.
  Seed find(const Unit& unit, const Spell& spell, StockReport& found);

  // Throws if some steady state did not exist, and otherwise completes the report.
  [[nodiscard]] StockReport finish(StockReport report) const;

 private:
  struct Failure {
    Index row = -1;
    double growth = 0;
    double rate = 0;
    bool follows_gap = false;
  };

  [[nodiscard]] Trend own_trend(const Spell& spell, Index period, Values window,
                                bool& fell_back) const;
  [[nodiscard]] double given_growth(const Spell& spell, Index period, Index size) const;

  const Inventory* inventory_;
  const StockRule* rule_;
  Broadcast growth_;
  double common_growth_ = 0;

  std::mutex lock_;
  std::set<Index> failed_units_;  // by their first rows
  Failure first_failure_;
};

}  // namespace capmetrics::detail
