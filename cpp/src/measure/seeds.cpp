#include "measure/seeds.hpp"

#include <algorithm>
#include <numeric>

namespace capmetrics::detail {
namespace {

// The median of all the spells' trend growth rates, or 0 if that median is negative.
double median_growth(const Panel& panel, const Inventory& inventory) {
  std::vector<double> all;
  std::mutex lock;
  each_spell(panel, inventory, {}, [&]() -> SpellUser {
    return [&, some = std::vector<double>()](Spells spells) mutable {
      some.clear();
      for (const Spell& spell : spells) {
        if (const double growth = fit_log_trend(spell.real).growth; !std::isnan(growth))
          some.push_back(growth);
      }
      const std::scoped_lock held(lock);
      all.insert(all.end(), some.begin(), some.end());
    };
  });
  if (all.empty()) return 0;
  const auto middle = all.begin() + std::ssize(all) / 2;
  std::nth_element(all.begin(), middle, all.end());
  const double below = all.size() % 2 == 1 ? *middle : *std::max_element(all.begin(), middle);
  return std::max((below + *middle) / 2, 0.0);
}

// The trend with the given growth rate that has the same total investment as the window.
Trend trend_at(double growth, Values window) {
  double steps = 0;
  for (std::size_t t = 0; t < window.size(); ++t) steps = 1 + (1 + growth) * steps;
  return {std::accumulate(window.begin(), window.end(), 0.0) / steps, growth};
}

}  // namespace

Seeder::Seeder(const Panel& panel, const Inventory& inventory)
    : panel_(&panel),
      inventory_(&inventory),
      growth_("seed_growth", or_else(inventory.growth, missing), panel.rows()) {
  if (inventory.seed_periods < 1) {
    refuse("seed_periods", "be at least 1", static_cast<double>(inventory.seed_periods));
  }
  if (panel.rows() > 0 &&
      inventory.growth.empty() == (inventory.seed_growth == SeedGrowth::given)) {
    throw DataError("growth must hold values exactly when seed_growth is SeedGrowth::given");
  }
  if (growth_.is_single() && growth_[0] > 1) refuse_rate("seed_growth", growth_[0], -1);
  for (Index row = 0; row < std::ssize(inventory.growth); ++row) {
    check_amount("seed_growth", growth_[row], growth_.is_single() ? -1 : row);
  }
  if (inventory.seed_growth == SeedGrowth::common) common_growth_ = median_growth(panel, inventory);
}

double Seeder::given_growth(const Spell& spell, Index period, Index size) const {
  if (growth_.is_single()) return growth_[0];
  double sum = 0;
  double count = 0;
  for (Index t = period; t < period + size; ++t) {
    if (!spell.exists(t) || std::isnan(growth_[spell.row(t)])) continue;
    sum += growth_[spell.row(t)];
    ++count;
  }
  return count > 0 ? sum / count : missing;
}

Seed Seeder::find(const Spell& spell, StockRule& rule) {
  StockReport& found = *spell.found;
  for (Index period = 0; period < spell.size(); ++period) {
    const Values window =
        spell.real.subspan(period, std::min(inventory_->seed_periods, spell.size() - period));
    if (period == 0 && inventory_->unseeded == Unseeded::zero &&
        std::ranges::all_of(window, [](double real) { return real == 0; })) {
      return {0, 0.0};
    }
    if (!(trend_at(0, window).level > 0)) {
      found.without_seed = 1;
      if (spell.follows_gap) found.without_seed_after_gap = 1;
      continue;
    }
    bool fell_back = inventory_->seed_growth == SeedGrowth::own;
    if (fell_back && period > 0) {
      if (const Trend own = window_trend(window); is_sound(own, spell, period, rule))
        return {period, missing, own};
    }
    const bool is_given = inventory_->seed_growth == SeedGrowth::given;
    Trend trend = trend_at(
        is_given ? given_growth(spell, period, std::ssize(window)) : common_growth_, window);
    if (std::isnan(trend.growth)) {
      found.without_growth = 1;
      continue;
    }
    if (is_given && falls_too_fast(trend.growth, rule.decay_rates(spell, period))) {
      fell_back = !growth_.is_single();
      if (fell_back) {
        trend = trend_at(0, window);
      } else {
        found.low_growth = 1;
      }
    }
    if (fell_back) found.fell_back = 1;
    if (fell_back && spell.follows_gap) found.fell_back_after_gap = 1;
    const double rate = rule.decay_rates(spell, period).slowest_rate;
    if (trend.growth + rate > 1e-12) return {period, missing, trend};

    const std::scoped_lock held(lock_);
    failed_units_.insert(spell.unit_begin);
    if (first_failure_.row < 0 || spell.row(period) < first_failure_.row) {
      first_failure_ = {spell.row(period), trend.growth, rate, spell.follows_gap};
    }
    break;
  }
  return {spell.size()};
}

StockReport Seeder::finish(StockReport report) const {
  report.common_growth = common_growth_;
  report.mostly_negative = is_mostly_negative(inventory_->investment);
  report.off_base =
      is_off_base(*panel_, inventory_->investment, inventory_->deflator, inventory_->initial);
  if (failed_units_.empty()) return report;
  const std::size_t count = failed_units_.size();
  std::string remedy = "Give initial, or a higher seed_growth";
  if (first_failure_.follows_gap) {
    remedy =
        "That seed is for a restart after a gap: pass gaps=\"interpolate\" or gaps=\"zero\", or a "
        "higher seed_growth";
  } else if (!inventory_->initial.empty()) {
    remedy =
        "The steady state is used because initial is missing for that unit: fill that value in, "
        "or pass a higher seed_growth";
  }
  throw DataError("a steady-state seed needs growth plus depreciation above 0, which fails in " +
                      std::to_string(count) + (count == 1 ? " unit" : " units") +
                      ". In the first such unit, growth is " + to_text(first_failure_.growth) +
                      " and depreciation " + to_text(first_failure_.rate) + ". " + remedy,
                  first_failure_.row);
}

}  // namespace capmetrics::detail
