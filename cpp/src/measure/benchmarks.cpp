#include "measure/benchmarks.hpp"

#include <algorithm>

#include "measure/stock_support.hpp"

namespace capmetrics::detail {
namespace {

// The periods after one benchmark, up to and including the next.
struct Stretch {
  Values real;
  Broadcast rates;
  double exposed;
  double first_stock;
  double last_stock;
};

// How far the recursion ends above the second benchmark, and that gap's derivatives in the shift.
struct Overshoot {
  double value = 0;
  double slope = 0;
  double curvature = 0;
  bool stays_positive = true;  // between the two
};

Overshoot overshoot_at(const Stretch& stretch, double shift) {
  const Index size = std::ssize(stretch.real);
  double stock = stretch.first_stock, slope = 0, curvature = 0, lowest = infinity;
  for (Index period = 0; period < size; ++period) {
    const double rate = stretch.rates[period] + shift, real = stretch.real[period];
    if (period > 0) lowest = std::min(lowest, stock);
    curvature = multiply_add(1 - rate, curvature, -2 * slope);
    slope = multiply_add(1 - rate, slope, -multiply_add(stretch.exposed, real, stock));
    stock = next_stock(stock, real, rate, stretch.exposed);
  }
  return {stock - stretch.last_stock, slope, curvature, lowest > 0};
}

// While the stocks stay positive, each falls as the shift rises. So there is at most one root, and
// bisection can guard Halley's method. The result is missing if there is none.
double solve_shift(const Stretch& stretch, double highest_rate) {
  const double limit = 1 - highest_rate;
  // Halley's error is the cube of this, relative to the stock.
  const double small_step = 1e-5 / static_cast<double>(stretch.real.size());
  double low = -1, high = limit, shift = limit > 0 ? 0 : -0.5;
  while (high - low > 1e-15) {
    const Overshoot gap = overshoot_at(stretch, shift);
    if (std::isnan(gap.value)) break;
    if (gap.stays_positive && gap.value == 0) return shift;
    (gap.stays_positive && gap.value > 0 ? low : high) = shift;
    const double next =
        shift - 2 * gap.value * gap.slope / (2 * gap.slope * gap.slope - gap.value * gap.curvature);
    if (gap.stays_positive && std::abs(gap.value) < -small_step * gap.slope)
      return next > -1 && next < limit ? next : missing;
    shift = gap.stays_positive && next > low && next < high ? next : (low + high) / 2;
  }
  return missing;
}

// Fills `between`, which leaves out both benchmarks.
void bridge(const Stretch& stretch, Output between, StockReport& found) {
  const Index rates = stretch.rates.is_single() ? 1 : std::ssize(stretch.real);
  const auto [lowest, highest] = std::ranges::minmax(Values(stretch.rates.data(), rates));
  const double shift = solve_shift(stretch, highest);
  double stock = stretch.first_stock;
  for (Index period = 0; period < std::ssize(between); ++period) {
    between[period] = stock =
        next_stock(stock, stretch.real[period], stretch.rates[period] + shift, stretch.exposed);
  }
  if (!std::isnan(shift)) widen_shifts(shift, shift, found);
  if (between.empty()) return;
  if (std::isnan(shift)) found.unreachable = 1;
  if (lowest + shift < -1e-12) found.appreciating = 1;
}

// Each step back divides the benchmark's error by 1 - d, and subtracts investment that has errors
// of its own. So it stops before either has grown fourfold. Returns the first period that has a
// stock.
Index run_backwards(const Spell& spell, const Broadcast& rates, double exposed, Index period,
                    Output stock) {
  constexpr double least_share = 0.25;
  const double benchmark = stock[period];
  for (double surviving = 1; period > 0; --period) {
    const double rate = rates[period];
    const double earlier = (stock[period] - (1 - exposed * rate) * spell.real[period]) / (1 - rate);
    surviving *= 1 - rate;
    if (!(surviving >= least_share && surviving * earlier >= least_share * benchmark)) break;
    stock[period - 1] = earlier;
  }
  return period;
}

}  // namespace

BenchmarkRule::BenchmarkRule(Values benchmarks, const StockRule& rule) : benchmarks_(benchmarks) {
  if (!benchmarks.empty() && !rule.is_geometric()) {
    throw DataError(
        "depreciation must be a rate or one geometric profile when benchmarks are given, since a "
        "benchmark does not say how old its assets are; received another profile");
  }
}

bool BenchmarkRule::find_known(const Spell& spell) {
  known_.clear();
  for (Index period = 0; period < spell.size(); ++period) {
    const double stock = benchmarks_[spell.row(period)];
    if (std::isnan(stock) || !spell.exists(period)) continue;
    check_price("benchmarks", stock, spell.row(period));
    if (known_.empty() && period > 0 && !std::isnan(spell.initial))
      known_.push_back({0, spell.initial});
    known_.push_back({period, stock});
  }
  return !known_.empty();
}

bool BenchmarkRule::fill(const Spell& spell, const StockRule& rule, Output capital) {
  if (!find_known(spell)) return false;
  const Output stock = spell.place(capital, scratch_);
  const Broadcast rates = rule.rates(spell);
  const double exposed = rule.exposed();
  StockReport& found = *spell.found;
  for (const Known& each : known_) stock[each.period] = each.stock;

  const Index first = run_backwards(spell, rates, exposed, known_[0].period, stock);
  for (Index period = 0; period < first; ++period) {
    stock[period] = missing;
    found.before_reach += spell.exists(period) ? 1 : 0;
  }
  for (std::size_t i = 1; i < known_.size(); ++i) {
    const Index begin = known_[i - 1].period + 1, size = known_[i].period - known_[i - 1].period;
    bridge({spell.real.subspan(begin, size), rates.from(begin), exposed, known_[i - 1].stock,
            known_[i].stock},
           stock.subspan(begin, size - 1), found);
  }
  double last = known_.back().stock;
  for (Index period = known_.back().period + 1; period < spell.size(); ++period)
    stock[period] = last = next_stock(last, spell.real[period], rates[period], exposed);

  note_bad_stocks(stock, spell, {first});
  spell.write(stock, capital);
  return true;
}

}  // namespace capmetrics::detail
