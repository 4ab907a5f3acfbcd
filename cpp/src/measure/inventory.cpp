// The perpetual inventory method. stock_rule.hpp has its equations, and seeds.hpp its first stocks.
#include <algorithm>
#include <optional>

#include "measure/seeds.hpp"
#include "measure/stock_support.hpp"

namespace capmetrics {
namespace {

using namespace detail;

class InventoryBuilder {
 public:
  InventoryBuilder(const Inventory& inventory, const DecayTables* tables, const StockRule& rule,
                   Seeder& seeder, Output capital)
      : options_(&inventory),
        rule_(&rule),
        seeder_(&seeder),
        reader_(inventory, std::ssize(capital)),
        rates_(tables != nullptr && tables->is_geometric()
                   ? Broadcast("depreciation", Values(&tables->rate(), 1), 1)
                   : reader_.rates),
        has_short_cut_((tables == nullptr || tables->is_geometric()) &&
                       !reader_.investment.is_single() &&
                       (!inventory.initial.empty() || inventory.seed_growth == SeedGrowth::own)),
        exposed_(exposure(inventory.invested)),
        capital_(capital) {}

  Index build_ordinary(const Units& units, Index first, Index last, StockReport& /*report*/) {
    if (!has_short_cut_) return first;
    return without_stride(reader_.deflator, [&](auto prices) {
      return rates_.is_single() ? build_run(units, first, last, prices, Single{rates_[0]})
                                : build_run(units, first, last, prices, rates_);
    });
  }

  void build_any(const Unit& unit, StockReport& report) {
    StockReport found;
    std::fill_n(&capital_[unit.begin], unit.size(), missing);
    reader_.each(unit, found, [&](const Spell& spell) {
      const Seed seed = seeder_->find(unit, spell, found);
      rule_->fill(spell, seed, stock_);
      note_bad_stocks(stock_, seed, found);
      spell.write(stock_, capital_);
    });
    add_counts(found, report);
  }

 private:
  // The seeds of the next few units, missing where build_any must decide.
  void find_seeds(const Units& units, Index first, Index last) {
    seeded_from_ = first;
    seeded_to_ = std::min(last, first + trend_lanes);
    const Index count = seeded_to_ - first;
    if (!options_->initial.empty()) {
      for (Index i = 0; i < count; ++i) seeds_[i] = reader_.initial[units[first + i].begin];
      return;
    }
    const Trends trends = fit_opening_trends(units, first, seeded_to_, reader_.investment,
                                             reader_.deflator, options_->seed_periods);
    std::array<double, trend_lanes> rates{};
    for (Index i = 0; i < count; ++i) rates[i] = rates_[units[first + i].begin];
    for (Index i = 0; i < trend_lanes; ++i) {
      const double seed = trends.levels[i] * steady_multiple(trends.growths[i], rates[i], exposed_);
      const StockRule::Wear wear{1 - exposed_ * rates[i], rates[i], rates[i]};
      seeds_[i] = is_sound_seed(trends.growths[i], seed, trends.firsts[i], wear) ? seed : missing;
    }
  }

  // One pass, for as long as nothing is missing, invalid or negative.
  template <class Prices, class Rates>
  Index build_run(const Units& units, Index first, Index last, Prices prices, Rates rates) {
    const double* investment = reader_.investment.data();
    double* capital = capital_.data();
    const auto build = [=, this, exposed = exposed_](Index index, const Unit& unit) {
      double stock = capital[unit.begin] = seeds_[index - seeded_from_];
      double lowest = stock;
      PriceCheck price_check(prices[unit.begin]);
      for (Index row = unit.begin + 1; row < unit.end; ++row) {
        const double real = investment[row] / price_check(prices[row]);
        stock = capital[row] = next_stock(stock, real, rates[row], exposed);
        lowest = lowest < stock ? lowest : stock;
      }
      return lowest >= 0 && std::isfinite(stock + investment[unit.begin] + rates[unit.begin]) &&
             price_check.passed() && are_rates(rates, unit);
    };
    do {
      if (first >= seeded_to_) find_seeds(units, first, last);
      first = while_ordinary(units, first, seeded_to_, build, investment, prices, capital);
    } while (first == seeded_to_ && first < last);
    return first;
  }

  const Inventory* options_;
  const StockRule* rule_;
  Seeder* seeder_;
  SpellReader reader_;
  Broadcast rates_;
  bool has_short_cut_;
  double exposed_;
  Output capital_;

  Index seeded_from_ = 0;
  Index seeded_to_ = 0;
  std::array<double, trend_lanes> seeds_{};
  std::vector<double> stock_;
};

}  // namespace

StockReport perpetual_inventory(const Panel& panel, const Inventory& inventory, Output capital) {
  check_size("capital", capital.size(), panel.rows());
  std::optional<DecayTables> profiles;
  const DecayTables* tables =
      inventory.decay.profiles.empty()
          ? nullptr
          : &profiles.emplace(inventory.decay, panel.rows(), panel.span() + 1);
  const StockRule rule(tables, inventory.invested);
  Seeder seeder(panel, inventory, rule);
  return seeder.finish(
      build_units(panel, InventoryBuilder(inventory, tables, rule, seeder, capital)));
}

}  // namespace capmetrics
