// The sum over vintages for one unit, shared by vintage_capital and the embodied fit.
#pragma once

#include <algorithm>

#include "capmetrics/vintage.hpp"
#include "base/checks.hpp"
#include "measure/decay.hpp"
#include "numeric/elementwise.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

void check_gamma(double gamma);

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
  // Whether the stock is last period's stock and investment, times survival().
  [[nodiscard]] bool is_recursive() const { return is_geometric() && first_weight_ == 0; }
  [[nodiscard]] double survival() const { return tables_.survival(); }

  // The rows before the unit's first absent period.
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

  // Whether check would pass. It may say no to rows that would.
  [[nodiscard]] bool is_valid(Index begin, Index end) const {
    const auto within = [&](const Broadcast& values, double low) {
      return all_within(low, std::numeric_limits<double>::max(), values.from(begin).data(),
                        values.is_single() ? 1 : end - begin);
    };
    return within(investment_, std::numeric_limits<double>::lowest()) &&
           within(deflator_, std::numeric_limits<double>::min());
  }

  // out[t] = sum over s of I_{t-s} D(s) quality[period t - s], for the unit's first `size` rows.
  // T is a number, or a vector that carries several values of gamma at once.
  template <class T>
  void operator()(const Unit& unit, Index size, const T* quality, T* __restrict out) const {
    if (is_geometric()) return recur(unit, 0, size, quality, out);
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    quality += unit.opening.period;
    const double first_weight = first_weight_;
    std::fill_n(out, size, T(0.0));
    for (Index t = 0; t < size; ++t) {
      const double real = investment[t] / deflator[t];
      const T added = quality[t] * real;
      const Values table = tables_.table(unit.begin + t);
      const Index ages = std::min(size - t, std::ssize(table));
      if (first_weight > 0) out[t] = multiply_add(added, first_weight, out[t]);
      for (Index age = 1; age < ages; ++age)
        out[t + age] = multiply_add(added, table[age], out[t + age]);
      // Missing investment ends the history for good, as it does in the recursion.
      if (std::isnan(real)) std::fill(out + t + 1, out + size, added);
    }
  }

  // The same for a geometric profile, with `out` beginning at the unit's row `skipped`.
  template <class T>
  void recur(const Unit& unit, Index skipped, Index size, const T* quality,
             T* __restrict out) const {
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    quality += unit.opening.period;
    const double first_weight = first_weight_;
    const double survival = tables_.survival();
    T stock(0.0);
    for (Index t = 0; t < size; ++t) {
      const double real = investment[t] / deflator[t];
      if (t >= skipped) {
        out[t - skipped] = stock;
        if (first_weight > 0)
          out[t - skipped] = multiply_add(quality[t], real * first_weight, stock);
      }
      stock = multiply_add(quality[t], real, stock) * survival;
    }
  }

 private:
  Broadcast investment_;
  Broadcast deflator_;
  DecayTables tables_;
  double first_weight_;
};

}  // namespace capmetrics::detail
