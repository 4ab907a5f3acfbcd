// How a spell's investment I becomes a stock. With a the part of a period that new investment ages:
//
//   geometric   K_t = (1 - d) K_{t-1} + (1 - a d) I_t
//   a profile   K_t = sum over s >= 0 of I_{t-s} ((1 - a) D(s) + a D(s + 1))
//
// A steady-state seed is the same sum over the trend I (1 + g)^t, run back without end.
#pragma once

#include "measure/decay.hpp"
#include "measure/spells.hpp"
#include "measure/trend.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics::detail {

// Where a spell's stock starts, and from what.
struct Seed {
  Index period = 0;          // the spell's size if it has none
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

// A seeded stock goes missing only for want of a rate, which counts as a gap.
inline void note_bad_stocks(Values stock, const Seed& seed, StockReport& found) {
  if (std::ranges::any_of(stock, [](double value) { return value < 0; })) found.not_positive = 1;
  if (seed.period < std::ssize(stock) && std::isnan(stock.back())) found.broken = 1;
}

class StockRule {
 public:
  // With no tables, the spell's own rates apply. They must outlive the rule.
  StockRule(const DecayTables* tables, Invested invested);

  // What the seed rules need to know of the decay in one period.
  struct Wear {
    double first_weight;  // of the period's own investment
    double typical_rate;  // 1 / sum D, or the slowest geometric rate if that is lower
    double slowest_rate;  // the steady state exists if growth exceeds minus this
  };
  [[nodiscard]] Wear wear(const Spell& spell, Index period) const;
  [[nodiscard]] double steady_stock(const Spell& spell, Index period, const Trend& trend) const;

  // The stock in each period, missing before the seed.
  void fill(const Spell& spell, const Seed& seed, std::vector<double>& stock) const;
  // What is left of the seed alone.
  void fill_seed(const Spell& spell, const Seed& seed, std::vector<double>& left) const;

 private:
  [[nodiscard]] bool is_geometric() const { return tables_ == nullptr || tables_->is_geometric(); }
  [[nodiscard]] double rate(const Spell& spell, Index period) const {
    return tables_ == nullptr ? spell.rates[period] : tables_->rate();
  }
  [[nodiscard]] double timed(Values table, Index age) const;
  void add_steady_state(const Trend& trend, Index row, Output stock) const;

  const DecayTables* tables_;
  double exposed_;
};

}  // namespace capmetrics::detail
