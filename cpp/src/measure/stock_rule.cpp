#include "measure/stock_rule.hpp"

#include "measure/stock_support.hpp"

namespace capmetrics::detail {

StockRule::StockRule(const DecayTables* tables, Invested invested)
    : tables_(tables), exposed_(exposure(invested)) {}

double StockRule::timed(Values table, Index age) const {
  const auto at = [&](Index index) { return index < std::ssize(table) ? table[index] : 0.0; };
  return (1 - exposed_) * at(age) + exposed_ * at(age + 1);
}

StockRule::Wear StockRule::wear(const Spell& spell, Index period) const {
  if (is_geometric()) {
    const double own = rate(spell, period);
    return {1 - exposed_ * own, own, own};
  }
  const Index row = spell.rows[period];
  double services = 0;
  double slowest = 1;
  for (const double efficiency : tables_->finite_table(row)) services += efficiency;
  for (const auto& part : tables_->profile(row).geometric) {
    if (part.share == 0) continue;
    services += part.share / part.rate;
    slowest = std::min(slowest, part.rate);
  }
  return {timed(tables_->table(row), 0), std::min(1 / services, slowest), slowest};
}

// What is left, at each later age, of all investment up to a steady state's first period.
void StockRule::add_steady_state(const Trend& trend, Index row, Output stock) const {
  const Values table = tables_->finite_table(row);
  double tail = 0;
  for (Index age = std::ssize(table) - 1; age >= 0; --age) {
    tail = timed(table, age) + tail / (1 + trend.growth);
    if (age < std::ssize(stock)) stock[age] += trend.level * tail;
  }
  for (const auto& part : tables_->profile(row).geometric) {
    if (part.share == 0) continue;
    double left = part.share * trend.level * steady_multiple(trend.growth, part.rate, exposed_);
    for (double& value : stock) {
      value += left;
      left *= 1 - part.rate;
    }
  }
}

double StockRule::steady_stock(const Spell& spell, Index period, const Trend& trend) const {
  if (is_geometric())
    return trend.level * steady_multiple(trend.growth, rate(spell, period), exposed_);
  double stock = 0;
  add_steady_state(trend, spell.rows[period], Output(&stock, 1));
  return stock;
}

void StockRule::fill_seed(const Spell& spell, const Seed& seed, std::vector<double>& left) const {
  left.assign(spell.size(), missing);
  const Output later = Output(left).subspan(seed.period);
  if (later.empty()) return;
  const bool is_given = !std::isnan(seed.initial);
  std::ranges::fill(later, 0.0);
  if (is_geometric()) {
    later[0] = is_given ? seed.initial : steady_stock(spell, seed.period, seed.trend);
    for (Index period = seed.period + 1; period < spell.size(); ++period) {
      left[period] = next_stock(left[period - 1], 0, rate(spell, period), exposed_);
    }
  } else if (is_given) {
    const Values table = tables_->table(spell.rows[seed.period]);
    for (std::size_t age = 0; age < std::min(later.size(), table.size()); ++age)
      later[age] = seed.initial * table[age];
  } else {
    add_steady_state(seed.trend, spell.rows[seed.period], later);
  }
}

void StockRule::fill(const Spell& spell, const Seed& seed, std::vector<double>& stock) const {
  fill_seed(spell, seed, stock);
  for (Index period = seed.period + 1; period < spell.size(); ++period) {
    if (is_geometric()) {
      stock[period] =
          next_stock(stock[period - 1], spell.real[period], rate(spell, period), exposed_);
      continue;
    }
    const Values table = tables_->table(spell.rows[period]);
    for (Index age = 0; age < std::min(spell.size() - period, std::ssize(table)); ++age) {
      stock[period + age] += spell.real[period] * timed(table, age);
    }
  }
}

}  // namespace capmetrics::detail
