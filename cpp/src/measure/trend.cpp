#include "measure/trend.hpp"

#include "numeric/elementary.hpp"

namespace capmetrics::detail {

std::optional<Trend> fit_log_trend(Values investment) {
  double count = 0;
  double sum_t = 0;
  double sum_tt = 0;
  double sum_y = 0;
  double sum_ty = 0;
  for (Index period = 0; period < std::ssize(investment); ++period) {
    if (!(investment[period] > 0)) continue;
    const auto t = static_cast<double>(period);
    const double y = std::log(investment[period]);
    ++count;
    sum_t += t;
    sum_tt += t * t;
    sum_y += y;
    sum_ty += t * y;
  }
  if (count < 3) return std::nullopt;
  const double slope = (count * sum_ty - sum_t * sum_y) / (count * sum_tt - sum_t * sum_t);
  return Trend{std::exp((sum_y - slope * sum_t) / count), std::exp(slope) - 1};
}

std::optional<Trend> window_trend(Values window) {
  if (!std::ranges::all_of(window, [](double value) { return value > 0; })) return std::nullopt;
  if (window.size() >= 3) return fit_log_trend(window);
  return Trend{(window.front() + window.back()) / 2, 0};
}

namespace {

using Lanes = std::array<double, trend_lanes>;
constexpr Index longest_short = 8;

// A few positive values of like size cannot overflow a product, so the line takes two logarithms
// and not one a value, and those go in vectors across the units. Other units come out missing.
// Without this, the logarithms take longer than the whole recursion.
Trends fit_short_trends(std::span<const Lanes> investment) {
  Lanes scale{};
  for (Index i = 0; i < trend_lanes; ++i) {
    scale[i] = 1 / (investment[0][i] > 0 ? investment[0][i] : missing);
  }
  // The product of the values, then that of each value to the power of its period.
  std::array<double, 2 * trend_lanes> products{};
  products.fill(1);
  for (Index period = std::ssize(investment) - 1; period > 0; --period) {
    for (Index i = 0; i < trend_lanes; ++i) {
      const double ratio = investment[period][i] * scale[i];
      products[i] *= ratio > 1e-8 && ratio < 1e8 ? ratio : missing;
      products[trend_lanes + i] *= products[i];
    }
  }
  std::array<double, 2 * trend_lanes> logs{};
  take_logs(products.data(), 2 * trend_lanes, logs.data());
  const auto count = static_cast<double>(investment.size());
  const double middle = (count - 1) / 2;
  const double inverse_spread = 12 / (count * (count * count - 1));
  for (Index i = 0; i < trend_lanes; ++i) {
    const double slope = (logs[trend_lanes + i] - middle * logs[i]) * inverse_spread;
    logs[i] = logs[i] * (1 / count) - slope * middle;
    logs[trend_lanes + i] = slope;
  }
  take_exps(logs.data(), 2 * trend_lanes, products.data());
  Trends trends{};
  for (Index i = 0; i < trend_lanes; ++i) {
    trends.levels[i] = investment[0][i] * products[i];
    trends.growths[i] = products[trend_lanes + i] - 1;
    trends.firsts[i] = investment[0][i];
  }
  return trends;
}

}  // namespace

Trends fit_opening_trends(const Units& units, Index first, Index last, Broadcast investment,
                          Broadcast deflator, Index periods) {
  Trends trends{};
  trends.levels.fill(missing);
  if (periods >= 3 && periods <= longest_short) {
    std::array<Lanes, longest_short> real{};
    std::array<Lanes, longest_short> prices{};
    for (Index i = 0; i < last - first; ++i) {
      const Unit unit = units[first + i];
      if (unit.size() < periods) continue;
      for (Index t = 0; t < periods; ++t) {
        real[t][i] = investment[unit.begin + t];
        prices[t][i] = deflator[unit.begin + t];
      }
    }
    for (Index t = 0; t < periods; ++t) {
      for (Index i = 0; i < trend_lanes; ++i) real[t][i] /= prices[t][i];
    }
    trends = fit_short_trends(std::span(real).first(periods));
  }
  std::vector<double> real;
  for (Index i = 0; i < last - first; ++i) {
    if (!std::isnan(trends.levels[i])) continue;
    const Unit unit = units[first + i];
    real.resize(std::min(periods, unit.size()));
    for (Index t = 0; t < std::ssize(real); ++t) {
      real[t] = investment[unit.begin + t] / deflator[unit.begin + t];
    }
    const Trend trend = window_trend(real).value_or(Trend{missing, missing});
    trends.levels[i] = trend.level;
    trends.growths[i] = trend.growth;
    trends.firsts[i] = real[0];
  }
  return trends;
}

}  // namespace capmetrics::detail
