// How a spell's investment I becomes a stock. With a the part of a period that new investment ages:
//
//   geometric   K_t = (1 - d) K_{t-1} + (1 - a d) I_t
//   a profile   K_t = sum over s >= 0 of I_{t-s} ((1 - a) D(s) + a D(s + 1))
//
// That weighted mean of D is wrong where D jumps from 1 to 0, as it does at a service life L. So if
// a is 1/2, a vintage's weight at the jump is instead the share of its investment that is still in
// service. That share is L - s, clipped to lie between 0 and 1.
//
// A steady-state seed is the same sum over the trend I (1 + g)^t, extended infinitely far into the
// past.
#pragma once

#include <memory>

#include "measure/decay.hpp"
#include "measure/spells.hpp"
#include "measure/trend.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics::detail {

// The period in which a spell's stock starts, and its starting value.
struct Seed {
  Index period = 0;          // the spell's size, if the spell has no seed
  double initial = missing;  // missing for the steady state of `trend`
  Trend trend{};
};

inline double next_stock(double stock, double real, double rate, double exposed) {
  return multiply_add(1 - rate, stock, (1 - exposed * rate) * real);
}

// The geometric steady state, per unit of current investment.
inline double steady_multiple(double growth, double rate, double exposed) {
  return (1 - exposed * rate) * (1 + growth) / (growth + rate);
}

// After its seed, a stock can be missing only because a depreciation rate is missing. That counts
// as a gap.
inline void note_bad_stocks(Values stock, const Spell& spell, const Seed& seed) {
  if (!spell.may_be_negative) return;
  if (std::ranges::any_of(stock, [](double value) { return value < 0; }))
    spell.found->not_positive = 1;
  if (seed.period < std::ssize(stock) && std::isnan(stock.back())) spell.found->broken = 1;
}

// Each thread needs its own copy, since it remembers its last steady state.
class StockRule {
 public:
  // Without tables, the spell's own rates apply. The tables must outlive the rule.
  StockRule(const DecayTables* tables, Invested invested);

  [[nodiscard]] bool is_geometric() const { return !timed_; }
  [[nodiscard]] double exposed() const { return exposed_; }  // a, in the equations above

  // The rate of depreciation in each period, under geometric decay.
  [[nodiscard]] Broadcast rates(const Spell& spell) const {
    return tables_ == nullptr ? spell.rates : rate_;
  }

  // What the seed rules need to know of the decay in one period.
  struct DecayRates {
    double first_weight;  // the weight of the period's own investment
    double typical_rate;  // 1 / sum D, or the slowest geometric rate if that is lower
    double slowest_rate;  // the steady state exists if growth + this rate is positive
  };
  [[nodiscard]] DecayRates decay_rates(const Spell& spell, Index period) const {
    if (timed_) return timed(spell.row(period)).decay_rates;
    const double own = rates(spell)[period];
    return {1 - exposed_ * own, own, own};
  }

  [[nodiscard]] double steady_stock(const Spell& spell, Index period, const Trend& trend) {
    if (timed_) return trend.level * steady_state(spell.row(period), trend.growth, spell.size())[0];
    return trend.level * steady_multiple(trend.growth, rates(spell)[period], exposed_);
  }

  // The stock in each period, missing before the seed.
  void fill(const Spell& spell, const Seed& seed, Output stock);
  // Writes the part of each period's stock that comes from the seed.
  void fill_seed(const Spell& spell, const Seed& seed, Output left);

 private:
  // A profile's weights (1 - a) D(s) + a D(s + 1).
  struct Timed {
    std::vector<double> padded;  // with a vector's width of zeros at each end
    std::vector<double> finite;  // without the geometric parts
    DecayRates decay_rates;
  };

  [[nodiscard]] const Timed& timed(Index row) const { return (*timed_)[tables_->index(row)]; }
  Values steady_state(Index row, double growth, Index ages);
  void add_vintages(const Spell& spell, Index first, Output stock) const;

  const DecayTables* tables_;
  double exposed_;
  Broadcast rate_;
  std::shared_ptr<const std::vector<Timed>> timed_;  // null for geometric decay
  const Timed* steady_profile_ = nullptr;
  double steady_growth_ = 0;
  std::vector<double> steady_;
};

}  // namespace capmetrics::detail
