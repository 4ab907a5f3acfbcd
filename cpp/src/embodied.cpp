#include "capmetrics/embodied.hpp"

#include <array>

#include "gamma_scan.hpp"
#include "interpolation.hpp"
#include "parallel.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// A value, and its derivative in gamma.
struct Sloped {
  double value;
  double slope;

  Sloped operator*(double factor) const { return {value * factor, slope * factor}; }
  friend Sloped multiply_add(Sloped a, double factor, Sloped b) {
    return {detail::multiply_add(a.value, factor, b.value),
            detail::multiply_add(a.slope, factor, b.slope)};
  }
};

void check_exogenous(const EmbodiedModel& model) {
  if (!model.design.endogenous.empty() || !model.design.instruments.empty()) {
    throw DataError("the embodied model takes exogenous regressors only");
  }
}

// The model with everything that does not depend on gamma projected out.
class Concentrated {
 public:
  explicit Concentrated(const EmbodiedModel& model)
      : model_(&model),
        stocks_(model),
        data_(model.sample, model.design),
        fixed_upper_(r_factor(data_.columns, data_.rows)) {
    check_exogenous(model);
    (void)project(data_, fixed_upper_);
  }

  [[nodiscard]] std::vector<double> profile(Values gammas) const {
    return scan_gammas(stocks_, data_, fixed_upper_, gammas);
  }

  // The concentrated problem in gamma alone. Leaving out the response of the other coefficients
  // keeps the gradient exact (Kaufman's variable projection).
  Evaluation at(double gamma) {
    fill_stock(gamma);
    if (!std::isfinite(norms_[0] + norms_[1])) return {};
    const MatrixXd upper = upper_.bottomRightCorner(3, 3);
    const double elasticity = upper(0, 2) / upper(0, 0);
    const double noise = upper.col(2).tail(2).norm() / std::sqrt(static_cast<double>(data_.rows));
    return {{upper(1, 2), upper(2, 2)}, {2, 1, {-elasticity * upper(1, 1), 0}}, noise};
  }

  Regression finish(double gamma, Output residuals) {
    fill_stock(gamma);
    const Index response = data_.exogenous + 1;
    data_.append("the equipment stock", stock_[0].data(), norms_[0]);
    MatrixXd without_response = upper_.leftCols(response + 1);
    without_response.col(response) = upper_.col(response + 1);
    const VectorXd coefficients = project(data_, r_factor(without_response)).coefficients;
    fill_residuals(data_, coefficients, residuals);
    const double elasticity = coefficients[response - 1];
    for (double& value : stock_[1]) value *= elasticity;
    upper_.col(response) *= elasticity;
    data_.append("the stock's response to gamma", stock_[1].data(),
                 std::abs(elasticity) * norms_[1]);
    Regression result =
        summarize(model_->sample, model_->design, data_, project(data_, upper_), residuals);
    result.coefficients = to_vector(coefficients);
    result.coefficients.push_back(gamma);
    return result;
  }

 private:
  // log J and its derivative in gamma, with the effects removed.
  void fill_stock(double gamma) {
    if (gamma == filled_at_) return;
    filled_at_ = gamma;
    std::vector<Sloped> quality(stocks_.periods());
    for (Index period = 0; period < std::ssize(quality); ++period) {
      const double level = std::pow(1 + gamma, stocks_.from_base(period));
      quality[period] = {level, stocks_.from_base(period) * level / (1 + gamma)};
    }
    for (Buffer<>& column : stock_) column.resize(data_.rows);
    const Units sample(model_->sample);
    parallel_units(model_->sample, 10, [&](Index first, Index last) {
      if (first == last) return;
      const Index begin = sample[first].begin;
      Buffer<> levels(sample[last - 1].end - begin);
      stocks_.each(quality, {0, 0}, first, last, [&](Index row, Sloped stock) {
        levels[row - begin] = stock.value;
        stock_[1][row] = stock.slope / stock.value;
      });
      apply(Op::log, levels.data(), nullptr, std::ssize(levels), &stock_[0][begin]);
    });
    parallel(2, 10 * data_.rows, [&](Index first, Index last) {
      for (Index col = first; col < last; ++col) {
        double* values = stock_[col].data();
        norms_[col] = std::sqrt(dot(values, values, data_.rows));
        if (std::isfinite(norms_[col])) data_.absorber.remove(values, values);
      }
    });
    Columns columns = data_.columns;
    columns.insert(columns.end() - 1, {stock_[0].data(), stock_[1].data()});
    upper_ = r_factor(columns, data_.rows);
  }

  const EmbodiedModel* model_;
  SampleStocks stocks_;
  Absorbed data_;
  MatrixXd fixed_upper_;  // the R factor of the regressors and the outcome

  double filled_at_ = missing;
  std::array<Buffer<>, 2> stock_;
  std::array<double, 2> norms_{};
  MatrixXd upper_;  // the same, with the stock's two columns before the outcome
};

// A scan costs far less than an exact step. The polynomial through the grid's best points, and then
// that through four points close to its minimum, usually leave the solver nothing to do.
double first_guess(const Concentrated& problem, Values grid, Values squares) {
  const Index size = std::ssize(grid);
  Index best = -1;
  for (Index i = 0; i < size; ++i) {
    if (std::isfinite(squares[i]) && (best < 0 || squares[i] < squares[best])) best = i;
  }
  if (best < 0) {
    throw EstimationError(
        "at no gamma on the grid is every stock positive and distinct from the effects");
  }
  const Index reach = std::min({Index{4}, best, size - 1 - best});
  if (reach == 0 || !std::isfinite(squares[best - 1] + squares[best + 1])) return grid[best];
  const auto around = [&](Values values) { return values.subspan(best - reach, 2 * reach + 1); };
  const double guess = interpolated_minimum(around(grid), around(squares), grid[best],
                                            grid[best - 1], grid[best + 1]);
  const double step = std::min({3e-4, guess - grid.front(), grid.back() - guess}) / 2;
  const std::array near{guess - 2 * step, guess - step, guess + step, guess + 2 * step};
  return interpolated_minimum(near, problem.profile(near), guess, grid[best - 1], grid[best + 1]);
}

}  // namespace

std::vector<double> embodied_profile(const EmbodiedModel& model, Values gammas) {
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

  Concentrated problem(model);
  EmbodiedFit fit;
  fit.profile = problem.profile(grid);
  const double start = first_guess(problem, grid, fit.profile);
  SolverOptions bounded = options;
  bounded.lower = {grid.front()};
  bounded.upper = {grid.back()};
  fit.solution =
      minimize([&](Values gamma) { return problem.at(gamma[0]); }, Values(&start, 1), bounded);
  if (fit.solution.stop == Stop::bad_start) {
    throw EstimationError("the equipment stock is collinear with the effects or the regressors");
  }
  fit.regression = problem.finish(fit.solution.parameters[0], residuals);
  return fit;
}

}  // namespace capmetrics
