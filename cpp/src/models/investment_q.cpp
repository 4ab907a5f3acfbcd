// The cumulant estimator of the slope beta. With k(i, j) the joint cumulants of cumulants.hpp, the
// equations
//
//   k(i + 1, j) = beta k(i, j + 1)
//
// are stacked into two vectors, as a = beta c. Order 3 has one equation, whose solution is
// b3 = k(2, 1) / k(1, 2). Higher orders give beta = c'Wa / c'Wc, where W is the inverse covariance
// of a - b3 c. For the standard errors and for J, W is computed again at that estimate.
#include "capmetrics/investment_q.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/thread_scopes.hpp"
#include "models/residual_moments.hpp"

namespace capmetrics {
namespace detail {
namespace {

using Statistics = std::vector<Statistic>;

VectorXd values_of(const Statistics& statistics) {
  VectorXd values(std::ssize(statistics));
  for (Index i = 0; i < values.size(); ++i) values[i] = statistics[i].value;
  return values;
}

MatrixXd covariance_of(const Statistics& statistics, const MatrixXd& of_means) {
  MatrixXd gradients(of_means.rows(), std::ssize(statistics));
  for (Index i = 0; i < gradients.cols(); ++i) gradients.col(i) = statistics[i].gradient;
  const MatrixXd found = cross(gradients, product(of_means, gradients));
  return 0.5 * (found + found.transpose());
}

class CumulantEquations {
 public:
  CumulantEquations(Cumulants& cumulant, int order) {
    for (int degree = 2; degree < order; ++degree) {
      for (int j = 1; j < degree; ++j) {
        left_.push_back(cumulant(degree - j + 1, j));
        right_.push_back(cumulant(degree - j, j + 1));
      }
    }
  }

  [[nodiscard]] Index size() const { return std::ssize(left_); }

  // The slope in the units of the scaled residuals, and J.
  [[nodiscard]] std::pair<Statistic, double> solve(const MatrixXd& of_means) const {
    const Statistic at_order_3 = left_[0] / right_[0];
    if (size() == 1) return {at_order_3, 0};
    const VectorXd left = values_of(left_), right = values_of(right_);
    const VectorXd first = weighted(at_order_3.value, of_means, right);
    const double value = first.dot(left) / first.dot(right);

    const VectorXd weights = weighted(value, of_means, right), misses = left - value * right;
    Statistic slope{value, VectorXd::Zero(of_means.rows())};
    const Statistics gaps = gaps_at(value);
    for (Index i = 0; i < size(); ++i)
      slope.gradient += weights[i] / weights.dot(right) * gaps[i].gradient;
    return {slope, weighted(value, of_means, misses).dot(misses)};
  }

 private:
  [[nodiscard]] Statistics gaps_at(double slope) const {
    Statistics gaps;
    for (Index i = 0; i < size(); ++i) gaps.push_back(left_[i] - slope * right_[i]);
    return gaps;
  }

  // W times a vector, where W is computed at the given slope.
  [[nodiscard]] VectorXd weighted(double slope, const MatrixXd& of_means,
                                  const VectorXd& vector) const {
    const auto root = cholesky(covariance_of(gaps_at(slope), of_means), 1e-13);
    if (!root) {
      throw EstimationError(
          "the covariance of the cumulants is singular, as when a few rows or clusters dominate "
          "them, or q takes few values. Use order=3");
    }
    return solve_cholesky(*root, vector);
  }

