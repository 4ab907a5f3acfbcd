// A firm that both invests and maintains. With d the rate of depreciation, x = m / u the intensity
// of maintenance, and g = 1 - d + i the growth factor of capital,
//
//   flow = profit / g + psi / 2 (i / g)^2 + xi / 2 (m / g)^2,    phi = 1 - d + x d'(x),
//
// and each shadow price q of capital obeys  discount_t phi_{t+1} q_{t+1} + flow_t - q_t = 0.
// The paper prints the flow with the wrong sign, and leaves out g.
#include <algorithm>

#include "base/checks.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "expression/algebra.hpp"
#include "models/model_fit.hpp"

namespace capmetrics {
namespace detail {

std::vector<std::string> maintenance_parameters(const MaintainingFirm& firm) {
  if (firm.form == DepreciationForm::constant) return {"psi"};
  return {"gamma", "psi", "xi"};
}

DepreciationRate depreciation_at(const MaintainingFirm& firm, const Expr& intensity) {
  if (firm.form == DepreciationForm::constant) return {firm.base_depreciation, 0.0};
  const Expr gamma = parameter(0);
  if (firm.form == DepreciationForm::exponential) {
    const Expr rate = firm.base_depreciation * exp(-gamma * intensity);
    return {rate, -gamma * rate};
  }
  const Expr at_center = firm.base_depreciation * exp(-gamma * firm.center);
  const Expr distance = gamma * (intensity - firm.center);
  return {at_center * (1 - distance + pow(distance, 2) / 2), -gamma * at_center * (1 - distance)};
}

std::vector<Equation> maintenance_equations(const MaintainingFirm& firm) {
  const bool maintains = firm.form != DepreciationForm::constant;
  const Expr intensity = firm.maintenance / firm.utilization, psi = parameter(maintains ? 1 : 0);
  const auto [depreciation, slope] = depreciation_at(firm, intensity);
  const Expr per_capital = firm.published ? Expr(1.0) : 1 / (1 - depreciation + firm.investment);
  const Expr investing = firm.investment * per_capital,
             maintaining = firm.maintenance * per_capital;
  Expr flow = firm.profit * per_capital + psi / 2 * pow(investing, 2), phi = 1 - depreciation;
  std::vector<NamedExpr> prices{{"investment", 1 + psi * investing}};
  if (maintains) {
    const Expr xi = parameter(2), rho = -firm.utilization / slope;
    flow = flow + xi / 2 * pow(maintaining, 2);
    phi = phi + intensity * slope;
    prices.push_back({"maintenance", rho * (1 + xi * maintaining)});
    if (firm.chooses_utilization)
      prices.push_back({"utilization", rho * (firm.profit / firm.maintenance)});
  }
  if (firm.published) flow = -flow;
  std::vector<Equation> equations;
  equations.reserve(prices.size());
  for (const auto& [name, q] : prices)
    equations.push_back({name, firm.discount * lead(phi * q) + flow - q, {}});
  return equations;
}

std::vector<Instrument> maintenance_instruments(const MaintainingFirm& firm, bool as_in_paper,
                                                bool discount_varies) {
  std::vector<NamedExpr> variables{{"profit_rate", firm.profit}};
  if (discount_varies) variables.push_back({"discount_factor", firm.discount});
  if (as_in_paper) {
    variables.push_back({"investment_rate", firm.investment});
    variables.push_back({"investment_rate**2", pow(firm.investment, 2)});
    if (firm.form != DepreciationForm::constant) {
      variables.push_back({"maintenance_rate", firm.maintenance});
      variables.push_back({"maintenance_rate**2", pow(firm.maintenance, 2)});
    }
  }
  const Index longest = as_in_paper ? 5 : 1;  // the paper's lags 2 to 6, counted from t + 1
  std::vector<Instrument> instruments{{"constant", 1.0}};
  for (const auto& [name, value] : variables) {
    for (Index periods = 1; periods <= longest; ++periods)
      instruments.push_back(
          {"lag(" + name + ", " + std::to_string(periods) + ")", lag(value, periods)});
  }
  return instruments;
}

namespace {

// "Curvature" is gamma times the mean intensity of maintenance. At 5, maintenance removes 99.3% of
// depreciation. Far beyond that a few rows swamp the moments, and the continuously updated
// objective has spurious minima even in large samples.
constexpr double most_curvature = 5;
constexpr double least_curvature = 1e-3;  // the maintenance equation divides by gamma

constexpr Index long_sample = 1000;  // with this many rows, the first step of GMM is precise
constexpr Index thinned_rows = 4096;

double or_one(double value) { return value == 0 ? 1 : value; }

// The region in which the firm has an optimum. No firm obeys the published equations, so under
// those equations the parameters may also be negative.
std::vector<Interval> maintenance_bounds(const MaintainingFirm& firm, double intensity) {
  const Interval cost{firm.published ? -infinity : 0, infinity};
  if (firm.form == DepreciationForm::constant) return {cost};
  const double most = intensity == 0 ? infinity : most_curvature / intensity;
  return {{firm.published ? -most : least_curvature / or_one(intensity), most}, cost, cost};
}

// Starting values: a few gammas, each with the psi at which the investment equation holds at the
// data's means. The maintenance equation has one root with a curvature below 1, and one with a
// curvature above 1.
std::vector<std::vector<double>> maintenance_starts(const MaintainingFirm& firm, double intensity,
                                                    const GmmModel& model,
                                                    const EulerRequest& request) {
  const std::vector<double> means =
      sample_means(request, model, {firm.investment, firm.profit, firm.discount});
  const double investment = means[0], profit = means[1], discount = means[2];
  const bool maintains = firm.form != DepreciationForm::constant;
  const std::vector<std::string> names = maintenance_parameters(firm);
  std::vector<std::vector<double>> starts;
  for (const double curvature : maintains ? std::vector{0.25, 0.5, 1.0, 2.0} : std::vector{0.0}) {
    const double depreciation = firm.base_depreciation * std::exp(-curvature);
    const double growth = 1 - depreciation + investment, rate = investment / growth;
    const double cost_of_capital = 1 - discount * (1 - depreciation * (1 + curvature));
    const double psi = std::clamp(
        (profit / growth - cost_of_capital) / or_one(rate * (cost_of_capital - rate / 2)), 0.5,
        20.0);
    std::vector<double> start{psi};
    if (maintains) start = {curvature / or_one(intensity), psi, psi};
    for (const auto* given : {&request.parameters.start, &request.parameters.fixed}) {
      for (const auto& [name, value] : *given)
        start[position_of("a parameter", name, names)] = value;
    }
    if (std::ranges::find(starts, start) == starts.end()) starts.push_back(start);
  }
  return starts;
}

// Runs the first step from each start on a subsample, and returns the distinct solutions.
std::vector<std::vector<double>> distinct_ends(const PreparedGmm& prepared, GmmOptions first_step) {
  const std::optional<GmmModel> thinned = thinned_model(prepared.model, thinned_rows);
  if (!thinned) return prepared.starts;
  first_step.solver.tolerance = 1e-3;  // these solutions serve only as starting values
  const auto is_near = [](double a, double b) {
    return std::abs(a - b) <= std::max(1e-3 * std::max(std::abs(a), std::abs(b)), 1e-8);
  };
  std::vector<std::vector<double>> ends;
  try {
    for (const std::vector<double>& start : prepared.starts) {
      const Solution found = thinned->fit({start}, first_step).solution;
      const std::vector<double>& end = found.stop == Stop::converged ? found.parameters : start;
      const auto is_known = [&](const auto& other) {
        return std::ranges::equal(end, other, is_near);
      };
      if (std::ranges::none_of(ends, is_known)) ends.push_back(end);
    }
  } catch (const EstimationError&) {
    return prepared.starts;
  }
  return ends;
}

// In a long sample, the costly later steps need to start only from the best solution of the first
// step.
void keep_best_start(PreparedGmm& prepared, const SolverOptions& solver) {
  if (prepared.model.sample().rows() < long_sample || prepared.starts.size() == 1) return;
  GmmOptions first_step{.method = GmmMethod::one_step, .weights = {}, .solver = solver};
  first_step.solver.lower = prepared.lower;
  first_step.solver.upper = prepared.upper;
  prepared.starts = distinct_ends(prepared, first_step);
  if (prepared.starts.size() > 1)
    prepared.starts = {prepared.model.fit(prepared.starts, first_step).solution.parameters};
}

// One firm's rate may well exceed 1, so percentages are detected from the typical row.
void refuse_mostly_above(const std::string& name, const std::vector<double>& values, double limit) {
  const auto is_above = [&](double value) { return value > limit; };
  if (2 * std::ranges::count_if(values, is_above) <= std::ssize(values)) return;
  refuse(name, "be a fraction, not a percentage", *std::ranges::find_if(values, is_above));
}

void check_maintenance_rates(const MaintenanceModel& model, bool maintains, Rows rows) {
  refuse_mostly_above("investment_rate", on_rows(model.investment_rate, rows), 1);
  refuse_mostly_above("profit_rate", on_rows(model.profit_rate, rows), 1);
  const std::vector<double> discounts = on_rows(model.discount_factor, rows);
  const Index low = std::ranges::count_if(discounts, [](double value) { return value <= 0.5; });
  const auto [lowest, highest] = std::ranges::minmax(discounts);
  if (2 * low >= std::ssize(discounts) || lowest <= 0 || highest > 1.5) {
    refuse("discount_factor", "be a factor such as 0.95, not an interest rate or a percentage",
           highest > 1.5 ? highest : lowest);
  }
  if (!maintains) return;
  refuse_mostly_above("maintenance_rate", on_rows(model.maintenance_rate, rows), 1);
  refuse_mostly_above("utilization", on_rows(model.utilization, rows), 2);
  for (const Row row : rows) {
    if (model.maintenance_rate[row] < 0)
      refuse("maintenance_rate", "not be negative", model.maintenance_rate[row], row);
    if (!model.utilization.empty()) check_price("utilization", model.utilization[row], row);
  }
}

}  // namespace

PreparedGmm prepare_maintenance(const MaintainingFirm& firm, const EulerRequest& request) {
  const std::vector<std::string> names = maintenance_parameters(firm);
  const auto compile = [&](const MaintainingFirm& version) {
    std::vector<Equation> equations = maintenance_equations(version);
    check_size("instruments", request.instruments.size(), std::ssize(equations));
    for (std::size_t i = 0; i < equations.size(); ++i)
      equations[i].instruments = request.instruments[i];
    return compile_equations(request, names, std::move(equations));
  };
  PreparedGmm prepared = compile(firm);
  const double intensity =
      sample_means(request, prepared.model, {firm.maintenance / firm.utilization})[0];
  if (firm.form == DepreciationForm::second_order) {
    MaintainingFirm centred = firm;
    centred.center = intensity;
    prepared = compile(centred);
    prepared.centers = {intensity};
  }
  set_bounds(prepared, names, request.parameters, maintenance_bounds(firm, intensity));
  prepared.starts = maintenance_starts(firm, intensity, prepared.model, request);
  keep_best_start(prepared, request.solver);
  return prepared;
}

}  // namespace detail

ModelFit fit_maintenance(const Panel& panel, const MaintenanceModel& model,
                         const FitOptions& options) {
  using namespace detail;
  const bool maintains = model.depreciation != DepreciationForm::constant;
  if (!model.base_depreciation) throw DataError("base_depreciation must be given");
  check_known_rate("base_depreciation", *model.base_depreciation);
  if (maintains && *model.base_depreciation == 0) refuse("base_depreciation", "be positive", 0);
  if (model.instruments && model.paper_instruments)
    throw DataError("instruments must not be given with paper_instruments");
  RowChoice choice(panel, options);
  EulerRequest request{panel, {}, {}, {}, {}, model.parameters, {}};
  request.solver.max_iterations = model.max_iterations;
  const auto rate = [&](const std::string& name, Values values) {
    choice.require(name, values);
    return add_column(request.columns, values);
  };
  const bool has_utilization = maintains && !model.utilization.empty();
  const MaintainingFirm firm{
      .investment = rate("investment_rate", model.investment_rate),
      .maintenance = maintains ? rate("maintenance_rate", model.maintenance_rate) : Expr(0.0),
      .profit = rate("profit_rate", model.profit_rate),
      .discount = rate("discount_factor", model.discount_factor),
      .utilization = has_utilization ? rate("utilization", model.utilization) : Expr(1.0),
      .base_depreciation = *model.base_depreciation,
      .form = model.depreciation};
  request.dependence = choice.choose_dependence(Covariance::hac);
  choice.need_rows();
  request.rows = choice.rows();
  check_maintenance_rates(model, maintains, request.rows);

  const auto [lowest, highest] = std::ranges::minmax(on_rows(model.discount_factor, request.rows));
  std::vector<Instrument> instruments =
      maintenance_instruments(firm, model.paper_instruments, lowest != highest);
  if (model.instruments) {
    instruments = as_instruments(*model.instruments, request);
    instruments.insert(instruments.begin(), {"constant", 1.0});
  }
  request.instruments.assign(maintenance_equations(firm).size(), instruments);
  return fit_prepared(prepare_maintenance(firm, request), maintenance_parameters(firm), request,
                      model.method, choice);
}

}  // namespace capmetrics
