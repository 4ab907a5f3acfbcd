#include "models/model_fit.hpp"

#include <algorithm>

#include "base/checks.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "expression/algebra.hpp"
#include "numeric/row_blocks.hpp"

namespace capmetrics {

double ModelFit::estimate(std::string_view name) const {
  return estimates.at(detail::position_of("name", name, names));
}

double ModelFit::std_error(std::string_view name) const {
  const Index position = detail::position_of("name", name, names);
  return std::sqrt(covariance.at(position, position));
}

namespace detail {

std::vector<NamedExpr> named_parameters(const std::vector<std::string>& names) {
  std::vector<NamedExpr> named;
  named.reserve(names.size());
  for (const std::string& name : names) named.push_back({name, parameter(std::ssize(named))});
  return named;
}

Index position_of(std::string_view argument, std::string_view name,
                  const std::vector<std::string>& known) {
  const auto found = std::ranges::find(known, name);
  if (found != known.end()) return found - known.begin();
  std::string listing;
  for (const std::string& each : known) listing += (listing.empty() ? "" : ", ") + each;
  throw DataError(std::string(argument) + " must be one of the parameters " + listing +
                  "; received \"" + std::string(name) + "\"");
}

void report_parameters(ModelFit& fit, const std::vector<NamedExpr>& reported, Values values,
                       const Matrix& covariance) {
  std::vector<Expr> expressions;
  for (const NamedExpr& each : reported) {
    fit.names.push_back(each.name);
    expressions.push_back(each.value);
  }
  const Linearization found = linearize(expressions, values);
  const Index count = std::ssize(reported), size = std::ssize(values);
  const MatrixXd jacobian = from_matrix("the Jacobian", found.jacobian, count, size);
  MatrixXd delta = product(product(jacobian, from_matrix("the covariance", covariance, size, size)),
                           jacobian.transpose());
  fit.estimates = found.values;
  for (Index i = 0; i < count; ++i) {
    if (std::isfinite(fit.estimates[i])) continue;
    fit.estimates[i] = missing;
    delta.row(i).setConstant(missing);
    delta.col(i).setConstant(missing);
  }
  fit.covariance = to_matrix(delta);
}

void need_convergence(const Solution& solution) {
  if (solution.stop == Stop::converged) return;
  throw EstimationError(
      solution.stop == Stop::iteration_limit
          ? "the fit did not converge within max_iterations. Raise that limit, or try another start"
          : "the fit did not converge: the objective has no minimum that the solver could reach. "
            "Try another start, bounds or stronger instruments");
}

ModelDesign::ModelDesign(const ModelColumns& columns, std::vector<Effect> effects,
                         Dependence dependence, std::vector<Code> clusters,
                         std::vector<double> weights)
    : ones_(effects.empty() ? columns.outcome.values.size() : 0, 1.0),
      clusters_(std::move(clusters)),
      weights_(std::move(weights)) {
  design_.outcome = columns.outcome.view();
  if (effects.empty()) design_.exogenous.push_back({"intercept", ones_});
  auto& regressors = columns.instruments.empty() ? design_.exogenous : design_.endogenous;
  for (const OwnedColumn& each : columns.regressors) regressors.push_back(each.view());
  for (const OwnedColumn& each : columns.instruments) design_.instruments.push_back(each.view());
  design_.effects = std::move(effects);
  dependence.clusters = clusters_;
  design_.dependence = dependence;
  design_.weights = weights_;
}

std::vector<std::string> ModelDesign::names() const {
  std::vector<std::string> found;
  for (const auto* group : {&design_.exogenous, &design_.endogenous}) {
    for (const Column& each : *group) found.push_back(each.name);
  }
  return found;
}

ModelFit ModelDesign::report(const RowChoice& choice, const Regression& regression,
                             const std::vector<NamedExpr>& reported) const {
  ModelFit fit = choice.account();
  report_parameters(fit, reported, regression.coefficients, regression.covariance);
  fit.observations = std::ssize(design_.outcome.values);
  fit.cov_type = design_.dependence.type;
  fit.clusters = regression.clusters;
  fit.lags = regression.lags;
  fit.degrees_of_freedom = regression.degrees_of_freedom;
  return fit;
}

ModelFit fit_growth_regression(const Panel& panel, const RowChoice& choice,
                               const ModelColumns& columns, bool has_time_effects,
                               const Dependence& dependence, Values weights,
                               const std::vector<std::string>& reported) {
  choice.need_rows();
  const Panel sample = panel.subset(choice.rows());
  std::vector<Effect> effects;
  if (has_time_effects) effects.push_back({sample.periods(), {}});
  const ModelDesign design(columns, effects, dependence,
                           on_rows(dependence.clusters, choice.rows()),
                           on_rows(weights, choice.rows()));
  const std::vector<NamedExpr> estimated = named_parameters(design.names());
  std::vector<NamedExpr> shown;
  for (const std::string& name : reported) {
    const auto found = std::ranges::find(estimated, name, &NamedExpr::name);
    if (found != estimated.end()) shown.push_back(*found);
  }
  return design.report(choice, regress(sample, design.design()), shown);
}

void set_bounds(PreparedGmm& prepared, const std::vector<std::string>& names,
                const ParameterChoices& choices, const std::vector<Interval>& by_default) {
  for (const Interval limits : by_default) {
    prepared.lower.push_back(limits.lower);
    prepared.upper.push_back(limits.upper);
  }
  for (const auto& [name, limits] : choices.bounds) {
    const Index position = position_of("a key of bounds", name, names);
    if (!(limits.lower <= limits.upper))
      refuse("the bounds of " + name, "have the lower end first", limits.lower);
    prepared.lower[position] = limits.lower;
    prepared.upper[position] = limits.upper;
  }
  for (const auto& [name, value] : choices.fixed) {
    const Index position = position_of("a key of fixed", name, names);
    if (!std::isfinite(value)) refuse("the fixed value of " + name, "be finite", value);
    prepared.lower[position] = prepared.upper[position] = value;
  }
  for (const auto& entry : choices.start) position_of("a key of start", entry.first, names);
}

std::vector<double> sample_means(const EulerRequest& request, const GmmModel& model,
                                 const std::vector<Expr>& terms) {
  TouchedUnits units(request.panel, model.rows());
  std::vector<Values> columns;
  columns.reserve(request.columns.size());
  for (const Values column : request.columns) columns.push_back(units.take("a column", column));
  const OwnedColumn everywhere("", units.panel().rows()), used("", model.sample().rows());
  std::vector<double> means;
  for (const Expr& term : terms) {
    evaluate(units.panel(), columns, {}, {term}, {everywhere.values});
    gather(everywhere.values, units.chosen(), used.values);
    means.push_back(mean_of(used.values.data(), std::ssize(used.values)));
  }
  return means;
}

PreparedGmm compile_equations(const EulerRequest& request, const std::vector<std::string>& names,
                              std::vector<Equation> equations) {
  const GmmSystem system{names, equations, request.dependence};
  const GmmModel model = gmm_model_on(request.panel, request.columns, system, request.rows);
  return {model, std::move(equations), {}, {}, {}, {}};
}

std::vector<Instrument> as_instruments(const std::vector<Column>& given, EulerRequest& request) {
  std::vector<Instrument> instruments;
  for (const Column& each : given) {
    check_size(each.name, each.values.size(), request.panel.rows());
    instruments.push_back({each.name, add_column(request.columns, each.values)});
  }
  return instruments;
}

ModelFit fit_prepared(const PreparedGmm& prepared, const std::vector<std::string>& names,
                      const EulerRequest& request, GmmMethod method, RowChoice choice) {
  const GmmModel& model = prepared.model;
  GmmOptions options{.method = method, .weights = {}, .solver = request.solver};
  options.solver.lower = prepared.lower;
  options.solver.upper = prepared.upper;
  const GmmFit found = model.fit(prepared.starts, options);
  need_convergence(found.solution);

  choice.keep(model.rows(), "a lag or lead is absent or missing, or a term is not finite");
  ModelFit fit = choice.account();
  report_parameters(fit, named_parameters(names), found.solution.parameters, found.covariance);
  fit.observations = model.sample().rows();
  fit.cov_type = request.dependence.type;
  fit.clusters = model.clusters();
  fit.lags = model.lags();
  Index estimated = 0;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (prepared.lower[i] == prepared.upper[i]) continue;
    ++estimated;
    if (fit.estimates[i] == prepared.lower[i] || fit.estimates[i] == prepared.upper[i])
      fit.at_bound.push_back(names[i]);
  }
  if (method != GmmMethod::one_step) {
    fit.j_statistic = found.solution.objective;
    fit.j_degrees_of_freedom = model.moment_count() - estimated;
  }
  return fit;
}

}  // namespace detail
}  // namespace capmetrics
