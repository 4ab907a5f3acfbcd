// The first stock of each spell, called its seed. The seed is the stock that the user gave, or else
// the steady state of a trend I (1 + g)^t. For a growth rate that is not the window's own trend,
//
//   I = sum of I_t / sum of (1 + g)^t   over the window, zeros and negatives included.
#pragma once

#include <mutex>
#include <set>

#include "measure/stock_rule.hpp"

namespace capmetrics::detail {

// Shared by the threads of one call.
class Seeder {
 public:
  // The panel and the inventory must outlive this object.
  Seeder(const Panel& panel, const Inventory& inventory);

  // Calls use(spell, seed) for each spell, and records in the report any fault in the seed. `rule`
  // and `trends` are the thread's own.
  template <class Use>
  void each(Spells spells, StockRule& rule, std::vector<Trend>& trends, Use use) {
    const bool by_own_trend = inventory_->seed_growth == SeedGrowth::own;
    const bool all_given =
        std::ranges::none_of(spells, [](const Spell& spell) { return std::isnan(spell.initial); });
    if (by_own_trend && !all_given) fit_opening_trends(spells, inventory_->seed_periods, trends);
    for (std::size_t i = 0; i < spells.size(); ++i) {
      const Spell& spell = spells[i];
      prefetch_next_batch(*inventory_, spell);
      if (!std::isnan(spell.initial)) {
        use(spell, Seed{0, spell.initial});
        continue;
      }
      if (!spell.follows_gap && !inventory_->initial.empty()) spell.found->without_initial = 1;
      const Seed seed = by_own_trend && is_sound(trends[i], spell, 0, rule)
                            ? Seed{0, missing, trends[i]}
                            : find(spell, rule);
      if (seed.period < spell.size() && std::isnan(seed.initial)) spell.found->at_steady_state = 1;
      use(spell, seed);
    }
  }

  // Throws if some steady state did not exist, and otherwise completes the report.
  [[nodiscard]] StockReport finish(StockReport report) const;

 private:
  struct Failure {
    Index row = -1;
    double growth = 0;
    double rate = 0;
    bool follows_gap = false;
  };

  // Rounding can put a trend that is exactly at a limit on either side.
  static constexpr double slack = 1e-12;

  static bool falls_too_fast(double growth, const StockRule::DecayRates& decay_rates) {
    return growth < -decay_rates.typical_rate / 2 - slack;
  }

  // Whether a window's own trend may be used for the seed.
  static bool is_sound(const Trend& trend, const Spell& spell, Index period, StockRule& rule) {
    const StockRule::DecayRates decay_rates = rule.decay_rates(spell, period);
    return !falls_too_fast(trend.growth, decay_rates) &&
           trend.growth + decay_rates.slowest_rate > slack &&
           rule.steady_stock(spell, period, trend) >=
               (1 - slack) * decay_rates.first_weight * spell.real[period];
  }

  // Finds the seed if the first window's own trend is not wanted, or cannot be used.
  Seed find(const Spell& spell, StockRule& rule);
  [[nodiscard]] double given_growth(const Spell& spell, Index period, Index size) const;

  const Panel* panel_;
  const Inventory* inventory_;
  Broadcast growth_;
  double common_growth_ = 0;  // stays at the default of 0 for SeedGrowth::own

  std::mutex lock_;
  std::set<Index> failed_units_;  // each unit is identified by its first row
  Failure first_failure_;
};

}  // namespace capmetrics::detail
