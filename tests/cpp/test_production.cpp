// Plants whose productivity is an AR(1), and whose labour also moves for reasons of its own.
#include <algorithm>
#include <cmath>
#include <random>

#include "capmetrics/capmetrics.hpp"
#include "check.hpp"

SUITE(production) {
  using namespace capmetrics;
  const Panel panel = Panel::balanced(300, 5);
  std::mt19937 engine(panel.rows());
  const auto shock = [&] { return static_cast<double>(engine()) / 0x1p32 - 0.5; };
  std::vector<double> y, labor, capital, proxy, gross, materials, share;
  double omega = 0, wage = 0;
  for (Index row = 0; row < panel.rows(); ++row) {
    omega = 0.7 * omega + 0.1 * shock();
    wage = -0.5 * wage + shock();  // acf needs it to persist otherwise than omega does
    const double noise = 0.01 * shock();
    capital.push_back(4 * shock());
    labor.push_back(0.5 * capital.back() - wage);
    y.push_back(0.6 * labor.back() + 0.3 * capital.back() + omega + noise);
    proxy.push_back(capital.back() + omega);
    materials.push_back(2 * (y.back() - noise + std::log(0.5)));
    gross.push_back(y.back() + 0.5 * materials.back());
    share.push_back(materials.back() - gross.back());
  }
  Production model{
      ProductionMethod::proxy, y, {{"labor", labor}}, {{"capital", capital}}, {"proxy", proxy}};
  expect_near(fit_production(panel, model).estimate.elasticities, {0.6, 0.3}, "by a proxy", 0.02);
  model.method = ProductionMethod::acf;
  expect_near(fit_production(panel, model).estimate.elasticities, {0.6, 0.3}, "by acf", 0.02);
  std::vector<double> shifted = y, dummy, survives;
  std::vector<Code> sector;
  for (Index row = 0; row < panel.rows(); ++row) {
    dummy.push_back(capital[row] > 0 ? 1 : 0);
    sector.push_back(static_cast<Code>(row / 5 % 3));
    shifted[row] += 0.5 * dummy.back() + sector.back();
    survives.push_back(shock() > -0.4 ? 1 : 0);
  }
  Production corrected = model;
  corrected.method = ProductionMethod::proxy;
  corrected.output = shifted;
  corrected.controls = {{"dummy", dummy}};
  corrected.effects = {sector};
  corrected.survives = survives;
  const ProductionFit fit = fit_production(panel, corrected);
  expect_near(fit.estimate.elasticities, {0.6, 0.3}, "with controls, effects and exit", 0.02);
  expect(fit.exits == std::ranges::count(survives, 0.0), "the exits are counted");
  corrected.instruments = {{"capital", capital}};
  expect_throw("instruments with exit", [&] { fit_production(panel, corrected); });
  corrected.survives = {};
  expect_near(fit_production(panel, corrected).estimate.elasticities, {0.6, 0.3},
              "with an instrument", 0.02);

  model = {ProductionMethod::gnr,    gross, model.free, model.state,
           {"materials", materials}, share, 1};
  expect_near(fit_production(panel, model).estimate.elasticities, {0.6, 0.3, 0.5}, "by the share",
              0.02);
}
