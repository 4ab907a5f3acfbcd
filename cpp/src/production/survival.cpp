#include "production/survival.hpp"

#include <numbers>

#include "base/checks.hpp"

namespace capmetrics::detail {
namespace {

double normal_density(double z) {
  return std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

double normal_below(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

std::vector<Column> polynomial_variables(const Production& model,
                                         const std::vector<Column>& variables) {
  const Index linear = model.method == ProductionMethod::proxy ? std::ssize(model.free) : 0;
  return {variables.begin() + linear, variables.end()};
}

}  // namespace

Survival::Survival(const Production& model, const std::vector<Column>& variables)
    : survives_(model.survives),
      variables_(polynomial_variables(model, variables), std::ssize(model.survives)),
      terms_(std::ssize(variables_.given), model.degree),
      index_(model.survives.size()) {
  solve();
}

double Survival::probability(Index row) const { return normal_below(index_[row]); }

double Survival::pull(Index row) const {
  if (std::isnan(survives_[row])) return 0;
  const double sign = 2 * survives_[row] - 1;
  return sign * normal_density(index_[row]) / normal_below(sign * index_[row]);
}

double Survival::move_to(const MatrixXd& coefficients) {
  each_block(std::ssize(index_), [&](Index begin, Index count) {
    const VectorXd index =
        weighted_sum(terms_.at(variables_.at(begin, count)), Values(coefficients.data(), size()));
    std::copy_n(index.data(), count, &index_[begin]);
  });
  double likelihood = 0;
  for (Index row = 0; row < std::ssize(index_); ++row) {
    if (!std::isnan(survives_[row]))
      likelihood += std::log(normal_below((2 * survives_[row] - 1) * index_[row]));
  }
  return likelihood;
}

// Newton's method, in which each step is a weighted regression. The log likelihood is concave.
void Survival::solve() {
  constexpr int most_steps = 40;  // if a maximum exists, about ten steps reach it
  MatrixXd coefficients = MatrixXd::Zero(size(), 1);
  double likelihood = move_to(coefficients);
  for (int steps = 0; steps < most_steps; ++steps) {
    const MatrixXd upper =
        r_factor(std::ssize(index_), size() + 1, [&](Index begin, MatrixXd& block) {
          for (Index i = 0; i < block.rows(); ++i) {
            const double m = pull(begin + i), root = std::sqrt(m * (m + index_[begin + i]));
            block(i, 0) = root;
            block(i, size()) = root > 0 ? m / root : 0;
          }
          terms_.fill(variables_.at(begin, block.rows()), block, 1);
          scale_by_first(block, size());
        });
    if (first_collinear(upper, size()) >= 0) break;
    MatrixXd step = coefficients_from(upper, size());
    if (dot(step.data(), step.data(), size()) < 1e-20) {
      const MatrixXd triangle = upper.block(0, 0, size(), size());
      jacobian_ = -cross(triangle, triangle);
      return;
    }
    const double least = likelihood - 1e-12 * std::abs(likelihood);
    for (int halvings = 0; halvings < 60; ++halvings) {
      likelihood = move_to(coefficients + step);
      if (likelihood >= least) break;
      step /= 2;
    }
    coefficients += step;
  }
  throw EstimationError(
      "the probit of survival has no maximum: too few units exit, or the polynomial predicts exit "
      "perfectly. Lower degree, or leave exit out");
}

MatrixXd Survival::scores(Index begin, Index count) const {
  std::vector<double> pulls(count);
  for (Index i = 0; i < count; ++i) pulls[i] = pull(begin + i);
  return rows_times(terms_.at(variables_.at(begin, count)), pulls.data());
}

MatrixXd Survival::probability_slopes(Index begin, Index count) const {
  std::vector<double> densities(count);
  for (Index i = 0; i < count; ++i) densities[i] = normal_density(index_[begin + i]);
  return rows_times(terms_.at(variables_.at(begin, count)), densities.data());
}

}  // namespace capmetrics::detail
