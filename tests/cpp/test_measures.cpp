#include <array>

#include "check.hpp"

using namespace capmetrics;

namespace {

void check_accounts() {
  const std::vector<double> ages{0, 1, 4};
  std::vector<double> values(3);
  const Profile mixed =
      mixed_profile({straight_line_profile(2), one_hoss_shay_profile(4)}, std::vector{0.5, 0.5});
  profile_values(mixed, ages, values);
  expect_near(values, {1, 0.75, 0}, "a mixture's efficiency");
  profile_values(price_profile(mixed, 0), ages, values);
  expect_near(values, {1, (1.0 / 3 + 0.75) / 2, 0}, "its price");
  expect_throw("a price that diverges", [] { price_profile(geometric_profile(0.1), -0.1); });
  expect_throw("no lives", [] { survival_profile(geometric_profile(0.1)); });

  std::vector<double> investment(10, 100);
  for (std::size_t t = 1; t < investment.size(); ++t) investment[t] = 1.03 * investment[t - 1];
  const std::vector<double> one{1};
  Inventory inventory;
  inventory.investment = investment;
  inventory.deflator = one;
  inventory.decay.profiles = {hyperbolic_profile({.life = 8, .spread = 0})};
  inventory.invested = Invested::mid;
  inventory.seed_growth = SeedGrowth::common;
  std::vector<std::vector<double>> out(6, investment);
  const StockReport report = capital_accounts(Panel::balanced(1, 10), inventory, 0.04,
                                              {out[0], out[1], out[2], out[3], out[4], out[5]});
  expect_near(std::vector{report.common_growth, out[0][9], out[1][9], out[2][9], out[3][9]},
              {0.03, 943.387931, 403.053588, 594.521345, 118.737893}, "the accounts", 1e-6);
}

void check_corrections() {
  const Panel series = Panel::balanced(1, 7);
  const std::vector<double> one{1}, hundred{100}, rate{0.1}, late{0, 0, 0, 0, 0, 10, 10};
  std::vector<double> stock(7);
  Inventory inventory;
  inventory.investment = late;
  inventory.deflator = one;
  inventory.depreciation = rate;
  inventory.unseeded = Unseeded::zero;
  perpetual_inventory(series, inventory, stock);
  expect_near(stock, {0, 0, 0, 0, 0, 10, 19}, "research that starts late");

  const std::vector<double> falling(7, -0.09), spent{-10};
  inventory.investment = hundred;
  inventory.seed_growth = SeedGrowth::given;
  inventory.growth = falling;
  expect(perpetual_inventory(series, inventory, stock).fell_back == 1, "growth by row falls back");
  expect_near(stock, std::vector(7, 1000.0), "the stock that falls back", 1e-9);

  inventory.decay.profiles = {one_hoss_shay_profile(5.01)};
  inventory.invested = Invested::mid;
  inventory.seed_growth = SeedGrowth::common;
  inventory.growth = {};
  perpetual_inventory(series, inventory, stock);
  expect_near(stock, std::vector(7, 501.0), "a one-hoss shay at mid-year", 1e-9);

  inventory.investment = spent;
  inventory.deflator = inventory.initial = hundred;
  const StockReport report = perpetual_inventory(series, inventory, stock);
  expect(report.mostly_negative && report.off_base, "slips of sign and base are reported");
}

void check_allowances() {
  using enum AllowanceMethod;
  const std::vector<double> interest{0.075}, rates{0.25, 0, 0.5, 0.25}, multipliers{1, 1, 1.3, 1};
  const std::vector<double> first{std::nan(""), std::nan(""), 0.1, 0.4};
  const std::vector methods{declining_balance, straight_line, expensing, declining_balance};
  std::vector<double> values(4);
  allowance_value({.method = methods,
                   .interest_rate = interest,
                   .rate = rates,
                   .first_year = first,
                   .multiplier = multipliers},
                  values);
  expect_near(values, {0.25 * 1.075 / 0.325, 0, 1.3, 0.4 + 0.6 * 0.25 / 0.325},
              "allowances by row");
}

}  // namespace

SUITE(measures) {
  check_corrections();
  check_allowances();
  check_accounts();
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
