#include "measure/trend.hpp"

#include <array>

#include "numeric/elementary.hpp"

namespace capmetrics::detail {

Trend fit_log_trend(Values investment) {
  double count = 0;
  double sum_t = 0;
  double sum_tt = 0;
  double sum_y = 0;
  double sum_ty = 0;
  std::array<double, 64> logs;
  for (Index first = 0; first < std::ssize(investment); first += std::ssize(logs)) {
    const Index size = std::min(std::ssize(logs), std::ssize(investment) - first);
    take_logs(&investment[first], size, logs.data());
    for (Index i = 0; i < size; ++i) {
      if (std::isnan(logs[i])) continue;
      const auto t = static_cast<double>(first + i);
      ++count;
      sum_t += t;
      sum_tt += t * t;
      sum_y += logs[i];
      sum_ty += t * logs[i];
    }
  }
  if (count < 3) return {};
  const double slope = (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t * sum_t);
  return {std::exp((sum_y - slope * sum_t) / count), std::exp(slope) - 1};
}

Trend window_trend(Values window) {
  if (!std::ranges::all_of(window, [](double value) { return value > 0; })) return {};
  if (window.size() >= 3) return fit_log_trend(window);
  return {(window.front() + window.back()) / 2, 0};
}

namespace {

constexpr Index trend_lanes = 16;
constexpr Index longest_short = 8;
using Lanes = std::array<double, trend_lanes>;

// Fits the log trends of several short windows at once. The product of a few positive values of
// similar size cannot overflow. So each trend needs only the logs of two products, and not the log
// of every value. Those logs are vectorised across the spells. The result is missing for a spell
// that does not qualify. Without this shortcut, the logs would take longer than the whole
// recursion.
void fit_short_trends(Spells spells, Index periods, Trend* trends) {
  std::array<Lanes, longest_short> real;
  Lanes counts{};
  for (Index i = 0; i < trend_lanes; ++i) {
    const Values own = spells[std::min(i, std::ssize(spells) - 1)].real;
    const Index count = std::min(periods, std::ssize(own));
    counts[i] = static_cast<double>(count);
    // Beyond the end of a short spell, read its first value again. That value does not enter the
    // products.
    for (Index t = 0; t < periods; ++t) real[t][i] = own[t < count ? t : 0];
  }
  Lanes scale{};
  for (Index i = 0; i < trend_lanes; ++i) scale[i] = 1 / (real[0][i] > 0 ? real[0][i] : missing);
  // The product of the values, and then the product of each value raised to the power of its
  // period.
  std::array<double, 2 * trend_lanes> products{};
  products.fill(1);
  for (Index period = periods - 1; period > 0; --period) {
    for (Index i = 0; i < trend_lanes; ++i) {
      const double ratio = real[period][i] * scale[i];
      products[i] *= ratio > 1e-8 && ratio < 1e8 ? ratio : missing;
      products[trend_lanes + i] *= products[i];
    }
  }
  std::array<double, 2 * trend_lanes> logs{};
  take_logs(products.data(), 2 * trend_lanes, logs.data());
  for (Index i = 0; i < trend_lanes; ++i) {
    const double count = counts[i], middle = (count - 1) / 2, squares = count * count - 1;
    const double inverse = 1 / (count * squares);
    const double slope = (logs[trend_lanes + i] - middle * logs[i]) * 12 * inverse;
    // Avoid a missing value for a spell that is too short, because exp is slow on missing values.
    logs[i] = count < 3 ? 0 : logs[i] * squares * inverse - slope * middle;
    logs[trend_lanes + i] = count < 3 ? 0 : slope;
  }
  take_exps(logs.data(), 2 * trend_lanes, products.data());
  for (Index i = 0; i < trend_lanes; ++i) {
    const double second = real[std::min<Index>(1, periods - 1)][i];
    const double mean = std::min(real[0][i], second) > 0 ? (real[0][i] + second) / 2 : missing;
    products[i] = counts[i] < 3 ? mean : real[0][i] * products[i];
  }
  for (Index i = 0; i < std::ssize(spells); ++i)
    trends[i] = {products[i], products[trend_lanes + i] - 1};
}

}  // namespace

void fit_opening_trends(Spells spells, Index periods, std::vector<Trend>& trends) {
  const Index count = std::ssize(spells);
  trends.assign(count, {});
  for (Index first = 0; periods <= longest_short && first < count; first += trend_lanes) {
    fit_short_trends(spells.subspan(first, std::min(trend_lanes, count - first)), periods,
                     &trends[first]);
  }
  for (Index i = 0; i < count; ++i) {
    if (std::isnan(trends[i].level))
      trends[i] = window_trend(spells[i].real.first(std::min(periods, spells[i].size())));
  }
}

}  // namespace capmetrics::detail
