// Stocks that are known at some dates, and the Hodrick-Prescott trend. The values follow by
// algebra.
#include <limits>

#include "check.hpp"

SUITE(benchmarks) {
  namespace cm = capmetrics;
  const double unknown = std::numeric_limits<double>::quiet_NaN();
  const cm::Panel panel = cm::Panel::balanced(3, 3);
  const std::vector<double> investment{20}, one{1}, rate{0.2};
  std::vector<double> known{100, unknown, 119, 100, unknown, 15, unknown, 180, unknown}, stock(9);
  cm::Inventory inventory;
  inventory.investment = investment;
  inventory.deflator = one;
  inventory.depreciation = rate;
  inventory.benchmarks = known;
  const cm::StockReport report = cm::perpetual_inventory(panel, inventory, stock);
  expect_near(stock, {100, 110, 119, 100, unknown, 15, 200, 180, 164}, "the stock", 1e-10);
  expect_near(std::vector{report.lowest_shift, report.highest_shift}, {-0.1, -0.1}, "the shift");
  expect(report.unreachable == 1 && report.at_steady_state == 0, "the counts");
  known[1] = 0;
  expect_throw("a benchmark of 0", [&] { cm::perpetual_inventory(panel, inventory, stock); });
  inventory.benchmarks = one;
  expect_throw("too few benchmarks", [&] { cm::perpetual_inventory(panel, inventory, stock); });
}

SUITE(hodrick_prescott) {
  namespace cm = capmetrics;
  const double unknown = std::numeric_limits<double>::quiet_NaN();
  const std::vector<cm::Index> offsets{0, 3, 8, 10};
  const std::vector<cm::Code> periods{0, 1, 2, 0, 1, 2, 5, 6, 0, 1};
  const cm::Panel panel(offsets, periods);
  const std::vector<double> values{0, 7, 0, unknown, 1, 2, 5, unknown, 1, 2};
  std::vector<double> trend(10);
  expect(cm::hp_trend(panel, values, 1, trend) == 1, "one unit is too short");
  expect_near(trend, {2, 3, 2, unknown, 1, 2, 5, unknown, unknown, unknown}, "the trend");
  expect_throw("a negative smoothing", [&] { cm::hp_trend(panel, values, -1, trend); });
}
