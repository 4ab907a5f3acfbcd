#include <algorithm>
#include <numeric>

#include "check.hpp"

using namespace capmetrics;

namespace {

// Every threaded path once. Returns five estimates, whose true values are gamma 0.1 and slopes
// 0.5, and then a filtered series and a stock.
std::vector<double> estimate_everything(Index units) {
  const Index periods = 20;
  const Index rows = units * periods;
  std::vector<std::int64_t> ids(rows);
  std::vector<std::int64_t> years(rows);
  for (Index row = 0; row < rows; ++row) {
    ids[row] = row % units;
    years[row] = row / units;
  }
  std::vector<Row> order(rows);
  const Panel panel = sort_panel(ids, years, 1, order).panel;
  std::vector<Row> inverse(rows);
  invert_order(order, inverse);

  const auto x = noise(rows, 1);
  const auto shock = noise(rows, 2);
  auto investment = noise(rows, 3);
  for (double& value : investment) value = std::exp(4 * value);
  const std::vector<double> one{1};
  const Vintages vintages{investment, one, geometric_decay(0.1), true};
  std::vector<double> stock(rows);
  std::vector<double> y(rows);
  vintage_capital(panel, vintages, 0.1, 0, stock);
  const Expr systematic = 0.5 * column(0) + 0.5 * log(column(1));
  evaluate(panel, {x, stock, shock}, {}, {systematic + 0.01 * column(2)}, {y});

  Design design{
      {"y", y}, {{"x", x}}, {}, {}, {{panel.periods(), {}}}, {Covariance::cluster, {}, -1}};
  std::vector<Row> all(rows);
  std::iota(all.begin(), all.end(), 0);
  const std::vector<double> grid{-0.1, 0, 0.07, 0.2, 0.3};
  std::vector<double> found =
      fit_embodied({panel, vintages, panel, all, design}, grid).regression.coefficients;

  const Expr residual = column(2) - parameter(0) * column(0) - exp(parameter(1)) * log(column(1));
  const GmmSystem system{
      {"slope", "log_elasticity"},
      {{"output", residual, {{"1", 1.0}, {"x", column(0)}, {"stock", lag(column(1))}}, false}},
      {Covariance::hac, {}, 2},
      false};
  GmmOptions options;
  options.method = GmmMethod::cue;
  const Solution solution = GmmModel(panel, {x, stock, y}, system).fit({{0, 0}}, options).solution;
  expect(solution.stop == Stop::converged, "GMM converges");
  found.insert(found.end(), {solution.parameters[0], std::exp(solution.parameters[1])});

  lowpass(panel, x, {}, stock);
  const std::vector<double> rate{0.1};
  const Inventory inventory{investment, one, rate, {}, one};
  perpetual_inventory(panel, inventory, y);
  std::copy_if(stock.begin(), stock.end(), std::back_inserter(found),
               [](double value) { return !std::isnan(value); });
  found.insert(found.end(), y.begin(), y.end());
  return found;
}

}  // namespace

SUITE(estimators) {
  const auto found = estimate_everything(100);
  expect_near(Values(found).first(5), {0.5, 0.5, 0.1, 0.5, 0.5}, "the estimates", 0.005);

  const std::vector<double> at{2, 3};
  expect_near(linearize({pow(parameter(0), parameter(1))}, at).jacobian.values,
              {12, 8 * std::log(2)}, "a derivative");

  // A weighted mean of 3, which is 3.6, 3.2 and 1 without each of its rows.
  const std::vector<double> y{0, 2, 4};
  const std::vector<double> ones{1, 1, 1};
  const std::vector<double> weights{1, 1, 4};
  const Panel three = Panel::balanced(3, 1);
  const Design mean{{"y", y}, {{"1", ones}}, {}, {}, {}, {Covariance::cluster, {}}, weights};
  expect_near(regress(three, mean).coefficients, {3}, "a weighted mean");
  expect_near(cluster_weights(three, mean, Values(ones).first(1)), {1.0 / 6, 1.0 / 6, 4.0 / 6},
              "cluster weights");
  expect_near(jackknife_covariance(three, mean).values, {(0.36 + 0.04 + 4) * 2 / 3},
              "the jackknife");
}

SUITE(threads) {
  set_thread_count(1);
  const auto serial = estimate_everything(16000);
  set_thread_count(3);
  expect(estimate_everything(16000) == serial, "threads change no bit");
}
