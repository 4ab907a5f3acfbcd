// The sum over vintages for one unit, shared by vintage_capital and the embodied fit.
#pragma once

#include <algorithm>

#include "capmetrics/vintage.hpp"
#include "checks.hpp"
#include "decay.hpp"
#include "elementwise.hpp"
#include "panel_storage.hpp"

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

  // Whether the stock is last period's stock and investment, times survival().
  [[nodiscard]] bool is_recursive() const { return tables_.is_geometric() && first_weight_ == 0; }
  [[nodiscard]] double survival() const { return tables_.survival(); }

  // The rows before the unit's first absent period.
  static Index unbroken(const Unit& unit) {
    if (!unit.has_gap()) return unit.size();
    Index size = 1;
    while (unit.absent_before(unit.begin + size) == 0) ++size;
    return size;
  }

  void check(Index begin, Index end) const {
    for (Index row = begin; row < end; ++row) {
      check_amount("investment", investment_[row], row);
      check_price("deflator", deflator_[row], row);
    }
  }

  // out[t] = sum over s of I_{t-s} D(s) quality[period t - s], for the unit's first `size` rows.
  // T is a number, or a vector that carries several values of gamma at once.
  template <class T>
  void operator()(const Unit& unit, Index size, const T* quality, const T& zero,
                  T* __restrict out) const {
    const Broadcast investment = investment_.from(unit.begin);
    const Broadcast deflator = deflator_.from(unit.begin);
    quality += unit.opening.period;
    const auto vintage = [&](Index t) -> T { return quality[t] * (investment[t] / deflator[t]); };
    if (tables_.is_geometric()) {
      const double survival = tables_.survival();
      T stock = zero;
      for (Index t = 0; t < size; ++t) {
        const T added = vintage(t);
        out[t] = stock;
        if (first_weight_ > 0) out[t] += added * first_weight_;
        if constexpr (std::is_same_v<T, double>) {
          stock = multiply_add(stock, survival, added * survival);
        } else {
          stock = (stock + added) * survival;
        }
      }
      return;
    }
    std::fill_n(out, size, zero);
    for (Index t = 0; t < size; ++t) {
      const T added = vintage(t);
      const Values table = tables_.table(unit.begin + t);
      const Index ages = std::min(size - t, std::ssize(table));
      if (first_weight_ > 0) out[t] += added * first_weight_;
      for (Index age = 1; age < ages; ++age) out[t + age] += added * table[age];
      // Missing investment ends the history for good, as it does in the recursion.
      if (std::isnan(investment[t] + deflator[t])) std::fill(out + t + 1, out + size, added);
    }
  }

 private:
  Broadcast investment_;
  Broadcast deflator_;
  DecayTables tables_;
  double first_weight_;
};

}  // namespace capmetrics::detail
