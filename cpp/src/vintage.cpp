#include <atomic>

#include "parallel.hpp"
#include "vintage_sum.hpp"

namespace capmetrics {

using namespace detail;

void detail::check_gamma(double gamma) {
  if (gamma > 1) refuse_rate("gamma", gamma, -1);
  if (!(gamma > -1)) refuse("gamma", "be above -1", gamma);
}

namespace {

[[noreturn]] void refuse_base(double gamma, Index row) {
  throw DataError("base_year is so far from the data that the stock at gamma=" + to_text(gamma) +
                      " does not fit a floating-point number. Choose a nearer one: it only "
                      "rescales the stock",
                  row);
}

}  // namespace

Index vintage_capital(const Panel& panel, const Vintages& vintages, double gamma, double base,
                      Output capital, Output derivative) {
  check_size("capital", capital.size(), panel.rows());
  if (!derivative.empty()) check_size("derivative", derivative.size(), panel.rows());
  check_gamma(gamma);
  if (!std::isfinite(base)) refuse("base_year", "be finite", base);
  const VintageSum sum(panel, vintages);

  // Each vintage carries its own quality, so no partial result is larger than the stock itself.
  std::vector<double> quality(panel.span());
  std::vector<double> slope(panel.span());
  for (Index period = 0; period < panel.span(); ++period) {
    const double distance = static_cast<double>(period) - base;
    quality[period] = std::exp(distance * std::log1p(gamma));
    slope[period] = distance * quality[period] / (1 + gamma);
  }
  if (!quality.empty() && (std::max(quality.front(), quality.back()) == infinity ||
                           std::max(quality.front(), quality.back()) < 1e-290)) {
    refuse_base(gamma, -1);
  }

  std::atomic<Index> broken = 0;
  const Units units(panel);
  parallel_units(panel, derivative.empty() ? 4 : 8, [&](Index first, Index last) {
    Index count = 0;
    for (Index index = first; index < last; ++index) {
      const Unit unit = units[index];
      for (const Values stream : {vintages.investment, vintages.deflator, Values(capital)}) {
        prefetch_ahead(stream, unit.begin, unit.end);
      }
      const Index size = VintageSum::unbroken(unit);
      const auto fill = [&](const std::vector<double>& weights, Output out) {
        std::fill(out.begin() + unit.begin + size, out.begin() + unit.end, missing);
        return sum(unit, size, weights.data(), 0.0, &out[unit.begin]);
      };
      if (!derivative.empty()) fill(slope, derivative);
      if (fill(quality, capital) && std::isfinite(capital[unit.end - 1])) continue;
      sum.check(unit);
      for (Index row = unit.begin; row < unit.end; ++row) {
        if (std::isinf(capital[row])) refuse_base(gamma, row);
      }
      ++count;
    }
    broken += count;
  });
  return broken;
}

}  // namespace capmetrics
