// Adjustment costs. The log of variable cost over the price of materials is
//
//   alpha_y log Y + a translog in w, t and each asset's k + sum of beta_dk / 2 (i - theta)^2,
//
// where w is the log relative wage, k a log stock and i its investment rate. Labour's share is the
// derivative in w, and each asset has an Euler equation.
#include <algorithm>

#include "base/checks.hpp"
#include "expression/algebra.hpp"
#include "models/model_fit.hpp"

namespace capmetrics {
namespace detail {
namespace {

std::string by_asset(const std::string& name, const CostAsset& asset) {
  return asset.name.empty() ? name : name + "[" + asset.name + "]";
}

// The product of two regressors, and its coefficient.
struct SecondOrderTerm {
  Index first;
  Index second;
  std::string coefficient;
};

constexpr Index wage_regressor = 0, trend_regressor = 1, first_capital_regressor = 2;

std::vector<SecondOrderTerm> second_order_terms(const CostData& data) {
  if (!data.translog) return {};
  const Index w = wage_regressor, t = trend_regressor, k = first_capital_regressor;
  const Index assets = std::ssize(data.assets);
  std::vector<SecondOrderTerm> terms{{w, w, "beta_ww"}};
  for (Index i = 0; i < assets; ++i)
    terms.push_back({k + i, k + i, by_asset("beta_kk", data.assets[i])});
  terms.push_back({t, t, "beta_tt"});
  for (Index i = 0; i < assets; ++i)
    terms.push_back({w, k + i, by_asset("beta_wk", data.assets[i])});
  terms.push_back({w, t, "beta_wt"});
  for (Index i = 0; i < assets; ++i)
    terms.push_back({k + i, t, by_asset("beta_kt", data.assets[i])});
  for (Index i = 0; i < assets; ++i) {
    for (Index j = i + 1; j < assets; ++j) {
      terms.push_back(
          {k + i, k + j, "beta_kk[" + data.assets[i].name + ", " + data.assets[j].name + "]"});
    }
  }
  return terms;
}

std::vector<std::string> cost_parameters(const CostData& data) {
  std::vector<std::string> names{"alpha_w", "alpha_y"};
  for (const CostAsset& asset : data.assets) names.push_back(by_asset("alpha_k", asset));
  names.emplace_back("alpha_t");
  for (const CostAsset& asset : data.assets) names.push_back(by_asset("beta_dk", asset));
  for (const CostAsset& asset : data.assets) {
    if (!asset.theta) names.push_back(by_asset("theta", asset));
  }
  if (data.output_price) names.emplace_back("alpha_m");
  for (const SecondOrderTerm& term : second_order_terms(data)) names.push_back(term.coefficient);
  return names;
}

// What the Euler equation predicts for next_rental * K_{t+1} / C_{t+1}.
Expr rental_share(const CostData& data, const CostAsset& asset, const AssetTerms& terms,
                  const Expr& beta_dk) {
  const Expr growth = lead(asset.capital) / asset.capital;
  const Expr now = (1 + data.interest_rate) * growth / (lead(data.cost) / data.cost) * terms.excess;
  return -lead(terms.capital_elasticity) - beta_dk * (now - lead(growth) * lead(terms.excess));
}

}  // namespace

CostFunction cost_function(const CostData& data, Values centers) {
  CostFunction function{cost_parameters(data),
                        {"w", "t"},
                        {log(data.wage / data.materials_price), data.trend},
                        0.0,
                        {},
                        {}};
  const auto named = [&](const std::string& name) {
    return parameter(position_of("a coefficient", name, function.parameters));
  };
  std::vector<Expr> first_order{named("alpha_w"), named("alpha_t")};
  for (const CostAsset& asset : data.assets) {
    function.regressor_names.push_back(by_asset("k", asset));
    function.regressors.push_back(log(asset.capital));
    first_order.push_back(named(by_asset("alpha_k", asset)));
  }
  std::vector<Expr> x = function.regressors;
  if (!centers.empty()) check_size("centers", centers.size(), std::ssize(x));
  for (std::size_t i = 0; i < centers.size(); ++i) x[i] = x[i] - centers[i];

  const std::vector<SecondOrderTerm> second_order = second_order_terms(data);
  const auto elasticity = [&](Index regressor) {
    std::vector<Expr> terms{first_order[regressor]};
    for (const auto& [first, second, coefficient] : second_order) {
      if (first == regressor || second == regressor)
        terms.push_back(named(coefficient) * x[first == regressor ? second : first]);
    }
    return total(terms);
  };
  std::vector<Expr> log_cost{named("alpha_y") * log(data.output)};
  for (std::size_t i = 0; i < x.size(); ++i) log_cost.push_back(first_order[i] * x[i]);
  for (const auto& [first, second, coefficient] : second_order)
    log_cost.push_back(named(coefficient) * (x[first] * x[second] * (first == second ? 0.5 : 1)));
  function.share = elasticity(wage_regressor);

  std::vector<EquationSides> euler;
  for (const CostAsset& asset : data.assets) {
    const Expr theta = asset.theta ? Expr(*asset.theta) : named(by_asset("theta", asset));
    const Expr rate = asset.investment / asset.capital, beta_dk = named(by_asset("beta_dk", asset));
    const AssetTerms terms{theta, rate - theta,
                           elasticity(first_capital_regressor + std::ssize(function.assets)),
                           beta_dk * (rate - theta) * rate};
    function.assets.push_back(terms);
    log_cost.push_back(beta_dk / 2 * pow(terms.excess, 2));
    euler.push_back({by_asset("euler", asset), asset.next_rental * lead(asset.capital / data.cost),
                     rental_share(data, asset, terms, beta_dk), false});
  }
  function.equations = {{"cost", log(data.cost / data.materials_price), total(log_cost), true},
                        {"share", data.labor_share, function.share, false}};
  function.equations.insert(function.equations.end(), euler.begin(), euler.end());
  if (data.output_price) {
    function.equations.push_back(
        {"markup", log(*data.output_price), named("alpha_m") * log(data.cost / data.output), true});
  }
  return function;
}

namespace {

std::vector<Equation> cost_equations(const CostData& data, const CostFunction& function,
                                     const EulerRequest& request) {
  check_size("instruments", request.instruments.size(), std::ssize(function.equations));
  std::vector<Equation> equations;
  for (const EquationSides& sides : function.equations) {
    const bool in_levels = !data.differences || (data.markup_in_levels && sides.name == "markup");
    const bool is_demeaned = sides.has_intercepts && in_levels;
    const bool is_differenced = sides.has_intercepts && !in_levels;
    std::vector<Instrument> instruments = request.instruments[equations.size()];
    if (!is_demeaned) instruments.insert(instruments.begin(), {"constant", 1.0});
    if (sides.name == "cost") instruments.push_back({"trend", data.trend});
    const Expr residual = is_differenced ? diff(sides.actual) - diff(sides.predicted)
                                         : sides.actual - sides.predicted;
    equations.push_back({sides.name, residual, instruments, is_demeaned});
  }
  return equations;
}

// With every theta held fixed the system is linear, so its one-step solution is a reliable start.
std::vector<double> cost_start(const PreparedGmm& prepared, const std::vector<std::string>& names,
                               const EulerRequest& request) {
  const auto with_given = [&](std::vector<double> values) {
    for (const auto& [name, value] : request.parameters.start)
      values[position_of("a key of start", name, names)] = value;
    return values;
  };
  std::vector<double> start = with_given(std::vector<double>(names.size(), 0.0));
  GmmOptions linear{.method = GmmMethod::one_step, .weights = {}, .solver = request.solver};
  linear.solver.lower = prepared.lower;
  linear.solver.upper = prepared.upper;
  bool has_free_theta = false;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!names[i].starts_with("theta") || prepared.lower[i] == prepared.upper[i]) continue;
    has_free_theta = true;
    linear.solver.lower[i] = linear.solver.upper[i] = start[i];
  }
  if (!has_free_theta) return start;
  return with_given(prepared.model.fit({start}, linear).solution.parameters);
}

}  // namespace

