// The perpetual inventory method.
#include <algorithm>
#include <optional>
#include <utility>

#include "checks.hpp"
#include "decay.hpp"
#include "elementwise.hpp"
#include "stock_support.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double rounding = 1e-12;  // a fitted growth of exactly -rate lands on either side

// Investment as level * (1 + growth)^t, from a spell's first period.
struct Trend {
  double level;
  double growth;
};

// The same line from two logarithms of products, for a few values that cannot overflow them.
std::optional<Trend> fit_short_trend(Values investment) {
  const Index size = std::ssize(investment);
  if (size < 3 || size > 8 || !(investment[0] > 0)) return std::nullopt;
  const double scale = 1 / investment[0];
  double product = 1;
  double weighted = 1;  // each value to the power of its period
  for (Index period = size - 1; period > 0; --period) {
    const double ratio = investment[period] * scale;
    if (!(ratio > 1e-8 && ratio < 1e8)) return std::nullopt;
    product *= ratio;
    weighted *= product;
  }
  const auto count = static_cast<double>(size);
  const double middle = (count - 1) / 2;
  const double sum = std::log(product);
  const double slope = (std::log(weighted) - middle * sum) * (12 / (count * (count * count - 1)));
  return Trend{investment[0] * std::exp(sum / count - slope * middle), std::exp(slope) - 1};
}

std::optional<Trend> fit_trend(Values investment) {
  if (const auto trend = fit_short_trend(investment)) return trend;
  double count = 0;
  double total = 0;
  double sum_t = 0;
  double sum_tt = 0;
  double sum_y = 0;
  double sum_ty = 0;
  for (Index period = 0; period < std::ssize(investment); ++period) {
    if (!(investment[period] > 0)) continue;
    const auto t = static_cast<double>(period);
    const double y = std::log(investment[period]);
    ++count;
    total += investment[period];
    sum_t += t;
    sum_tt += t * t;
    sum_y += y;
    sum_ty += t * y;
  }
  if (count == 0) return std::nullopt;
  if (count < 3) return Trend{total / count, 0};
  const double slope = (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t * sum_t);
  return Trend{std::exp((sum_y - slope * sum_t) / count), std::exp(slope) - 1};
}

// The geometric steady state, per unit of current investment.
double steady_multiple(double growth, double rate, double exposed, Index row) {
  if (growth + rate <= rounding) {
    throw DataError(
        "initial=\"steady_state\" needs growth plus depreciation above 0, but over the "
        "seed periods investment grows by " +
            to_text(growth) + " and depreciation is " + to_text(rate) +
            ". Give initial, or change seed_periods",
        row);
  }
  return (1 - exposed * rate) * (1 + growth) / (growth + rate);
}

// Consecutive periods of one unit. `values` holds real investment, and is replaced by the stock.
struct Spell {
  Output values;
  Broadcast rates;
  Index first_row;
  const Index* rows = nullptr;  // null where the rows are consecutive too

  [[nodiscard]] Index row(Index period) const {
    return rows == nullptr ? first_row + period : rows[period];
  }
};

class InventoryBuilder {
 public:
  InventoryBuilder(const Inventory& inventory, const DecayTables* tables, Output capital)
      : options_(&inventory),
        tables_(tables),
        investment_("investment", inventory.investment, std::ssize(capital)),
        deflator_("deflator", inventory.deflator, std::ssize(capital)),
        rates_("depreciation", tables == nullptr ? inventory.depreciation : Values(&no_rate, 1),
               std::ssize(capital)),
        initial_("initial", or_else(inventory.initial, missing), std::ssize(capital)),
        exposed_(exposure(inventory.invested)),
        capital_(capital) {}

  void operator()(const Unit& unit, StockReport& report) {
    if (build_ordinary(unit)) return;
    found_ = {};
    if (deflate(unit) && !unit.has_gap()) {
      accumulate({capital_.subspan(unit.begin, unit.size()), rates_.from(unit.begin), unit.begin},
                 given_seed(unit, unit.begin), true);
    } else {
      build_around_gaps(unit);
    }
    report.broken += found_.broken;
    report.without_initial += found_.without_initial;
    report.without_seed += found_.without_seed;
    report.not_positive += found_.not_positive;
  }

 private:
  static constexpr double no_rate = 0;

