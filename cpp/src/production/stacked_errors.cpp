// The sandwich of all the estimating equations: the first stage's in a, the probit's in pi, the
// second stage's in b, and g's in gamma. With w lagged omega, p the probability of survival, G(w,
// p) the shifters and powers, and e = omega - G'gamma, a row gives
//
//   G e,    and z e for instruments z.
//
// Where b minimises the sum of r^2, r = e + noise, with gamma refitted as b moves, a multiplier
// lambda on g's equations gives the total derivative. With l = G'lambda and s = r + l, a row gives
//
//   G e,    G s,    and s (x - dg/dw lagged x) + dl/dw e lagged x.
#include "base/checks.hpp"
#include "production/second_stage.hpp"

namespace capmetrics::detail {
namespace {

// A polynomial's derivatives in w and p.
struct Slopes {
  double w = 0, p = 0, ww = 0, wp = 0;
};

// The unknowns, and their equations, are in the order a, pi, b, gamma, lambda.
class StackedEquations {
 public:
  StackedEquations(const FirstStage& first, const Pairs& pairs, Values b)
      : first_(&first),
        pairs_(&pairs),
        b_(b),
        powers_(pairs.moving),
        shifters_(pairs.shifters.size()),
        at_pi_(first.jacobian.rows()),
        at_b_(at_pi_ + (pairs.survival == nullptr ? 0 : pairs.survival->size())),
        at_gamma_(at_b_ + std::ssize(b)),
        terms_(shifters_ + std::ssize(pairs.moving) + pairs.fixed_powers),
        at_lambda_(at_gamma_ + terms_),
        size_(at_lambda_ + (pairs.minimizes ? terms_ : 0)) {
    for (int k = 1; k <= pairs.fixed_powers; ++k) powers_.push_back({0, k});
    law_ = coefficients_from(
        r_factor(pairs.now.rows(), terms_ + 2,
                 [&](Index pair, double* out) {
                   const auto [omega, last] = pairs.omega(pair, b);
                   fill_law(pair, {last, pairs.probability(pair), pairs.law_degree}, out);
                   out[terms_] = omega;
                   out[terms_ + 1] = -pairs.noise[pair];
                 }),
        terms_);
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index at_b() const { return at_b_; }

  // Transposed, so that each equation is a column.
  [[nodiscard]] MatrixXd jacobian() const {
    MatrixXd sum = MatrixXd::Zero(size_, size_);
    const auto place = [&](const MatrixXd& block, Index at) {
      for (Index i = 0; i < block.rows(); ++i) {
        for (Index j = 0; j < block.cols(); ++j) sum(at + j, at + i) = block(i, j);
      }
    };
    place(first_->jacobian, 0);
    if (pairs_->survival != nullptr) place(pairs_->survival->jacobian(), at_pi_);
    Gradients of(size_);
    Point point(terms_);
    for (Index pair = 0; pair < pairs_->now.rows(); ++pair) {
      locate(pair, point);
      differentiate(pair, point, of);
      add_law_equations(point, point.e, of.e, of, &sum(0, at_gamma_));
      if (pairs_->minimizes) {
        add_minimum_equations(pair, point, of, sum);
        continue;
      }
      for (Index i = 0; i < std::ssize(b_); ++i) add(instrument(pair, i), of.e, &sum(0, at_b_ + i));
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
      if (pairs_->survival != nullptr)
        pairs_->survival->differentiate(row, &scores[at_pi_], unused.data());
      const bool paired = pair < pairs_->now.rows() && pairs_->rows[pair] == row;
      if (paired) fill_scores(pair++, point, scores);
      for (Index col = 0; col < found.cols(); ++col)
        found(row, col) = dot(scores.data(), &weights(0, col), paired ? size_ : at_b_);
    }
    return found;
  }

 private:
  struct Point {
    explicit Point(Index size) : terms(size), in_w(size), in_p(size) {}
    std::vector<double> terms;  // G
    std::vector<double> in_w;   // its derivatives
    std::vector<double> in_p;
    double e = 0, s = 0;
    Slopes g, l;
  };

  // One row's gradients in all the unknowns.
  struct Gradients {
    explicit Gradients(Index size)
        : e(size), w(size), p(size), s(size), rest(size), unused(2 * size) {}
    std::vector<double> e, w, p, s, rest, unused;
  };

  // The powers of w and p, after two zeros that stand for those which derivatives make negative.
  class PowerTable {
   public:
    PowerTable(double w, double p, int degree) {
      for (int k = 3; k <= degree + 2; ++k) {
        of_w_[k] = w * of_w_[k - 1];
        of_p_[k] = p * of_p_[k - 1];
      }
    }
    double operator()(int j, int k) const { return of_w_[j + 2] * of_p_[k + 2]; }

   private:
    std::array<double, highest_degree + 3> of_w_{0, 0, 1}, of_p_{0, 0, 1};
  };

  void add(double weight, const std::vector<double>& gradient, double* equation) const {
    if (weight != 0) add_scaled(weight, gradient.data(), size_, equation);
  }

  void fill_law(Index pair, const PowerTable& power, double* out) const {
    pairs_->shifters.fill(pair, out);
    out += shifters_;
    for (const auto [j, k] : powers_) *out++ = power(j, k);
  }

  void locate(Index pair, Point& point) const {
    const auto [omega, last] = pairs_->omega(pair, b_);
    const PowerTable power(last, pairs_->probability(pair), pairs_->law_degree);
    fill_law(pair, power, point.terms.data());
    point.e = omega - dot(point.terms.data(), &law_(0, 0), terms_);
    point.s = point.e + pairs_->noise[pair] + dot(point.terms.data(), &law_(0, 1), terms_);
    point.g = point.l = {};
    Index term = shifters_;
    for (const auto [j, k] : powers_) {
      const Slopes own{j * power(j - 1, k), k * power(j, k - 1), j * (j - 1) * power(j - 2, k),
                       j * k * power(j - 1, k - 1)};
      const auto plus = [&](const Slopes& sum, double weight) {
        return Slopes{sum.w + weight * own.w, sum.p + weight * own.p, sum.ww + weight * own.ww,
                      sum.wp + weight * own.wp};
      };
      point.g = plus(point.g, law_(term, 0));
      point.l = plus(point.l, law_(term, 1));
      point.in_w[term] = own.w;
      point.in_p[term++] = own.p;
    }
  }

  // Leaves the gradient of the noise in `of.s`.
  void differentiate(Index pair, const Point& point, Gradients& of) const {
    const Row row = pairs_->rows[pair];
    std::ranges::fill(of.s, 0.0);
    first_->differentiate(row, of.unused.data(), of.e.data(), of.s.data());
    first_->differentiate(row - 1, of.unused.data(), of.w.data(), &of.unused[size_]);
    if (pairs_->survival != nullptr)
      pairs_->survival->differentiate(row - 1, of.unused.data(), &of.p[at_pi_]);
    for (Index i = at_pi_; i < at_b_; ++i) {
      of.p[i] *= pairs_->probability_scale;
      of.e[i] = -point.g.p * of.p[i];
    }
    for (Index i = 0; i < std::ssize(b_); ++i) {
      of.e[at_b_ + i] = -pairs_->now(pair, i + 1);
      of.w[at_b_ + i] = -pairs_->before(pair, i + 1);
    }
    add_scaled(-point.g.w, of.w.data(), at_gamma_, of.e.data());
    for (Index j = 0; j < terms_; ++j) of.e[at_gamma_ + j] = -point.terms[j];
  }

  // The gradients of G times a residual, e or s.
  void add_law_equations(const Point& point, double residual,
                         const std::vector<double>& of_residual, const Gradients& of,
                         double* equations) const {
    for (Index j = 0; j < terms_; ++j, equations += size_) {
      add(point.terms[j], of_residual, equations);
      add(point.in_w[j] * residual, of.w, equations);
      add(point.in_p[j] * residual, of.p, equations);
    }
  }

  void add_minimum_equations(Index pair, const Point& point, Gradients& of, MatrixXd& sum) const {
    const double with_w = point.e * point.l.ww - point.s * point.g.ww;
    const double with_p = point.e * point.l.wp - point.s * point.g.wp;
    for (Index k = 0; k < size_; ++k) {
      of.s[k] += of.e[k] + point.l.w * of.w[k] + point.l.p * of.p[k];
      of.rest[k] = point.l.w * of.e[k] + with_w * of.w[k] + with_p * of.p[k];
    }
    add_scaled(1, point.terms.data(), terms_, &of.s[at_lambda_]);
    add_scaled(point.e, point.in_w.data(), terms_, &of.rest[at_lambda_]);
    add_scaled(-point.s, point.in_w.data(), terms_, &of.rest[at_gamma_]);
    add_law_equations(point, point.s, of.s, of, &sum(0, at_lambda_));
    for (Index i = 0; i < std::ssize(b_); ++i) {
      const double lagged = pairs_->before(pair, i + 1);
      add(pairs_->now(pair, i + 1) - point.g.w * lagged, of.s, &sum(0, at_b_ + i));
      add(lagged, of.rest, &sum(0, at_b_ + i));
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
                              ? point.s * (x - point.g.w * lagged) + point.l.w * point.e * lagged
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
  std::vector<Pairs::Power> powers_;  // G's terms after the shifters
  Index shifters_, at_pi_, at_b_, at_gamma_, terms_, at_lambda_, size_;
  MatrixXd law_;  // gamma and lambda, side by side
};

}  // namespace

// An elasticity with slopes d moves by -d' J^-1 times a row's equations.
MatrixXd stacked_influence(const FirstStage& first, const Pairs& pairs, const ProductionFit& fit) {
  const StackedEquations equations(first, pairs, fit.estimate.b);
  const MatrixXd slopes = first.elasticity_slopes(fit.estimate.b);
  const Index size = equations.size(), inputs = slopes.rows(), rows = first.parts.rows();
  const Index first_unknowns = first.jacobian.rows();
  MatrixXd system = MatrixXd::Zero(size, size + inputs);
  std::copy_n(equations.jacobian().data(), size * size, system.data());
  for (Index i = 0; i < inputs; ++i) {
    for (Index j = 0; j < slopes.cols(); ++j)
      system(j < first_unknowns ? j : j - first_unknowns + equations.at_b(), size + i) =
          -slopes(i, j);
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
  return influence;
}

}  // namespace capmetrics::detail
