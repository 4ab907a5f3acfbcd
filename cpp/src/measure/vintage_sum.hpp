// The sum over vintages for one unit, shared by vintage_capital and the embodied fit:
//
//   J_t = sum over s >= 1 of I_{t-s} D(s) q_{t-s},   q being each period's quality.
//
// With geometric decay that is the recursion J_{t+1} = (1 - d) (J_t + q_t I_t).
#pragma once

#include <algorithm>

#include "base/checks.hpp"
#include "capmetrics/vintage.hpp"
#include "measure/decay.hpp"
#include "numeric/elementary.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

void check_gamma(double gamma);

// A single number with the same interface as Packets. Packets hold the values for several gammas at
// once.
struct OneLane {
  static constexpr Index width = 1;

  explicit OneLane(double number) : value(number) {}
  explicit OneLane(const double* numbers) : value(*numbers) {}
  void store(double* out) const { *out = value; }
  OneLane operator*(double factor) const { return OneLane(value * factor); }

  double value;
};

inline OneLane multiply_add(OneLane values, double factor, OneLane sum) {
  return OneLane(multiply_add(values.value, factor, sum.value));
}

template <class Lanes>
Lanes next_vintage_stock(const Lanes& stock, const Lanes& quality, double real, double survival) {
  return multiply_add(stock, survival, quality * (real * survival));
}

class VintageSum {
 public:
  VintageSum(const Panel& panel, const Vintages& vintages)
      : investment_("investment", vintages.investment, panel.rows()),
        deflator_("deflator", vintages.deflator, panel.rows()),
        tables_(vintages.decay, panel.rows(), panel.longest_unit() + 1),
        first_weight_(vintages.half_year ? 0.5 : 0) {}

  [[nodiscard]] const Broadcast& investment() const { return investment_; }
  [[nodiscard]] const Broadcast& deflator() const { return deflator_; }

  [[nodiscard]] bool is_geometric() const { return tables_.is_geometric(); }
  // Whether the stock equals survival() times the sum of last period's stock and investment.
  [[nodiscard]] bool is_recursive() const { return is_geometric() && first_weight_ == 0; }
  [[nodiscard]] double survival() const { return tables_.survival(); }

  // The number of rows before the unit's first absent period.
  static Index unbroken(const Unit& unit) {
    if (!unit.has_gap()) return unit.size();
    Index size = 1;
    while (unit.absent_before(unit.begin + size) == 0) ++size;
    return size;
  }

  void check(Index begin, Index end) const {
    if (is_valid(begin, end)) return;
    for (Index row = begin; row < end; ++row) {
      check_amount("investment", investment_[row], row);
      check_price("deflator", deflator_[row], row);
    }
  }

  // A quick test that `check` would pass. It may return false even for valid rows.
  [[nodiscard]] bool is_valid(Index begin, Index end) const {
    const auto within = [&](const Broadcast& values, double low) {
      return all_within(low, std::numeric_limits<double>::max(), values.from(begin).data(),
                        values.is_single() ? 1 : end - begin);
    };
    return within(investment_, std::numeric_limits<double>::lowest()) &&
           within(deflator_, std::numeric_limits<double>::min());
  }

  // Writes J for the unit's first `size` rows. `quality` and `out` each have Lanes::width numbers
  // for each period.
  template <class Lanes>
  void fill(const Unit& unit, Index size, const double* quality, double* __restrict out) const {
    if (is_geometric()) return recur<Lanes>(unit, 0, size, quality, out);
    constexpr Index width = Lanes::width;
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    quality += unit.opening.period * width;
    const double first_weight = first_weight_;
    std::fill_n(out, size * width, 0.0);
    for (Index t = 0; t < size; ++t) {
      const double real = investment[t] / deflator[t];
      const Lanes added = Lanes(quality + t * width) * real;
      const auto add = [&](Index age, double weight) {
        double* stock = out + (t + age) * width;
        multiply_add(added, weight, Lanes(stock)).store(stock);
      };
      const Values table = tables_.table(unit.begin + t);
      const Index ages = std::min(size - t, std::ssize(table));
      if (first_weight > 0) add(0, first_weight);
      for (Index age = 1; age < ages; ++age) add(age, table[age]);
      // After missing investment the stock stays missing, as it does in the recursion.
      if (std::isnan(real)) std::fill(out + (t + 1) * width, out + size * width, missing);
    }
  }

  // Like `fill`, for a geometric profile, with `out` beginning at the unit's row `skipped`.
  template <class Lanes>
  void recur(const Unit& unit, Index skipped, Index size, const double* quality,
             double* __restrict out) const {
    constexpr Index width = Lanes::width;
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    quality += unit.opening.period * width;
    const double first_weight = first_weight_;
    const double survival = tables_.survival();
    Lanes stock(0.0);
    for (Index t = 0; t < size; ++t, quality += width) {
      const double real = investment[t] / deflator[t];
      if (t >= skipped) {
        double* own = out + (t - skipped) * width;
        stock.store(own);
        if (first_weight > 0) multiply_add(Lanes(quality), real * first_weight, stock).store(own);
      }
      stock = next_vintage_stock(stock, Lanes(quality), real, survival);
    }
  }

 private:
  Broadcast investment_;
  Broadcast deflator_;
  DecayTables tables_;
  double first_weight_;
};

}  // namespace capmetrics::detail
