#include "capmetrics/quasi_differenced.hpp"

#include <array>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics {
namespace {

using namespace detail;

class QuasiMoments {
 public:
  QuasiMoments(const QuasiDifferenced& problem, Index parameters)
      : problem_(&problem),
        data_(problem.model.sample, problem.model.design),
        pairs_(problem.model.sample, problem.model.design.dependence),
        center_(VectorXd::Zero(data_.exogenous)) {
    const EmbodiedModel& model = problem.model;
    if (!model.design.weights.empty() || !model.design.endogenous.empty() ||
        !model.design.dependence.second_clusters.empty()) {
      throw DataError("the design must have no weights, endogenous columns or second clusters");
    }
    if (data_.exogenous < parameters)
      throw DataError("there are fewer instruments than parameters");
    check_size("start", static_cast<std::size_t>(parameters), std::ssize(problem.regressors) + 3);
    check_size("rows", model.rows.size(), data_.rows);
    check_positions("rows", model.rows, model.history.rows());
    check_size("outcome", problem.outcome.size(), model.history.rows());
    for (const Values each : problem.regressors)
      check_size("regressors", each.size(), model.history.rows());
    const Codes periods = model.history.periods();
    for (const Row row : model.rows) {
      if (row < depth() || periods[row] - periods[row - depth()] != depth()) {
        refuse("each row", "follow those of the periods before it", row, row);
      }
    }
    if (!problem.center.empty()) {
      check_size("center", problem.center.size(), data_.exogenous);
      center_ = view(problem.center);
    }
    const MatrixXd upper = r_factor(data_.columns, data_.rows);
    (void)project(data_, upper);  // names a collinear instrument
    instrument_root_ = upper.topLeftCorner(data_.exogenous, data_.exogenous) / std::sqrt(rows());
  }

  [[nodiscard]] const ScoreCovariance& pairs() const { return pairs_; }
  [[nodiscard]] double rows() const { return static_cast<double>(data_.rows); }
  [[nodiscard]] MatrixXd first_whitener() const {
    return invert_upper(instrument_root_).transpose();
  }

  // The mean moments, and then their derivative in each parameter.
  [[nodiscard]] MatrixXd means(Values parameters) const {
    const MatrixXd terms = by_row(parameters);
    Columns columns;
    for (Index col = 0; col < terms.cols(); ++col) columns.push_back(terms.col(col).data());
    MatrixXd found = MatrixXd::Zero(data_.exogenous, terms.cols());
    add_cross_products(ColumnSpan(data_.columns).first(data_.exogenous), columns, data_.rows,
                       found.data(), found.rows());
    found /= rows();
    found.col(0) -= center_;
    return found;
  }

  [[nodiscard]] std::vector<double> residuals(Values parameters) const {
    std::vector<double> found = to_vector(by_row(parameters).col(0));
    const std::array<double*, 1> column{found.data()};
    (void)data_.absorber.remove(Columns{found.data()}, column);
    return found;
  }

  [[nodiscard]] MatrixXd covariance(Values residuals) const {
    const bool classical = pairs_.type() == Covariance::classical;
    const double size = std::sqrt(dot(residuals.data(), residuals.data(), data_.rows) / rows());
    return pairs_.sum(data_.exogenous, [&](Index moment, Index begin, Index count, double* out) {
      const double* instrument = data_.columns[moment] + begin;
      for (Index i = 0; i < count; ++i) {
        out[i] = instrument[i] * (classical ? size : residuals[begin + i]) -
                 (classical ? 0 : center_[moment]);
      }
    }) / rows();
  }

 private:
  [[nodiscard]] Row depth() const { return problem_->plant_effects ? 2 : 1; }

