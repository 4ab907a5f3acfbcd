// Investment on mismeasured q, decompositions of productivity, and misallocation. The values follow
// by algebra.
#include <algorithm>

#include "check.hpp"

// Every combination of the values of true q, of its noise and of the disturbance appears
// equally often. So the three are exactly independent, and the cumulants give the exact slope.
SUITE(investment_q) {
  namespace cm = capmetrics;
  std::vector<double> rate, q;
  for (const double true_q : {0.0, 1.0, 1.0, 2.0, 6.0}) {
    for (const double error : {-1.0, 0.25, 0.75}) {
      for (const double disturbance : {-0.02, 0.005, 0.015}) {
        rate.push_back(0.1 + 0.04 * true_q + disturbance);
        q.push_back(true_q + error);
      }
    }
  }
  const cm::Panel panel = cm::Panel::balanced(45, 1);
  cm::InvestmentQ model{.investment_rate = {"rate", rate}, .q = {"q", q}};
  const double quality = 4.4 / (4.4 + 1.625 / 3);  // from the variances of true q and its noise
  for (model.order = 3; model.order <= 5; ++model.order) {
    const cm::InvestmentQFit fit = cm::fit_investment_q(panel, model);
    expect_near(std::vector{fit.estimates[0], fit.estimates[2], fit.ols_slope, fit.j},
                {0.04, quality, 0.04 * quality, 0}, "beta, tau2, least squares and J", 1e-9);
  }
  expect_throw("order 6", [&] { cm::fit_investment_q(panel, model); });
  model.order = 3;
  std::fill(q.begin(), q.end(), 2.0);
  expect_throw<cm::EstimationError>("a constant q", [&] { cm::fit_investment_q(panel, model); });
}

// One plant survives, one exits and one enters.
SUITE(decomposition) {
  namespace cm = capmetrics;
  const std::vector<cm::Index> offsets{0, 2, 3, 4};
  const std::vector<cm::Code> periods{0, 1, 0, 1};
  const cm::Panel panel(offsets, periods);
  const std::vector<double> productivity{2, 3, 1, 7};
  std::vector<double> weights{1, 3, 1, 1};
  const cm::ProductivityData data{.productivity = productivity, .weights = weights};
  const cm::ProductivityTerms last = cm::decompose_productivity(panel, data).back();
  expect_near(std::vector{last.level, last.change, last.mean_change, last.against_survivors.entry,
                          last.against_survivors.exit},
              {4, 2.5, 1, 1, 0.5}, "Melitz and Polanec's terms");
  expect_near(std::vector{last.within, last.between, last.cross, last.against_aggregate.entry,
                          last.against_aggregate.exit},
              {0.5, 0.125, 0.25, 1.375, 0.25}, "Foster, Haltiwanger and Krizan's terms");
  weights[0] = -1;
  expect_throw("a negative weight", [&] { cm::decompose_productivity(panel, data); });
}

SUITE(misallocation) {
  namespace cm = capmetrics;
  const std::vector<double> ones{1, 1}, capital{1, 3}, share{0.5};
  const std::vector<cm::Code> zeros{0, 0};
  cm::Plants plants{ones, capital, ones, share, zeros, zeros, 3, 0};
  const cm::Misallocation cell = cm::measure_misallocation(plants).front();
  expect_near(std::vector{cell.gain, cell.sd_mrpk, cell.largest_share},
              {std::sqrt(4.0 / 3) - 1, std::log(3) / std::sqrt(2), 0.75}, "two plants");
  plants.demand_elasticity = 1;
  expect_throw("an elasticity of 1", [&] { cm::measure_misallocation(plants); });
}
