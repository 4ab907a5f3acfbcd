#include "capmetrics/embodied.hpp"

#include "base/parallel.hpp"
#include "embodied/gamma_scan.hpp"
#include "embodied/stock_expansion.hpp"
#include "numeric/interpolation.hpp"

namespace capmetrics {
namespace {

using namespace detail;

const Design& exogenous_design(const EmbodiedModel& model) {
  if (!model.design.endogenous.empty() || !model.design.instruments.empty()) {
    throw DataError("the embodied model takes exogenous regressors only");
  }
  if (!model.design.weights.empty()) throw DataError("the embodied model takes no weights");
  return model.design;
}

// The model with everything that does not depend on gamma projected out.
class Concentrated {
 public:
  explicit Concentrated(const EmbodiedModel& model)
      : model_(&model),
        stocks_(model),
        data_(model.sample, exogenous_design(model)),
        fixed_upper_(r_factor(data_.columns, data_.rows)),
        expansion_(stocks_, data_) {
    (void)project(data_, fixed_upper_);
  }

  [[nodiscard]] std::vector<double> profile(Values gammas) const {
    return scan_gammas(stocks_, data_, fixed_upper_, gammas);
  }

  // The residuals and Jacobian of the concentrated problem, in which gamma is the only parameter.
  // The Jacobian leaves out the response of the other coefficients, but the gradient is still exact
  // (Kaufman's variable projection).
  Evaluation at(double gamma) {
    expansion_.cover(gamma);
    const MatrixXd upper = expansion_.upper(gamma).bottomRightCorner(3, 3);
    if (!upper.allFinite()) return {};
    const double elasticity = upper(0, 2) / upper(0, 0);
    const double noise = upper.col(2).tail(2).norm() / std::sqrt(static_cast<double>(data_.rows));
    return {{upper(1, 2), upper(2, 2)}, {2, 1, {-elasticity * upper(1, 1), 0}}, noise};
  }

  Regression finish(double gamma, Output residuals) && {
    expansion_.cover(gamma);
    MatrixXd upper = expansion_.upper(gamma);
    const Index stock = data_.exogenous;
    const double elasticity = upper(stock, stock + 2) / upper(stock, stock);
    const StockExpansion::Regressors added = expansion_.release(gamma, elasticity);
    data_.append("the equipment stock", added.log_stock.data(), added.stock_norm);
    MatrixXd without_response = upper.leftCols(stock + 2);
    without_response.col(stock + 1) = upper.col(stock + 2);
    const VectorXd coefficients = project(data_, r_factor(without_response)).coefficients;
    fill_residuals(data_, coefficients, residuals);
    upper.col(stock + 1) *= elasticity;
    data_.append("the stock's response to gamma", added.response.data(), added.response_norm);
    Regression result =
        summarize(model_->sample, model_->design, data_, project(data_, upper), residuals);
    result.coefficients = to_vector(coefficients);
    result.coefficients.push_back(gamma);
    return result;
  }

 private:
  const EmbodiedModel* model_;
  SampleStocks stocks_;
  Absorbed data_;
  MatrixXd fixed_upper_;  // the R factor of the regressors and the outcome
  StockExpansion expansion_;
};

// A starting value: the minimum of the polynomial through the grid's best points.
double first_guess(Values grid, Values squares) {
  const Index size = std::ssize(grid);
  Index best = -1;
  for (Index i = 0; i < size; ++i) {
    if (std::isfinite(squares[i]) && (best < 0 || squares[i] < squares[best])) best = i;
  }
  if (best < 0) {
    throw EstimationError(
        "at every gamma on the grid, some stock is not positive or the stock is collinear with the "
        "effects");
  }
  const Index reach = std::min({Index{6}, best, size - 1 - best});
  if (reach == 0 || !std::isfinite(squares[best - 1] + squares[best + 1])) return grid[best];
  const auto around = [&](Values values) { return values.subspan(best - reach, 2 * reach + 1); };
  return interpolated_minimum(around(grid), around(squares), grid[best], grid[best - 1],
                              grid[best + 1]);
}

}  // namespace

std::vector<double> embodied_profile(const EmbodiedModel& model, Values gammas) {
  const SharedThreads threads;
  return Concentrated(model).profile(gammas);
}

EmbodiedFit fit_embodied(const EmbodiedModel& model, Values grid, const SolverOptions& options,
                         Output residuals) {
  if (grid.size() < 2 ||
      std::adjacent_find(grid.begin(), grid.end(), std::greater_equal<>()) != grid.end()) {
    throw DataError("the grid of gamma must hold at least two rising values");
  }
  Buffer<> own(residuals.empty() ? model.sample.rows() : 0);
  if (residuals.empty()) residuals = own;
  check_size("residuals", residuals.size(), model.sample.rows());

  const SharedThreads threads;
  Concentrated problem(model);
  EmbodiedFit fit;
  fit.profile = problem.profile(grid);
  const double start = first_guess(grid, fit.profile);
  SolverOptions bounded = options;
  bounded.lower = {grid.front()};
  bounded.upper = {grid.back()};
  fit.solution =
      minimize([&](Values gamma) { return problem.at(gamma[0]); }, Values(&start, 1), bounded);
  if (fit.solution.stop == Stop::bad_start) {
    throw EstimationError("the equipment stock is collinear with the effects or the regressors");
  }
  fit.regression = std::move(problem).finish(fit.solution.parameters[0], residuals);
  return fit;
}

}  // namespace capmetrics