  // A row of the sample a row: the residual with its effects, and its derivative in each parameter.
  [[nodiscard]] MatrixXd by_row(Values parameters) const {
    const EmbodiedModel& model = problem_->model;
    const Index linear = std::ssize(problem_->regressors);
    const double elasticity = parameters[linear];
    const double rho = parameters[linear + 2];
    Buffer<> stock(model.history.rows());
    Buffer<> slope(model.history.rows());
    vintage_capital(model.history, model.vintages, parameters[linear + 1],
                    static_cast<double>(model.history.span()) / 2, stock, slope);
    // The weights of w now and in the two periods before, and their derivatives in rho.
    const double differenced = problem_->plant_effects ? 1 : 0;
    const std::array weights{1.0, -differenced - rho, differenced * rho};
    const std::array changes{0.0, -1.0, differenced};
    MatrixXd terms = MatrixXd::Zero(data_.rows, linear + 4);
    parallel(data_.rows, 100 * data_.rows, [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) {
        for (Row lag = 0; lag <= depth(); ++lag) {
          const Row row = model.rows[i] - lag;
          const double weight = weights.at(lag);
          const double log_stock = std::log(stock[row]);
          double level = problem_->outcome[row] - elasticity * log_stock;
          for (Index k = 0; k < linear; ++k) {
            level -= parameters[k] * problem_->regressors[k][row];
            terms(i, 1 + k) -= weight * problem_->regressors[k][row];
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

  const QuasiDifferenced* problem_;
  Absorbed data_;
  ScoreCovariance pairs_;
  VectorXd center_;
  MatrixXd instrument_root_;
};

// Minimises n g' W'W g, the whitener being W.
Solution gmm_step(const QuasiMoments& moments, const MatrixXd& whitener, double noise, Values start,
                  const SolverOptions& options) {
  const auto objective = [&](Values at) -> Evaluation {
    if (at[at.size() - 2] <= -1) return {};
    const MatrixXd found = std::sqrt(moments.rows()) * product(whitener, moments.means(at));
    return {to_vector(found.col(0)), to_matrix(found.rightCols(found.cols() - 1)), noise};
  };
  Solution solution = minimize(objective, start, options);
  if (solution.stop == Stop::bad_start) {
    throw EstimationError("the quasi-differenced residual is not finite at the start");
  }
  return solution;
}

MatrixXd root_of(const MatrixXd& matrix, const char* failure) {
  const auto root = cholesky(matrix, 1e-13);
  if (!root) throw EstimationError(failure);
  return *root;
}

}  // namespace

QuasiDifferencedFit fit_quasi_differenced(const QuasiDifferenced& problem, Values start,
                                          const SolverOptions& options) {
  const SharedThreads threads;
  const QuasiMoments moments(problem, std::ssize(start));
  const double noise = view(moments.residuals(start)).norm() / std::sqrt(moments.rows());
  const Solution first = gmm_step(moments, moments.first_whitener(), noise, start, options);
  const MatrixXd weighting = moments.covariance(moments.residuals(first.parameters));
  const MatrixXd whitener =
      invert_upper(
          root_of(weighting,
                  "the moment covariance is singular: it needs more clusters than instruments"))
          .transpose();

  QuasiDifferencedFit fit;
  Solution& solution = fit.gmm.solution;
  solution = gmm_step(moments, whitener, 1, first.parameters, options);
  if (first.stop != Stop::converged) solution.stop = first.stop;
  fit.residuals = moments.residuals(solution.parameters);
  const MatrixXd means = moments.means(solution.parameters);
  const MatrixXd jacobian = product(whitener, means.rightCols(means.cols() - 1));
  const MatrixXd influence =
      solve_cholesky(root_of(cross(jacobian, jacobian),
                             "the moments cannot tell the parameters apart at the estimate"),
                     cross(jacobian, whitener));
  fit.gmm.covariance = to_matrix(
      product(product(influence, moments.covariance(fit.residuals)), influence.transpose()) /
      moments.rows());
  fit.gmm.moment_covariance = to_matrix(weighting);
  fit.moments = to_vector(means.col(0));
  fit.clusters = moments.pairs().type() == Covariance::cluster ? moments.pairs().groups() : 0;
  fit.lags = moments.pairs().lags();
  return fit;
}

}  // namespace capmetrics
