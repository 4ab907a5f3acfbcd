// The perpetual inventory method.
#include <algorithm>
#include <optional>
#include <utility>

#include "base/checks.hpp"
#include "measure/decay.hpp"
#include "measure/stock_support.hpp"
#include "measure/trend.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double rounding = 1e-12;  // a fitted growth of exactly -rate lands on either side

// The geometric steady state, per unit of current investment.
double steady_multiple(double growth, double rate, double exposed) {
  return growth + rate > rounding ? (1 - exposed * rate) * (1 + growth) / (growth + rate) : missing;
}

double checked_steady_multiple(double growth, double rate, double exposed, Index row) {
  if (growth + rate <= rounding) {
    throw DataError(
        "initial=\"steady_state\" needs growth plus depreciation above 0, but over the "
        "seed periods investment grows by " +
            to_text(growth) + " and depreciation is " + to_text(rate) +
            ". Give initial, or change seed_periods",
        row);
  }
  return steady_multiple(growth, rate, exposed);
}

inline double next_stock(double stock, double real, double rate, double exposed) {
  return multiply_add(1 - rate, stock, (1 - exposed * rate) * real);
}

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

  Index build_ordinary(const Units& units, Index first, Index last, StockReport& /*report*/) {
    if (tables_ != nullptr || investment_.is_single()) return first;
    return without_stride(deflator_, [&](auto prices) {
      return rates_.is_single() ? build_run(units, first, last, prices, Single{rates_[0]})
                                : build_run(units, first, last, prices, rates_);
    });
  }

  void build_any(const Unit& unit, StockReport& report) {
    found_ = {};
    build_around_gaps(unit);
    report.broken += found_.broken;
    report.without_initial += found_.without_initial;
    report.without_seed += found_.without_seed;
    report.not_positive += found_.not_positive;
  }

 private:
  static constexpr double no_rate = 0;

  // The seeds of the next few units, missing where build_any must decide.
  void find_seeds(const Units& units, Index first, Index last) {
    seeded_from_ = first;
    seeded_to_ = std::min(last, first + trend_lanes);
    const Index count = seeded_to_ - first;
    if (!options_->initial.empty()) {
      for (Index i = 0; i < count; ++i) seeds_[i] = initial_[units[first + i].begin];
      return;
    }
    const Trends trends = fit_opening_trends(units, first, seeded_to_, investment_, deflator_,
                                             options_->seed_periods);
    std::array<double, trend_lanes> rates{};
    for (Index i = 0; i < count; ++i) rates[i] = rates_[units[first + i].begin];
    for (Index i = 0; i < trend_lanes; ++i) {
      seeds_[i] = trends.levels[i] * steady_multiple(trends.growths[i], rates[i], exposed_);
    }
  }

  // One pass, for as long as nothing is missing, invalid or negative.
  template <class Prices, class Rates>
  Index build_run(const Units& units, Index first, Index last, Prices prices, Rates rates) {
    const double* investment = investment_.data();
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
      const double real = investment_[row] / deflator_[row];
      capital_[row] = missing;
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
    build_spell(size, seed, opens_unit);
    for (Index period = 0; period < size; ++period) {
      if (exists_[period]) capital_[rows_[period]] = real_[period];
    }
    if (std::isnan(real_[size - 1]) && found_.without_seed == 0) found_.broken = 1;
    real_.clear();
    spell_rates_.clear();
    rows_.clear();
    exists_.clear();
  }

  // Replaces the real investment of the spell's first `size` periods by their stock.
  void build_spell(Index size, double seed, bool opens_unit) {
    const Output values(real_.data(), size);
    Index start = 0;
    std::optional<Trend> trend;
    if (std::isnan(seed)) {
      if (opens_unit && !options_->initial.empty()) found_.without_initial = 1;
      for (; start < size; ++start) {
        trend = fit_trend(values.subspan(start, std::min(options_->seed_periods, size - start)));
        if (trend) break;
        values[start] = missing;
        found_.without_seed = 1;
      }
      if (!trend) return;
    }
    if (tables_ != nullptr) {
      sum_vintages(values, start, seed, trend);
      return;
    }
    if (trend) {
      seed = trend->level *
             checked_steady_multiple(trend->growth, spell_rates_[start], exposed_, rows_[start]);
    }
    double stock = values[start] = seed;
    double lowest = 0;
    for (Index period = start + 1; period < size; ++period) {
      stock = values[period] = next_stock(stock, values[period], spell_rates_[period], exposed_);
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
      double left =
          share * trend.level * checked_steady_multiple(trend.growth, rate, exposed_, row);
      for (double& value : stock) {
        value += left;
        left *= 1 - rate;
      }
    }
  }

  void sum_vintages(Output values, Index start, double seed, const std::optional<Trend>& trend) {
    const Index size = std::ssize(values) - start;
    stock_.assign(size, 0.0);
    if (trend) add_steady_state(*trend, rows_[start], stock_);
    for (Index vintage = trend ? 1 : 0; vintage < size; ++vintage) {
      const Values table = tables_->table(rows_[start + vintage]);
      for (Index age = 0; age < std::min(size - vintage, std::ssize(table)); ++age) {
        stock_[vintage + age] +=
            vintage == 0 ? seed * table[age] : values[start + vintage] * timed(table, age);
      }
    }
    if (*std::min_element(stock_.begin(), stock_.end()) < 0) found_.not_positive = 1;
    std::copy(stock_.begin(), stock_.end(), values.begin() + start);
  }

  const Inventory* options_;
  const DecayTables* tables_;
  Broadcast investment_;
  Broadcast deflator_;
  Broadcast rates_;
  Broadcast initial_;
  double exposed_;
  Output capital_;

  Index seeded_from_ = 0;
  Index seeded_to_ = 0;
  std::array<double, trend_lanes> seeds_{};

  StockReport found_;  // for the unit in hand; the rest is for its spell of consecutive periods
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
    return build_units(panel, InventoryBuilder(options, tables, capital));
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
