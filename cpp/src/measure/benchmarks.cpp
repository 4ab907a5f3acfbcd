#include "measure/benchmarks.hpp"

namespace capmetrics::detail {
namespace {

// Each step back divides the benchmark's error by 1 - d, and subtracts investment that has errors
// of its own. So the recursion stops before either error has grown fourfold. Returns the first
// period that has a stock.
Index run_backwards(const Spell& spell, const Broadcast& rates, double exposed, Index period,
                    Output stock) {
  constexpr double least_share = 0.25;
  const double benchmark = stock[period];
  for (double surviving = 1; period > 0; --period) {
    const double rate = rates[period];
    const double earlier = (stock[period] - (1 - exposed * rate) * spell.real[period]) / (1 - rate);
    surviving *= 1 - rate;
    if (!(surviving >= least_share && surviving * earlier >= least_share * benchmark)) break;
    stock[period - 1] = earlier;
  }
  return period;
}

}  // namespace

BenchmarkRule::BenchmarkRule(const Inventory& inventory, const StockRule& rule)
    : inventory_(&inventory) {
  if (!inventory.benchmarks.empty() && !rule.is_geometric()) {
    throw DataError(
        "depreciation must be a rate or one geometric profile when benchmarks are given, since a "
        "benchmark does not say how old its assets are; received another profile");
  }
}

bool BenchmarkRule::find_known(const Spell& spell) {
  known_.clear();
  const Index size = spell.size(), first_row = spell.first_row, *rows = spell.rows;
  const Values benchmarks = inventory_->benchmarks;
  for (Index period = 0; period < size; ++period) {
    const double stock = benchmarks[rows == nullptr ? first_row + period : rows[period]];
    if (std::isnan(stock) || !spell.exists(period)) continue;
    check_price("benchmarks", stock, spell.row(period));
    if (known_.empty() && period > 0 && !std::isnan(spell.initial))
      known_.push_back({0, spell.initial});
    known_.push_back({period, stock});
  }
  return !known_.empty();
}

void BenchmarkRule::start(const Spell& spell, const StockRule& rule, Output capital) {
  const Output stock = spell.place(capital, scratch_);
  const Broadcast rates = rule.rates(spell);
  const double exposed = rule.exposed();
  for (const Known& each : known_) stock[each.period] = each.stock;

  const Index first = run_backwards(spell, rates, exposed, known_[0].period, stock);
  for (Index period = 0; period < first; ++period) {
    stock[period] = missing;
    spell.found->before_reach += spell.exists(period) ? 1 : 0;
  }
  for (std::size_t i = 1; i < known_.size(); ++i) {
    const Index from = known_[i - 1].period, size = known_[i].period - from;
    stretches_.emplace_back(spell.real.subspan(from + 1, size), rates.from(from + 1), exposed,
                            stock.subspan(from, size + 1), *spell.found);
  }
  double last = known_.back().stock;
  for (Index period = known_.back().period + 1; period < spell.size(); ++period)
    stock[period] = last = next_stock(last, spell.real[period], rates[period], exposed);
  started_.push_back({&spell, stock});
}

Spells BenchmarkRule::fill(Spells spells, const StockRule& rule, Output capital) {
  if (inventory_->benchmarks.empty()) return spells;
  others_.clear();
  started_.clear();
  stretches_.clear();
  for (const Spell& spell : spells) {
    prefetch_next_batch(*inventory_, spell);
    if (find_known(spell)) {
      start(spell, rule, capital);
    } else {
      others_.push_back(spell);
    }
  }
  // Each step of a search depends on the step before. Interleaving several searches lets the
  // processor overlap them.
  for (bool is_unfinished = true; std::exchange(is_unfinished, false);) {
    for (Stretch& stretch : stretches_) is_unfinished |= stretch.improve();
  }
  for (const Stretch& stretch : stretches_) stretch.finish();
  for (const auto& [spell, stock] : started_) {
    note_bad_stocks(stock, *spell, {});
    spell->write(stock, capital);
  }
  return others_;
}

}  // namespace capmetrics::detail
