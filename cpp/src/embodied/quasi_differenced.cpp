// The quasi-differenced residual and its derivatives, for the GMM engine.
#include "capmetrics/quasi_differenced.hpp"

#include <array>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "gmm/moment_system.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics {
namespace {

using namespace detail;

Row periods_back(const QuasiDifferenced& problem) { return problem.plant_effects ? 2 : 1; }

void check_problem(const QuasiDifferenced& problem, Index parameters) {
  const EmbodiedModel& model = problem.model;
  if (!model.design.weights.empty() || !model.design.endogenous.empty() ||
      !model.design.dependence.second_clusters.empty()) {
    throw DataError("the design must have no weights, endogenous columns or second clusters");
  }
  if (std::ssize(model.design.exogenous) < parameters)
    throw DataError("there are fewer instruments than parameters");
  check_size("start", static_cast<std::size_t>(parameters), std::ssize(problem.regressors) + 3);
  check_size("rows", model.rows.size(), model.sample.rows());
  check_positions("rows", model.rows, model.history.rows());
  check_size("outcome", problem.outcome.size(), model.history.rows());
  for (const Values each : problem.regressors)
    check_size("regressors", each.size(), model.history.rows());
  const Codes periods = model.history.periods();
  const Row depth = periods_back(problem);
  for (const Row row : model.rows) {
    if (row < depth || periods[row] - periods[row - depth] != depth)
      refuse("each row", "come directly after the unit's rows for the previous periods", row, row);
  }
}

// On the sample: the residual with its effects, and then its derivative in each parameter.
MatrixXd residual_and_derivatives(const QuasiDifferenced& problem, Values parameters) {
  const EmbodiedModel& model = problem.model;
  const Index linear = std::ssize(problem.regressors);
  const double elasticity = parameters[linear];
  const double rho = parameters[linear + 2];
  const Index rows = model.sample.rows();
  if (!(parameters[linear + 1] > -1)) return MatrixXd::Constant(rows, linear + 4, missing);
  Buffer<> stock(model.history.rows());
  Buffer<> slope(model.history.rows());
  vintage_capital(model.history, model.vintages, parameters[linear + 1],
                  static_cast<double>(model.history.span()) / 2, stock, slope);
  // The weights of w now and in the two periods before, and their derivatives in rho.
  const double differenced = problem.plant_effects ? 1 : 0;
  const std::array weights{1.0, -differenced - rho, differenced * rho};
  const std::array changes{0.0, -1.0, differenced};
  MatrixXd terms = MatrixXd::Zero(rows, linear + 4);
  parallel(rows, 100 * rows, [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      for (Row lag = 0; lag <= periods_back(problem); ++lag) {
        const Row row = model.rows[i] - lag;
        const double weight = weights.at(lag);
        const double log_stock = std::log(stock[row]);
        double level = problem.outcome[row] - elasticity * log_stock;
        for (Index k = 0; k < linear; ++k) {
          level -= parameters[k] * problem.regressors[k][row];
          terms(i, 1 + k) -= weight * problem.regressors[k][row];
        }
        terms(i, 0) += weight * level;
        terms(i, linear + 1) -= weight * log_stock;
        terms(i, linear + 2) -= weight * elasticity * slope[row] / stock[row];
        terms(i, linear + 3) += changes.at(lag) * level;
      }
    }
  });
  return terms;
}

}  // namespace

QuasiDifferencedFit fit_quasi_differenced(const QuasiDifferenced& problem, Values start,
                                          const SolverOptions& options) {
  const SharedThreads threads;
  check_problem(problem, std::ssize(start));
  const Absorbed data(problem.model.sample, problem.model.design);
  (void)project(data, r_factor(data.columns,
                               data.rows));  // throws an error that names any collinear instrument
  std::vector<Column> instruments;
  instruments.reserve(data.exogenous);
  for (Index i = 0; i < data.exogenous; ++i)
    instruments.push_back({data.names[i], Values(data.columns[i], data.rows)});
  std::vector<std::string> names;
  for (std::size_t i = 1; i <= problem.regressors.size(); ++i)
    names.push_back("the coefficient of regressor " + std::to_string(i));
  names.insert(names.end(), {"alpha", "gamma", "rho"});
  ComputedEquation equation{
      "the quasi-differenced residual",
      [&](Values parameters) { return residual_and_derivatives(problem, parameters); },
      [&](double* residual) {
        (void)data.absorber.remove(Columns{residual}, std::array<double*, 1>{residual});
      }};
  const GmmModel model = GmmAccess::model_of(std::make_shared<const MomentSystem>(
      problem.model.sample, std::move(names), std::move(equation), instruments,
      problem.model.design.dependence, problem.center));

  QuasiDifferencedFit fit;
  fit.gmm = model.fit({{start.begin(), start.end()}}, {.weights = {}, .solver = options});
  fit.moments = model.moments(fit.gmm.solution.parameters).means;
  fit.residuals = model.residuals(fit.gmm.solution.parameters).values;
  fit.clusters = model.clusters();
  fit.lags = model.lags();
  return fit;
}

}  // namespace capmetrics
