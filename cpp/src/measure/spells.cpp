#include "measure/spells.hpp"

#include <algorithm>

#include "measure/stock_support.hpp"

namespace capmetrics::detail {
namespace {

constexpr double no_rate = 0;

}  // namespace

SpellReader::SpellReader(const Inventory& inventory, Index rows)
    : investment("investment", inventory.investment, rows),
      deflator("deflator", inventory.deflator, rows),
      rates("depreciation",
            inventory.decay.profiles.empty() ? inventory.depreciation : Values(&no_rate, 1), rows),
      initial("initial", or_else(inventory.initial, missing), rows),
      gaps_(inventory.gaps),
      initial_by_row_(inventory.initial_by_row) {
  if (rates.is_single()) check_rate("depreciation", rates[0]);
}

double SpellReader::given_seed(const Unit& unit, Index row) const {
  if (row != unit.begin && !initial_by_row_) return missing;
  if (initial[row] < 0 || initial[row] == infinity) {
    refuse("initial", "be a finite stock of 0 or more", initial[row], row);
  }
  return initial[row];
}

void SpellReader::push(double real, double rate, Index row) {
  spell_.real.push_back(real);
  spell_.rates.push_back(std::isnan(rate) && !spell_.rates.empty() ? spell_.rates.back() : rate);
  spell_.rows.push_back(row);
}

// Nothing is extrapolated past the last value. Returns false if that cuts the spell short.
bool SpellReader::fill_holes() {
  std::vector<double>& real = spell_.real;
  if (gaps_ != Gaps::interpolate) {
    std::replace_if(real.begin(), real.end(), [](double x) { return std::isnan(x); }, 0.0);
    return true;
  }
  const Index size = spell_.size();
  Index known = -1;
  for (Index period = 0; period < size; ++period) {
    if (std::isnan(real[period])) continue;
    for (Index hole = known + 1; hole < period; ++hole) {
      const double from = real[known < 0 ? period : known];
      real[hole] = from + (real[period] - from) * static_cast<double>(hole - known) /
                              static_cast<double>(period - known);
    }
    known = period;
  }
  real.resize(std::max<Index>(known + 1, 1));
  return spell_.size() == size;
}

void SpellReader::each(const Unit& unit, StockReport& found,
                       const std::function<void(const Spell&)>& use) {
  bool started = false;
  const auto close_spell = [&] {
    if (spell_.real.empty()) return;
    if (!fill_holes()) found.broken = 1;
    use(spell_);
    spell_.real.clear();
    spell_.rates.clear();
    spell_.rows.clear();
  };
  for (Index row = unit.begin; row < unit.end; ++row) {
    check_amount("investment", investment[row], row);
    check_price("deflator", deflator[row], row);
    check_rate("depreciation", rates[row], row);
    const double real = investment[row] / deflator[row];
    const bool complete = !std::isnan(real + rates[row]);
    const Index absent = unit.absent_before(row);
    if (!spell_.real.empty() && (absent > 0 || !complete)) {
      if (gaps_ == Gaps::error) refuse_gap(row);
      if (gaps_ == Gaps::restart) {
        found.broken = 1;
        close_spell();
      } else {
        for (Index period = 0; period < absent; ++period) push(missing, missing, row - 1);
      }
    }
    if (spell_.real.empty()) {
      spell_.initial = given_seed(unit, row);
      // A given first stock holds that period's investment already, so it may be missing.
      if (!complete && (started || std::isnan(spell_.initial))) {
        if (gaps_ == Gaps::error) refuse_gap(row);
        continue;
      }
      spell_.follows_gap = std::exchange(started, true);
    }
    push(real, rates[row], row);
  }
  if (!started) found.without_seed = 1;
  close_spell();
}

}  // namespace capmetrics::detail
