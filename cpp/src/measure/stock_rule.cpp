#include "measure/stock_rule.hpp"

#include <numeric>

#include "measure/stock_support.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index held_periods = 16;  // periods whose sums are held in registers together

// `table` is the profile's, with or without its geometric parts.
std::vector<double> timed_table(const Profile& profile, Values table, Invested invested,
                                Index padding) {
  const double exposed = exposure(invested);
  std::vector<double> timed(table.size() + 2 * padding);
  for (Index age = 0; age < std::ssize(table); ++age) {
    timed[padding + age] =
        (1 - exposed) * table[age] + exposed * (age + 1 < std::ssize(table) ? table[age + 1] : 0);
  }
  for (const auto& part : profile.finite) {
    if (invested != Invested::mid || !part.is_step) continue;
    const Index last = std::ssize(part.efficiency) - 1;
    if (last < 0 || std::ceil(part.life) != static_cast<double>(last + 1))
      refuse("the life of a step", "end within its last age", part.life);
    timed[padding + last] += part.share * (part.life - static_cast<double>(last) - exposed);
  }
  return timed;
}

}  // namespace

StockRule::StockRule(const DecayTables* tables, Invested invested)
    : tables_(tables),
      exposed_(exposure(invested)),
      rate_("depreciation",
            Values(tables != nullptr && tables->is_geometric() ? &tables->rate() : &missing, 1),
            1) {
  if (tables == nullptr || tables->is_geometric()) return;
  std::vector<Timed> all;
  for (const Profile& profile : tables->profiles()) {
    const std::vector<double> finite = finite_part(profile);
    double services = std::accumulate(finite.begin(), finite.end(), 0.0);
    double slowest = 1;
    for (const auto& part : profile.geometric) {
      if (part.share == 0) continue;
      services += part.share / part.rate;
      slowest = std::min(slowest, part.rate);
    }
    const auto padded =
        timed_table(profile, tables->table_of_profile(std::ssize(all)), invested, held_periods);
    all.push_back({padded,
                   timed_table(profile, finite, invested, 0),
                   {padded[held_periods], std::min(1 / services, slowest), slowest}});
  }
  timed_ = std::make_shared<const std::vector<Timed>>(std::move(all));
}

// How much of a steady state's first stock is left after each number of periods, per unit of the
// first period's investment.
Values StockRule::steady_state(Index row, double growth, Index ages) {
  const Timed& own = timed(row);
  if (&own == steady_profile_ && growth == steady_growth_ && ages <= std::ssize(steady_))
    return steady_;
  steady_profile_ = &own;
  steady_growth_ = growth;
  const Index life = std::ssize(own.finite);
  steady_.resize(std::max(ages, life));
  std::fill(steady_.begin() + life, steady_.end(), 0.0);
  const double shrink = 1 / (1 + growth);
  double tail = 0;
  for (Index age = life - 1; age >= 0; --age)
    steady_[age] = tail = multiply_add(tail, shrink, own.finite[age]);
  for (const auto& part : tables_->profile(row).geometric) {
    if (part.share == 0) continue;
    double left = part.share * steady_multiple(growth, part.rate, exposed_);
    for (double& value : steady_) {
      value += left;
      left *= 1 - part.rate;
    }
  }
  return steady_;
}

void StockRule::fill_seed(const Spell& spell, const Seed& seed, Output left) {
  std::fill_n(left.begin(), seed.period, missing);
  const Output later = left.subspan(seed.period);
  if (later.empty()) return;
  const bool is_given = !std::isnan(seed.initial);
  if (!timed_) {
    later[0] = is_given ? seed.initial : steady_stock(spell, seed.period, seed.trend);
    for (Index period = seed.period + 1; period < spell.size(); ++period) {
      left[period] = next_stock(left[period - 1], 0, rates(spell)[period], exposed_);
    }
    return;
  }
  const Index row = spell.row(seed.period);
  const Values shape =
      is_given ? tables_->table(row) : steady_state(row, seed.trend.growth, spell.size());
  const double size = is_given ? seed.initial : seed.trend.level;
  const std::size_t known = std::min(later.size(), shape.size());
  for (std::size_t age = 0; age < known; ++age) later[age] = size * shape[age];
  std::ranges::fill(later.subspan(known), 0.0);
}

void StockRule::add_vintages(const Spell& spell, Index first, Output stock) const {
  const bool varies = timed_->size() > 1;
  const std::vector<double>& only = (*timed_)[0].padded;
  for (Index begin = first; begin < spell.size(); begin += held_periods) {
    const Index end = std::min(begin + held_periods, spell.size());
    Packets<held_periods> sums(0.0);
    if (varies) {
      for (Index vintage = first; vintage < end; ++vintage) {
        const std::vector<double>& own = timed(spell.row(vintage)).padded;
        if (begin - vintage < std::ssize(own) - 2 * held_periods)
          sums.add_product(Packets<held_periods>(&own[held_periods + begin - vintage]),
                           spell.real[vintage]);
      }
    } else {
      for (Index vintage = std::max(first, begin + 2 * held_periods - std::ssize(only));
           vintage < end; ++vintage) {
        sums.add_product(Packets<held_periods>(&only[held_periods + begin - vintage]),
                         spell.real[vintage]);
      }
    }
    std::array<double, held_periods> added;
    sums.store(added.data());
    for (Index period = begin; period < end; ++period) stock[period] += added[period - begin];
  }
}

void StockRule::fill(const Spell& spell, const Seed& seed, Output stock) {
  if (timed_ || seed.period == spell.size()) {
    fill_seed(spell, seed, stock);
    if (timed_) add_vintages(spell, seed.period + 1, stock);
    return;
  }
  if (seed.period > 0) std::fill_n(stock.begin(), seed.period, missing);
  stock[seed.period] =
      std::isnan(seed.initial) ? steady_stock(spell, seed.period, seed.trend) : seed.initial;
  without_stride(rates(spell),
                 [stock, first = seed.period, real = spell.real, exposed = exposed_](auto rate) {
                   double last = stock[first];
                   for (Index period = first + 1; period < std::ssize(real); ++period) {
                     stock[period] = last = next_stock(last, real[period], rate[period], exposed);
                   }
                 });
}

}  // namespace capmetrics::detail
