#include "measure/unit_runs.hpp"
#include "measure/vintage_sum.hpp"

namespace capmetrics {

using namespace detail;

void detail::check_gamma(double gamma) {
  if (gamma > 1) refuse_rate("gamma", gamma, -1);
  if (!(gamma > -1)) refuse("gamma", "be above -1", gamma);
}

namespace {

[[noreturn]] void refuse_base(double gamma, Index row) {
  throw DataError("base_year is so far from the data that the stock at gamma=" + to_text(gamma) +
                      " does not fit a floating-point number. Choose a base_year nearer to the "
                      "data. The base year only rescales the stock",
                  row);
}

// Each vintage carries its own quality, so no partial result is larger than the stock itself.
struct VintageBuilder {
  const VintageSum* sum;
  double gamma;
  const double* quality;  // by period
  const double* slope;    // the derivative of quality with respect to gamma
  Output capital;
  Output derivative;

  Index build_ordinary(const Units& units, Index first, Index last, StockReport& /*report*/) const {
    if (!sum->is_recursive() || !derivative.empty() || sum->investment().is_single()) return first;
    return without_stride(sum->deflator(), [&](auto prices) {
      const double* investment = sum->investment().data();
      double* out = capital.data();
      const auto build = [=, quality = quality, survival = sum->survival()](const Unit& unit) {
        if (unit.has_gap()) return false;
        const Index to_period = unit.opening.period - unit.begin;
        PriceCheck price_check(1);
        OneLane stock(0.0);
        for (Index row = unit.begin; row < unit.end; ++row) {
          out[row] = stock.value;
          const double real = investment[row] / price_check(prices[row]);
          stock = next_vintage_stock(stock, OneLane(quality[row + to_period]), real, survival);
        }
        return price_check.passed() && std::isfinite(stock.value);
      };
      return while_ordinary(units, first, last, build, investment, prices, out);
    });
  }

  void build_any(const Unit& unit, StockReport& report) const {
    const Index size = VintageSum::unbroken(unit);
    const auto fill = [&](const double* weights, Output out) {
      std::fill(out.begin() + unit.begin + size, out.begin() + unit.end, missing);
      sum->fill<OneLane>(unit, size, weights, &out[unit.begin]);
    };
    sum->check(unit.begin, unit.end);
    if (!derivative.empty()) fill(slope, derivative);
    fill(quality, capital);
    if (std::isfinite(capital[unit.end - 1])) return;
    for (Index row = unit.begin; row < unit.end; ++row) {
      if (std::isinf(capital[row])) refuse_base(gamma, row);
    }
    ++report.broken;
  }
};

}  // namespace

Index vintage_capital(const Panel& panel, const Vintages& vintages, double gamma, double base,
                      Output capital, Output derivative) {
  check_size("capital", capital.size(), panel.rows());
  if (!derivative.empty()) check_size("derivative", derivative.size(), panel.rows());
  check_gamma(gamma);
  if (!std::isfinite(base)) refuse("base_year", "be finite", base);
  const VintageSum sum(panel, vintages);

  std::vector<double> quality(panel.span());
  std::vector<double> slope(derivative.empty() ? 0 : panel.span());
  for (Index period = 0; period < panel.span(); ++period) {
    const double distance = static_cast<double>(period) - base;
    quality[period] = std::exp(distance * std::log1p(gamma));
    if (!slope.empty()) slope[period] = distance * quality[period] / (1 + gamma);
  }
  if (!quality.empty() && (std::max(quality.front(), quality.back()) == infinity ||
                           std::max(quality.front(), quality.back()) < 1e-290)) {
    refuse_base(gamma, -1);
  }

  const VintageBuilder builder{&sum, gamma, quality.data(), slope.data(), capital, derivative};
  return build_units(panel, builder).broken;
}

}  // namespace capmetrics
