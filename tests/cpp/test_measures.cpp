#include <array>

#include "check.hpp"

using namespace capmetrics;

void test_measures() {
  const std::vector<std::int64_t> units{7, 3, 7, 7};
  const std::vector<std::int64_t> years{2004, 2001, 2001, 2002};
  std::vector<Row> order(4);
  const Panel panel = sort_panel(units, years, 1, order).panel;
  expect(order == std::vector<Row>{1, 2, 3, 0}, "rows sort by unit and year");

  const std::vector<double> x{1, 10, 20, 40};
  std::vector<double> out(4);
  evaluate(panel, {x}, {}, {lag(column(0), 2)}, {out});
  expect_near(out, {NAN, NAN, NAN, 20}, "a lag across a gap");

  const std::vector<double> one{1};
  const std::vector<double> half{0.5};
  Inventory inventory;
  inventory.investment = x;
  inventory.deflator = one;
  inventory.depreciation = half;
  inventory.initial = one;
  inventory.gaps = Gaps::interpolate;
  perpetual_inventory(panel, inventory, out);
  expect_near(out, {1, 1, 20.5, (20.5 / 2 + 30) / 2 + 40}, "an interpolated inventory");

  const Panel series = Panel::balanced(1, 4);
  lowpass(series, x, {INFINITY, 1, false}, out);
  expect_near(out, {NAN, 31.0 / 3, 70.0 / 3, NAN}, "a moving average");

  std::vector<double> slope(4);
  vintage_capital(series, {x, one, geometric_decay(0.5), false}, 1, 0, out, slope);
  expect_near(out, {0, 0.5, 10.25, 45.125}, "vintage capital");
  expect_near(slope, {0, 0, 5, 42.5}, "its derivative");

  const std::vector<double> gross{10, 20, 90, 100};
  Accounts accounts;
  accounts.investment = accounts.net_plant = x;
  accounts.gross_plant = gross;
  accounts.assets = {{one, one, half}};
  std::array<std::int8_t, 4> events{};
  std::array<bool, 4> seeded{};
  replacement_value(series, accounts, {out, slope, events, seeded});
  expect_near(out, {1, 5.5, 37.75, 38.875}, "replacement value");
  expect(events[2] == acquisition && seeded[0], "its events");
}