  Statistics left_;
  Statistics right_;
};

void check_q_options(const Panel& panel, const InvestmentQ& model) {
  if (model.order < 3 || model.order > 5) refuse("order", "be 3, 4 or 5", model.order);
  const Covariance type = model.dependence.type;
  if ((type != Covariance::robust && type != Covariance::cluster) ||
      !model.dependence.second_clusters.empty()) {
    throw DataError(
        "the covariance of the cumulant estimator must be robust, or clustered one way");
  }
  if (panel.rows() == 0) throw EstimationError("there are no rows");
  for (const Effect& effect : model.effects) {
    std::vector<Index> sizes(count_levels("effects", effect.groups, panel.rows()));
    if (std::ranges::none_of(effect.groups, [&](Code group) { return ++sizes[group] > 2; })) {
      throw EstimationError(
          "every group of an effect has at most two rows, and removing such an effect leaves no "
          "skewness to estimate from. Leave that effect out, or use a longer panel");
    }
  }
}

void check_independent_draws(const ScoreCovariance& dependence, Index rows, int order) {
  const bool is_clustered = dependence.type() == Covariance::cluster;
  const Index count = is_clustered ? dependence.groups() : rows;
  const Index needed = std::array<Index, 3>{3, 4, 7}[order - 3];
  if (count >= needed) return;
  throw EstimationError("order " + std::to_string(order) + " needs at least " +
                        std::to_string(needed) + (is_clustered ? " clusters" : " rows") +
                        ", but the sample has " + std::to_string(count));
}

void test_identification(const Statistics& third, const MatrixXd& of_means, InvestmentQFit& fit) {
  const VectorXd values = values_of(third);
  const MatrixXd covariance = covariance_of(third, of_means);
  const auto root = cholesky(covariance, 1e-13);
  fit.third_cumulants = to_vector(values);
  fit.third_covariance = to_matrix(covariance);
  fit.identification = root ? values.dot(VectorXd(solve_cholesky(*root, values))) : missing;
  fit.first_stage_f = values[1] * values[1] / covariance(1, 1);
}

}  // namespace
}  // namespace detail

InvestmentQFit fit_investment_q(const Panel& panel, const InvestmentQ& model, Output residuals) {
  using namespace detail;
  constexpr auto y = ResidualMoments::outcome, x = ResidualMoments::q;
  const SharedThreads threads;
  check_q_options(panel, model);
  if (!residuals.empty()) check_size("residuals", residuals.size(), panel.rows());
  const ScoreCovariance dependence(panel, model.dependence);
  check_independent_draws(dependence, panel.rows(), model.order);

  Design design{model.investment_rate, model.controls, {}, {}, model.effects, model.dependence};
  design.exogenous.push_back(model.q);
  const std::vector<Code> one_group(model.effects.empty() ? panel.rows() : 0, 0);
  if (model.effects.empty()) design.effects.push_back({one_group, {}});
  const Absorbed data(panel, design);
  const MatrixXd upper = r_factor(data.columns, data.rows);
  // Throws an error that names any collinear variable.
  const Projection least_squares = project(data, upper);
  if (first_dependent(upper, view(data.norms), 1e-9) >= 0) {
    throw EstimationError(model.investment_rate.name +
                          " does not vary, or q, the controls and the effects explain it exactly");
  }

  const ResidualMoments moments(data, upper, model.order);
  const MatrixXd of_means = moments.covariance(dependence);
  Cumulants cumulant([&](int i, int j) { return moments.moment(i, j); });
  if (!(std::abs(cumulant(1, 2).value) > 1e-12)) {
    throw EstimationError(model.q.name +
                          " has no skewness in this sample, so beta is not identified");
  }
  const CumulantEquations equations(cumulant, model.order);
  const auto [slope, j] = equations.solve(of_means);

  const double to_data_units = moments.scale(y) / moments.scale(x);
  Statistics estimates{to_data_units * slope};
  for (Index control = 0; control < std::ssize(model.controls); ++control) {
    estimates.push_back(moments.scale(y) * (moments.coefficient(y, control) -
                                            slope * moments.coefficient(x, control)));
  }
  const Statistic both = moments.moment(1, 1);
  estimates.push_back(1 - (moments.moment(2, 0) - slope * both) / moments.whole_variance(y));
  estimates.push_back(1 - (moments.moment(0, 2) - both / slope) / moments.whole_variance(x));
  const Statistic ols = to_data_units * (both / moments.moment(0, 2));

  InvestmentQFit fit;
  fit.estimates = to_vector(values_of(estimates));
  fit.covariance = to_matrix(covariance_of(estimates, of_means));
  fit.ols_slope = ols.value;
  fit.ols_std_error = std::sqrt(covariance_of({ols}, of_means)(0, 0));
  fit.j = j;
  fit.j_degrees_of_freedom = equations.size() - 1;
  test_identification({to_data_units * cumulant(2, 1), cumulant(1, 2)}, of_means, fit);
  fit.bread = to_matrix(least_squares.bread);
  fit.clusters = dependence.type() == Covariance::cluster ? dependence.groups() : 0;
  parallel(std::ssize(residuals), 3 * std::ssize(residuals),
           [&, beta = slope.value](Index first, Index last) {
             for (Index row = first; row < last; ++row)
               residuals[row] = moments.scale(y) *
                                (moments.residuals(y)[row] - beta * moments.residuals(x)[row]);
           });
  return fit;
}

}  // namespace capmetrics