PreparedGmm prepare_adjustment_costs(const CostData& data, const EulerRequest& request) {
  const CostFunction function = cost_function(data, {});
  const std::vector<std::string>& names = function.parameters;
  PreparedGmm prepared = compile_equations(request, names, cost_equations(data, function, request));
  if (data.translog) {  // the first model gives the sample, and the sample's means are the centres
    const std::vector<double> centers = sample_means(request, prepared.model, function.regressors);
    prepared = compile_equations(request, names,
                                 cost_equations(data, cost_function(data, centers), request));
    prepared.centers = centers;
  }
  set_bounds(prepared, names, request.parameters,
             std::vector<Interval>(names.size(), {-infinity, infinity}));
  prepared.starts = {cost_start(prepared, names, request)};
  return prepared;
}

}  // namespace detail

ModelFit fit_adjustment_costs(const Panel& panel, const AdjustmentCostModel& model,
                              const FitOptions& options) {
  using namespace detail;
  if (!model.capital_at) throw DataError("capital_at must be given: CapitalAt::start or end");
  if (model.assets.empty()) throw DataError("assets must hold at least one asset");
  RowChoice choice(panel, options);
  EulerRequest request{panel, {}, {}, {}, {}, model.parameters, {}};
  request.solver.max_iterations = model.max_iterations;
  const auto amount = [&](const std::string& name, Values values) {
    choice.require(name, values);
    return add_column(request.columns, values);
  };
  const auto level = [&](const std::string& name, Values values) {
    choice.require_positive(name, values);
    const Expr term = add_column(request.columns, values);
    return only_if(term, is_less(0.0, term));  // make bad values missing, so that no lead uses them
  };
  const std::vector<double> clock(panel.periods().begin(), panel.periods().end());
  CostData data{.cost = level("cost", model.cost),
                .labor_share = amount("labor_share", model.labor_share),
                .wage = level("wage", model.wage),
                .materials_price = level("materials_price", model.materials_price),
                .output = level("output", model.output),
                .interest_rate = amount("interest_rate", model.interest_rate),
                .output_price = {},
                .trend = add_column(request.columns, clock),
                .assets = {},
                .translog = model.translog,
                .differences = model.differences,
                .markup_in_levels = model.markup_in_levels};
  check_fractions("labor_share", on_rows(model.labor_share, choice.rows()), 0, 1);
  check_interest("interest_rate", on_rows(model.interest_rate, choice.rows()));
  if (!model.output_price.empty()) data.output_price = level("output_price", model.output_price);
  for (const AdjustedAsset& asset : model.assets) {
    if (std::ranges::count(model.assets, asset.name, &AdjustedAsset::name) > 1)
      throw DataError("each asset must have a name of its own; received \"" + asset.name +
                      "\" twice");
    if (asset.theta) check_known_rate("theta", *asset.theta);
    const Expr stock = level("capital", asset.capital);
    data.assets.push_back({asset.name, model.capital_at == CapitalAt::end ? lag(stock) : stock,
                           amount("investment", asset.investment),
                           amount("next_rental", asset.next_rental), asset.theta});
  }
  const CostFunction function = cost_function(data, {});
  request.instruments.assign(function.equations.size(), as_instruments(model.instruments, request));
  request.dependence = choice.choose_dependence(Covariance::hac);
  choice.need_rows();
  request.rows = choice.rows();
  return fit_prepared(prepare_adjustment_costs(data, request), function.parameters, request,
                      model.method, choice);
}

}  // namespace capmetrics
