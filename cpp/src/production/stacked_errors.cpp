// The sandwich of all the estimating equations: the first stage's in a, the second's in b, and g's
// in gamma. With w lagged omega, G(w) the intercepts and powers, and e = omega - G'gamma, a row
// gives
//
//   G e,    and z e for instruments z.
//
// Where b minimises the sum of r^2, r = e + noise, with gamma refitted as b moves, a multiplier
// lambda on g's equations gives the total derivative. With l = G'lambda and s = r + l, a row gives
//
//   G e,    G s,    and s (x - g'(w) lagged x) + l'(w) e lagged x.
#include "base/checks.hpp"
#include "production/second_stage.hpp"
#include "regression/score_covariance.hpp"

namespace capmetrics::detail {
namespace {

// The unknowns, and their equations, are in the order a, b, gamma, lambda.
class StackedEquations {
 public:
  StackedEquations(const FirstStage& first, const Pairs& pairs, Values b)
      : first_(&first),
        pairs_(&pairs),
        b_(b),
        at_b_(first.jacobian.rows()),
        at_gamma_(at_b_ + std::ssize(b)),
        terms_(pairs.intercepts.size() + pairs.law_degree),
        at_lambda_(at_gamma_ + terms_),
        size_(at_lambda_ + (pairs.minimizes ? terms_ : 0)) {
    law_ = coefficients_from(r_factor(pairs.now.rows(), terms_ + 2,
                                      [&](Index pair, double* out) {
                                        const auto [omega, last] = pairs.omega(pair, b);
                                        fill_law(pair, last, out);
                                        out[terms_] = omega;
                                        out[terms_ + 1] = -pairs.noise[pair];
                                      }),
                             terms_);
  }

  [[nodiscard]] Index size() const { return size_; }

  // Transposed, so that each equation is a column.
  [[nodiscard]] MatrixXd jacobian() const {
    MatrixXd sum = MatrixXd::Zero(size_, size_);
    for (Index i = 0; i < at_b_; ++i) {
      for (Index j = 0; j < at_b_; ++j) sum(j, i) = first_->jacobian(i, j);
    }
    // Each of these is one row's gradient in all the unknowns.
    std::vector<double> of_e(size_), of_w(size_), of_s(size_), of_rest(size_), unused(2 * at_b_);
    Point point(terms_);
    const auto add = [&](double weight, const std::vector<double>& gradient, Index equation) {
      if (weight != 0) add_scaled(weight, gradient.data(), size_, &sum(0, equation));
    };
    for (Index pair = 0; pair < pairs_->now.rows(); ++pair) {
      locate(pair, point);
      std::fill(of_s.begin(), of_s.end(), 0.0);
      first_->differentiate(pairs_->rows[pair], unused.data(), of_e.data(), of_s.data());
      first_->differentiate(pairs_->rows[pair] - 1, unused.data(), of_w.data(), &unused[at_b_]);
      for (Index i = 0; i < std::ssize(b_); ++i) {
        of_e[at_b_ + i] = -pairs_->now(pair, i + 1);
        of_w[at_b_ + i] = -pairs_->before(pair, i + 1);
      }
      add_scaled(-point.g1, of_w.data(), at_gamma_, of_e.data());
      for (Index j = 0; j < terms_; ++j) of_e[at_gamma_ + j] = -point.terms[j];
      for (Index j = 0; j < terms_; ++j) {
        add(point.terms[j], of_e, at_gamma_ + j);
        add(point.slopes[j] * point.e, of_w, at_gamma_ + j);
      }
      if (!pairs_->minimizes) {
        for (Index i = 0; i < std::ssize(b_); ++i) add(instrument(pair, i), of_e, at_b_ + i);
        continue;
      }
      for (Index k = 0; k < size_; ++k) {
        of_s[k] += of_e[k] + point.l1 * of_w[k];
        of_rest[k] = point.l1 * of_e[k] + (point.e * point.l2 - point.s * point.g2) * of_w[k];
      }
      add_scaled(1, point.terms.data(), terms_, &of_s[at_lambda_]);
      add_scaled(point.e, point.slopes.data(), terms_, &of_rest[at_lambda_]);
      add_scaled(-point.s, point.slopes.data(), terms_, &of_rest[at_gamma_]);
      for (Index j = 0; j < terms_; ++j) {
        add(point.terms[j], of_s, at_lambda_ + j);
        add(point.slopes[j] * point.s, of_w, at_lambda_ + j);
      }
      for (Index i = 0; i < std::ssize(b_); ++i) {
        add(pairs_->now(pair, i + 1) - point.g1 * pairs_->before(pair, i + 1), of_s, at_b_ + i);
        add(pairs_->before(pair, i + 1), of_rest, at_b_ + i);
      }
    }
    return sum;
  }