  // The common case in one pass: one geometric rate, and nothing missing or negative. Returns false
  // if it meets anything else.
  bool build_ordinary(const Unit& unit) {
    if (tables_ != nullptr || !rates_.is_single() || unit.has_gap()) return false;
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    double* __restrict values = &capital_[unit.begin];
    const double rate = rates_[0];
    double stock = initial_[unit.begin];
    if (options_->initial.empty()) {
      const Index seeds = std::min(options_->seed_periods, unit.size());
      for (Index t = 0; t < seeds; ++t) values[t] = investment[t] / deflator[t];
      const auto trend = fit_short_trend(Values(values, seeds));
      if (!trend || !(trend->growth + rate > rounding)) return false;
      stock = trend->level * steady_multiple(trend->growth, rate, exposed_, unit.begin);
    }
    values[0] = stock;
    const double weight = 1 - exposed_ * rate;
    double lowest_price = deflator[0];
    double lowest_stock = stock;
    double prices = deflator[0] + std::abs(investment[0]);  // finite only if all of them are
    for (Index t = 1; t < unit.size(); ++t) {
      stock = values[t] = multiply_add(1 - rate, stock, weight * (investment[t] / deflator[t]));
      lowest_price = std::min(lowest_price, deflator[t]);
      lowest_stock = std::min(lowest_stock, stock);
      prices += deflator[t];
    }
    return lowest_price > 0 && lowest_stock >= 0 && std::isfinite(stock + prices + rate);
  }

  // Writes real investment into the output, and says whether every row is complete and valid.
  bool deflate(const Unit& unit) {
    double* __restrict real = capital_.data();
    Index faults = 0;
    for (Index row = unit.begin; row < unit.end; ++row) {
      const double price = deflator_[row];
      real[row] = investment_[row] / price;
      faults += price > 0 && price < infinity && std::abs(real[row]) < infinity ? 0 : 1;
    }
    for (Index row = unit.begin; row < (rates_.is_single() ? unit.begin + 1 : unit.end); ++row) {
      faults += rates_[row] >= 0 && rates_[row] <= 1 ? 0 : 1;
    }
    return faults == 0;
  }

  [[nodiscard]] double given_seed(const Unit& unit, Index row) const {
    if (row != unit.begin && !options_->initial_by_row) return missing;
    if (initial_[row] < 0 || initial_[row] == infinity) {
      refuse("initial", "be a finite stock of 0 or more", initial_[row], row);
    }
    return initial_[row];
  }

  void build_around_gaps(const Unit& unit) {
    bool started = false;
    bool opens_unit = true;
    double seed = missing;
    for (Index row = unit.begin; row < unit.end; ++row) {
      check_amount("investment", investment_[row], row);
      check_price("deflator", deflator_[row], row);
      check_rate("depreciation", rates_[row], row);
      const double real = std::exchange(capital_[row], missing);
      const bool complete = !std::isnan(real + rates_[row]);
      const Index absent = unit.absent_before(row);
      if (!real_.empty() && (absent > 0 || !complete)) {
        if (options_->gaps == Gaps::error) refuse_gap(row);
        if (options_->gaps == Gaps::restart) {
          found_.broken = 1;
          close_spell(seed, opens_unit);
        } else {
          for (Index period = 0; period < absent; ++period)
            push(missing, missing, rows_.back(), false);
        }
      }
      if (real_.empty()) {
        seed = given_seed(unit, row);
        // A given first stock holds that period's investment already, so it may be missing.
        if (!complete && (started || std::isnan(seed))) {
          if (options_->gaps == Gaps::error) refuse_gap(row);
          continue;
        }
        opens_unit = !std::exchange(started, true);
      }
      push(real, rates_[row], row, true);
    }
    if (!started) found_.without_seed = 1;
    close_spell(seed, opens_unit);
  }

  void push(double real, double rate, Index row, bool exists) {
    real_.push_back(real);
    spell_rates_.push_back(std::isnan(rate) && !spell_rates_.empty() ? spell_rates_.back() : rate);
    rows_.push_back(row);
    exists_.push_back(exists);
  }

  // Returns how many periods have a value afterwards: nothing is extrapolated past the last one.
  Index fill_holes() {
    const Index size = std::ssize(real_);
    if (options_->gaps != Gaps::interpolate) {
      std::replace_if(real_.begin(), real_.end(), [](double x) { return std::isnan(x); }, 0.0);
      return size;
    }
    Index known = -1;
    for (Index period = 0; period < size; ++period) {
      if (std::isnan(real_[period])) continue;
      for (Index hole = known + 1; hole < period; ++hole) {
        const double from = real_[known < 0 ? period : known];
        real_[hole] = from + (real_[period] - from) * static_cast<double>(hole - known) /
                                 static_cast<double>(period - known);
      }
      known = period;
    }
    const Index filled = std::max<Index>(known + 1, 1);
    if (filled < size) found_.broken = 1;
    return filled;
  }

  void close_spell(double seed, bool opens_unit) {
    if (real_.empty()) return;
    const Index size = fill_holes();
    const Broadcast rates("depreciation", spell_rates_, std::ssize(spell_rates_));
    accumulate({Output(real_).first(size), rates, rows_[0], rows_.data()}, seed, opens_unit);
    for (Index period = 0; period < size; ++period) {
      if (exists_[period]) capital_[rows_[period]] = real_[period];
    }
    if (std::isnan(real_[size - 1]) && found_.without_seed == 0) found_.broken = 1;
    real_.clear();
    spell_rates_.clear();
    rows_.clear();
    exists_.clear();
  }

