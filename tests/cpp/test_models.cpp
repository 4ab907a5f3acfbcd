// Each paper's estimator in one call, on economies whose truth is known. Public headers only.
#include <algorithm>
#include <functional>
#include <limits>

#include "../../cpp/example/economies.hpp"
#include "check.hpp"

namespace model_tests {
namespace {

namespace cm = capmetrics;
using example::Columns;
using example::Shocks;
using Truth = std::map<std::string, double>;

constexpr int units = 60;
constexpr int periods = 24;
constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

cm::Panel shape() { return cm::Panel::balanced(units, periods); }

// Each estimate must be within four of its standard errors, and those below a tenth of the truth.
void expect_truth(const cm::ModelFit& fit, const Truth& truth, Place place = Place::here()) {
  for (const auto& [name, value] : truth) {
    const double error = fit.std_error(name);
    expect(error > 0 && error < 0.1 * std::abs(value), name + " is precise", place);
    expect_near(std::vector{fit.estimate(name)}, {value}, name, 4 * error, place);
  }
  std::size_t counted = fit.rows.size();
  for (const cm::DroppedRows& dropped : fit.dropped) counted += dropped.rows.size();
  expect(counted == std::size_t{units} * periods, "every row is counted", place);
}

template <class Error>
void expect_message(const std::string& part, const std::function<void()>& call,
                    Place place = Place::here()) {
  std::string message = "nothing";
  try {
    call();
  } catch (const Error& error) {
    message = error.what();
  }
  expect(message.find(part) != std::string::npos, "'" + part + "' is in: " + message, place);
}

// `fit` takes the values of the variable called `name`, which are `sound` in the fit that works.
void expect_refusals(const std::string& name, cm::Values sound,
                     const std::function<cm::ModelFit(cm::Values, const cm::FitOptions&)>& fit,
                     Place place = Place::here()) {
  const std::vector<double> empty(sound.size(), no_value), nowhere(sound.size(), 0);
  expect_message<cm::DataError>(name, [&] { fit(sound.subspan(1), {}); }, place);
  expect_message<cm::DataError>("where", [&] { fit(sound, {.where = sound.subspan(1)}); }, place);
  expect_message<cm::EstimationError>("no row", [&] { fit(empty, {}); }, place);
  expect_message<cm::EstimationError>("no row", [&] { fit(sound, {.where = nowhere}); }, place);
  const cm::ModelFit found = fit(sound, {});
  expect_message<cm::DataError>("sigmas", [&] { (void)found.estimate("sigmas"); }, place);
  expect_message<cm::DataError>(found.names[0], [&] { (void)found.std_error("sigmas"); }, place);
}

// Capital is output / user_cost^0.4, times a shock that lasts. The share `late` of its response to
// the user cost comes a year later.
Columns capital_demand(double late) {
  Shocks shock(3);
  Columns data;
  for (int unit = 0; unit < units; ++unit) {
    double price = shock(1), output = shock(1), technology = shock(1);
    for (int period = 0; period < periods; ++period) {
      const double change = shock(0.08);
      price += change;
      output += 0.02 + shock(0.06);
      technology += shock(0.01);
      const double ratio = std::exp(technology - 0.4 * (price - late * change));
      data["user_cost"].push_back(std::exp(price));
      data["output"].push_back(std::exp(output));
      data["ratio"].push_back(ratio);
      data["capital"].push_back(ratio * std::exp(output));
    }
  }
  return data;
}

// Each vintage is 10% better than the last, and decays by 6% a year.
Columns plants() {
  Shocks shock(4);
  Columns data;
  for (int unit = 0; unit < units; ++unit) {
    double equipment = 0;
    for (int period = 0; period < periods; ++period) {
      const double investment = std::exp(shock(3)), labor = std::exp(shock(1));
      const double materials = std::exp(shock(1));
      data["output"].push_back(std::pow(equipment, 0.15) * std::pow(labor, 0.3) *
                               std::pow(materials, 0.55) * std::exp(shock(0.02)));
      data["investment"].push_back(investment);
      data["labor"].push_back(labor);
      data["materials"].push_back(materials);
      equipment = 0.94 * (equipment + investment * std::pow(1.1, period));
    }
  }
  return data;
}

// The rental is whatever makes a path of capital the cheapest, by a numerical derivative of cost.
Columns adjusting_industries() {
  const auto cost_of = [](double base, double capital, double next) {
    const double rate = next / capital - 0.87;
    return base * std::pow(capital, -0.16) * std::exp(1.1 / 2 * rate * rate);
  };
  Shocks shock(5);
  Columns data;
  for (int unit = 0; unit < units; ++unit) {
    std::vector<double> capital{1 + shock(0.5)}, base;
    double growth = 0, wage = 1, output = 1;
    for (int period = 0; period <= periods; ++period) {
      growth = 0.7 * growth + shock(0.02);
      capital.push_back(capital.back() * (1 + growth));
      wage *= 1 + shock(0.05);
      output *= 1 + shock(0.05);
      base.push_back(std::pow(wage, 0.37) * std::pow(output, 0.95) * std::exp(-0.005 * period));
      if (period == periods) break;
      data["wage"].push_back(wage);
      data["output"].push_back(output);
      data["growth"].push_back(growth);
    }
    for (int t = 0; t < periods; ++t) {
      const auto two_years = [&](double next) {
        return 1.06 * cost_of(base[t], capital[t], next) +
               cost_of(base[t + 1], next, capital[t + 2]);
      };
      const double saving =
          (two_years(capital[t + 1] - 1e-5) - two_years(capital[t + 1] + 1e-5)) / 2e-5;
      data["next_rental"].push_back(saving * (1 + shock(0.02)));
      data["cost"].push_back(cost_of(base[t], capital[t], capital[t + 1]) * (1 + shock(0.002)));
      data["labor_share"].push_back(0.37 + shock(0.02));
      data["capital"].push_back(capital[t]);
      data["investment"].push_back(capital[t + 1] - 0.87 * capital[t]);
      data["one"].push_back(1);
      data["interest_rate"].push_back(0.06);
    }
  }
  return data;
}

}  // namespace

SUITE(lowpass_model) {
  Columns data = capital_demand(0);
  const auto fit = [&](cm::Values ratio, const cm::FitOptions& options) {
    return cm::fit_lowpass(shape(), {.ratio = ratio, .relative_price = data["user_cost"]}, options);
  };
  const cm::ModelFit found = fit(data["ratio"], {});
  expect_truth(found, {{"sigma", 0.4}});
  expect(found.cov_type == cm::Covariance::cluster && found.clusters == units, "clusters by unit");
  expect(found.observations == cm::Index{units} * (periods - 7), "the window costs seven periods");
  expect_refusals("ratio", data["ratio"], fit);
}

SUITE(long_panel_model) {
  Columns data = capital_demand(0);
  cm::LongPanelModel model{
      .output = data["output"], .user_cost = data["user_cost"], .intervals = {{0, 11}, {12, 23}}};
  const auto fit = [&](cm::Values capital, const cm::FitOptions& options) {
    model.capital = capital;
    return cm::fit_long_panel(shape(), model, options);
  };
  expect_truth(fit(data["capital"], {}), {{"sigma", 0.4}, {"beta", 1}, {"eta", 1}});
  expect_refusals("capital", data["capital"], fit);
  model.fixed = {{"beta", 1}};
  expect(fit(data["capital"], {}).std_error("beta") == 0, "a fixed parameter has no error");
  model.fixed = {{"betta", 1}};
  expect_message<cm::DataError>("betta", [&] { fit(data["capital"], {}); });
}

SUITE(distributed_lag_model) {
  Columns data = capital_demand(0.6);
  const auto fit = [&](cm::Values capital, const cm::FitOptions& options) {
    return cm::fit_distributed_lag(
        shape(), {.capital = capital, .output = data["output"], .user_cost = data["user_cost"]},
        options);
  };
  expect_truth(fit(data["capital"], {}), {{"sigma", 0.4}, {"beta", 1}});
  expect_refusals("capital", data["capital"], fit);
}

SUITE(embodied_model) {
  Columns data = plants();
  const auto fit = [&](cm::Values labor, const cm::FitOptions& options) {
    return cm::fit_embodied(shape(),
                            {.output = data["output"],
                             .labor = labor,
                             .materials = data["materials"],
                             .investment = data["investment"],
                             .efficiency = cm::geometric_profile(0.06),
                             .born_in_first_row = true},
                            options);
  };
  expect_truth(fit(data["labor"], {}),
               {{"gamma", 0.1}, {"alpha", 0.15}, {"beta", 0.3}, {"theta", 0.55}});
  expect_refusals("labor", data["labor"], fit);
}

SUITE(adjustment_cost_model) {
  Columns data = adjusting_industries();
  cm::AdjustmentCostModel model{
      .labor_share = data["labor_share"],
      .wage = data["wage"],
      .materials_price = data["one"],
      .output = data["output"],
      .assets = {{.capital = data["capital"],
                  .investment = data["investment"],
                  .next_rental = data["next_rental"]}},
      .capital_at = cm::CapitalAt::start,
      .interest_rate = data["interest_rate"],
      .instruments = {{"growth", data["growth"]}, {"output", data["output"]}}};
  const auto fit = [&](cm::Values cost, const cm::FitOptions& options) {
    model.cost = cost;
    return cm::fit_adjustment_costs(shape(), model, options);
  };
  const cm::ModelFit found = fit(data["cost"], {});
  expect_truth(found, {{"alpha_w", 0.37}, {"alpha_y", 0.95}, {"alpha_k", -0.16}, {"beta_dk", 1.1}});
  expect(found.cov_type == cm::Covariance::hac && found.j_statistic, "HAC errors, and a J");
  expect_refusals("cost", data["cost"], fit);
  model.parameters.fixed = {{"beta_k", 1}};
  expect_message<cm::DataError>("beta_k", [&] { fit(data["cost"], {}); });
  model.parameters = {};
  model.capital_at.reset();
  expect_message<cm::DataError>("capital_at", [&] { fit(data["cost"], {}); });
}

SUITE(maintenance_model) {
  Columns data = example::maintaining_firms(units, periods);
  cm::MaintenanceModel model{.investment_rate = data["investment_rate"],
                             .maintenance_rate = data["maintenance_rate"],
                             .discount_factor = data["discount_factor"],
                             .base_depreciation = 0.1};
  const auto fit = [&](cm::Values profit, const cm::FitOptions& options) {
    model.profit_rate = profit;
    return cm::fit_maintenance(shape(), model, options);
  };
  expect_truth(fit(data["profit_rate"], {}), {{"gamma", 20}, {"psi", 4}, {"xi", 4}});
  expect_refusals("profit_rate", data["profit_rate"], fit);
  model.parameters.start = {{"gama", 10}};
  expect_message<cm::DataError>("gama", [&] { fit(data["profit_rate"], {}); });
  model.parameters = {};
  model.base_depreciation.reset();
  expect_message<cm::DataError>("base_depreciation", [&] { fit(data["profit_rate"], {}); });
}

SUITE(user_cost_formula) {
  const cm::Panel panel = cm::Panel::balanced(1, 2);
  const std::vector<double> price{1, 1.1}, one{1}, rate{0.05}, decay{0.1}, tax{0.2}, allowed{0.5};
  cm::UserCost inputs{
      .assets = {{.asset_price = price, .depreciation = decay, .allowances = allowed}},
      .output_price = one,
      .interest_rate = rate,
      .tax_rate = tax};
  std::vector<double> cost(2);
  cm::user_cost(panel, inputs, cost);
  expect_near(cost, {0.15 * 0.9 / 0.8, 1.1 * 0.15 * 0.9 / 0.8}, "the user cost");
  inputs.capital_gains = cm::CapitalGains::nominal;
  cm::user_cost(panel, inputs, cost);
  expect_near(cost, {(0.15 - 0.9 * 0.1) * 0.9 / 0.8, no_value}, "with capital gains");
  const std::vector<double> percent{20}, three{1, 1, 1};
  inputs.tax_rate = percent;
  expect_message<cm::DataError>("tax_rate", [&] { cm::user_cost(panel, inputs, cost); });
  inputs.tax_rate = tax;
  inputs.output_price = three;
  expect_message<cm::DataError>("output_price", [&] { cm::user_cost(panel, inputs, cost); });
}

}  // namespace model_tests