  // Each first-stage row's equations, times each column of `weights`.
  [[nodiscard]] MatrixXd weighted_scores(const MatrixXd& weights) const {
    MatrixXd found(first_->parts.rows(), weights.cols());
    std::vector<double> scores(size_), unused(2 * at_b_);
    Point point(terms_);
    for (Index row = 0, pair = 0; row < found.rows(); ++row) {
      first_->differentiate(row, scores.data(), unused.data(), &unused[at_b_]);
      const bool paired = pair < pairs_->now.rows() && pairs_->rows[pair] == row;
      if (paired) fill_scores(pair++, point, scores);
      for (Index col = 0; col < found.cols(); ++col)
        found(row, col) = dot(scores.data(), &weights(0, col), paired ? size_ : at_b_);
    }
    return found;
  }

 private:
  struct Point {
    explicit Point(Index size) : terms(size), slopes(size) {}
    std::vector<double> terms;   // G
    std::vector<double> slopes;  // its derivative in w
    double e = 0, s = 0;
    double g1 = 0, g2 = 0, l1 = 0, l2 = 0;  // the first and second derivatives of g and l in w
  };

  void fill_law(Index pair, double last, double* out) const {
    const Index fixed = pairs_->intercepts.size();
    pairs_->intercepts.fill(pair, out);
    for (Index j = fixed; j < terms_; ++j) out[j] = j == fixed ? last : last * out[j - 1];
  }

  void locate(Index pair, Point& point) const {
    const auto [omega, last] = pairs_->omega(pair, b_);
    fill_law(pair, last, point.terms.data());
    point.e = omega - dot(point.terms.data(), &law_(0, 0), terms_);
    point.s = point.e + pairs_->noise[pair] + dot(point.terms.data(), &law_(0, 1), terms_);
    point.g1 = point.g2 = point.l1 = point.l2 = 0;
    for (Index power = 1, j = pairs_->intercepts.size(); j < terms_; ++j, ++power) {
      point.slopes[j] = power == 1 ? 1 : static_cast<double>(power) * point.terms[j - 1];
      const double curve = power == 1 ? 0 : static_cast<double>(power) * point.slopes[j - 1];
      point.g1 += law_(j, 0) * point.slopes[j];
      point.l1 += law_(j, 1) * point.slopes[j];
      point.g2 += law_(j, 0) * curve;
      point.l2 += law_(j, 1) * curve;
    }
  }

  [[nodiscard]] double instrument(Index pair, Index i) const {
    return (i < pairs_->lagged_instruments ? pairs_->before : pairs_->now)(pair, i + 1);
  }

  void fill_scores(Index pair, Point& point, std::vector<double>& scores) const {
    locate(pair, point);
    for (Index i = 0; i < std::ssize(b_); ++i) {
      const double x = pairs_->now(pair, i + 1), lagged = pairs_->before(pair, i + 1);
      scores[at_b_ + i] = pairs_->minimizes
                              ? point.s * (x - point.g1 * lagged) + point.l1 * point.e * lagged
                              : instrument(pair, i) * point.e;
    }
    for (Index j = 0; j < terms_; ++j) {
      scores[at_gamma_ + j] = point.terms[j] * point.e;
      if (pairs_->minimizes) scores[at_lambda_ + j] = point.terms[j] * point.s;
    }
  }

  const FirstStage* first_;
  const Pairs* pairs_;
  Values b_;
  Index at_b_, at_gamma_, terms_, at_lambda_, size_;
  MatrixXd law_;  // gamma and lambda, side by side
};

}  // namespace

void add_production_errors(const Panel& panel, const Dependence& dependence,
                           const FirstStage& first, const Pairs& pairs, ProductionFit& fit) {
  const ScoreCovariance covariance(panel, dependence);
  if (covariance.is_grouped()) check_groups(covariance.type(), covariance.groups());
  fit.clusters = covariance.groups();
  fit.lags = covariance.lags();
  const Index inputs = std::ssize(fit.estimate.elasticities), rows = panel.rows();
  fit.covariance = {inputs, inputs, std::vector<double>(inputs * inputs, missing)};
  if (fit.roots.empty()) return;

  // An elasticity with slopes d moves by -d' J^-1 times a row's equations.
  const StackedEquations equations(first, pairs, fit.estimate.b);
  const MatrixXd slopes = first.elasticity_slopes(fit.estimate.b);
  const Index size = equations.size();
  MatrixXd system = MatrixXd::Zero(size, size + inputs);
  std::copy_n(equations.jacobian().data(), size * size, system.data());
  for (Index i = 0; i < inputs; ++i) {
    for (Index j = 0; j < slopes.cols(); ++j) system(j, size + i) = -slopes(i, j);
  }
  MatrixXd influence =
      equations.weighted_scores(coefficients_from(r_factor(std::move(system)), size));
  // A mean of elasticities varies with the rows too.
  for (Index i = 0; i < fit.elasticities.cols; ++i) {
    for (Index row = 0; row < rows; ++row) {
      influence(row, i) +=
          (fit.elasticities.values[i * rows + row] - fit.estimate.elasticities[i]) /
          static_cast<double>(rows);
    }
  }
  fit.covariance =
      to_matrix(covariance.sum(inputs, [&](Index i, Index begin, Index count, double* out) {
        std::copy_n(&influence(begin, i), count, out);
      }));
}

}  // namespace capmetrics::detail