  void accumulate(const Spell& spell, double seed, bool opens_unit) {
    const Index size = std::ssize(spell.values);
    Index start = 0;
    std::optional<Trend> trend;
    if (std::isnan(seed)) {
      if (opens_unit && !options_->initial.empty()) found_.without_initial = 1;
      for (; start < size; ++start) {
        trend =
            fit_trend(spell.values.subspan(start, std::min(options_->seed_periods, size - start)));
        if (trend) break;
        spell.values[start] = missing;
        found_.without_seed = 1;
      }
      if (!trend) return;
    }
    if (tables_ != nullptr) {
      sum_vintages(spell, start, seed, trend);
      return;
    }
    if (trend) {
      seed = trend->level *
             steady_multiple(trend->growth, spell.rates[start], exposed_, spell.row(start));
    }
    double* __restrict values = spell.values.data();
    double stock = values[start] = seed;
    double lowest = 0;
    for (Index period = start + 1; period < size; ++period) {
      const double rate = spell.rates[period];
      stock = values[period] =
          multiply_add(1 - rate, stock, (1 - exposed_ * rate) * values[period]);
      lowest = std::min(lowest, stock);
    }
    if (lowest < 0) found_.not_positive = 1;
  }

  [[nodiscard]] double timed(Values table, Index age) const {
    const auto at = [&](Index index) { return index < std::ssize(table) ? table[index] : 0.0; };
    return (1 - exposed_) * at(age) + exposed_ * at(age + 1);
  }

  // What is left, at each later age, of all investment up to a steady state's first period.
  void add_steady_state(const Trend& trend, Index row, Output stock) const {
    const Profile& profile = tables_->profile(row);
    double tail = 0;
    for (Index age = std::ssize(profile.table) - 1; age >= 0; --age) {
      tail = timed(profile.table, age) + tail / (1 + trend.growth);
      if (age < std::ssize(stock)) stock[age] += trend.level * tail;
    }
    for (const auto& [share, rate] : profile.geometric) {
      double left = share * trend.level * steady_multiple(trend.growth, rate, exposed_, row);
      for (double& value : stock) {
        value += left;
        left *= 1 - rate;
      }
    }
  }

  void sum_vintages(const Spell& spell, Index start, double seed,
                    const std::optional<Trend>& trend) {
    const Index size = std::ssize(spell.values) - start;
    stock_.assign(size, 0.0);
    if (trend) add_steady_state(*trend, spell.row(start), stock_);
    for (Index vintage = trend ? 1 : 0; vintage < size; ++vintage) {
      const Values table = tables_->table(spell.row(start + vintage));
      for (Index age = 0; age < std::min(size - vintage, std::ssize(table)); ++age) {
        stock_[vintage + age] +=
            vintage == 0 ? seed * table[age] : spell.values[start + vintage] * timed(table, age);
      }
    }
    if (*std::min_element(stock_.begin(), stock_.end()) < 0) found_.not_positive = 1;
    std::copy(stock_.begin(), stock_.end(), spell.values.begin() + start);
  }

  const Inventory* options_;
  const DecayTables* tables_;
  Broadcast investment_;
  Broadcast deflator_;
  Broadcast rates_;
  Broadcast initial_;
  double exposed_;
  Output capital_;

  StockReport found_;  // for the unit in hand
  std::vector<double> real_;
  std::vector<double> spell_rates_;
  std::vector<Index> rows_;
  std::vector<bool> exists_;
  std::vector<double> stock_;
};

}  // namespace

StockReport perpetual_inventory(const Panel& panel, const Inventory& inventory, Output capital) {
  check_size("capital", capital.size(), panel.rows());
  if (inventory.seed_periods < 1) {
    refuse("seed_periods", "be at least 1", static_cast<double>(inventory.seed_periods));
  }
  const auto build = [&](const Inventory& options, const DecayTables* tables) {
    return build_units(panel, InventoryBuilder(options, tables, capital),
                       {options.investment, options.deflator, capital});
  };
  if (inventory.decay.profiles.empty()) {
    if (inventory.depreciation.size() == 1) check_rate("depreciation", inventory.depreciation[0]);
    return build(inventory, nullptr);
  }
  const DecayTables tables(inventory.decay, panel.rows(), panel.span() + 1);
  if (!tables.is_geometric()) return build(inventory, &tables);
  Inventory geometric = inventory;
  geometric.depreciation = Values(&inventory.decay.profiles[0].geometric[0].rate, 1);
  return build(geometric, nullptr);
}

}  // namespace capmetrics
