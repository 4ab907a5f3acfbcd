// Nonlinear least squares of the log share on log P, P being a polynomial in all the inputs:
//
//   noise = log P - log share,    E = mean of exp(noise),    the elasticity of m = P / E,
//   h = y - noise - (the integral of P over m) / E.
//
// Its parameters are P's coefficients, then E.
#include <numeric>

#include "base/checks.hpp"
#include "capmetrics/solver.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {
namespace {

class ShareStage final : public FirstStage {
 public:
  ShareStage(const Production& model, const std::vector<Column>& variables,
             const std::function<void()>& poll)
      : output_(model.output),
        rows_(std::ssize(model.output)),
        flexible_(std::ssize(variables) - 1),
        inputs_(variables, rows_),
        terms_(flexible_ + 1, model.degree),
        others_(flexible_, std::max(model.degree, 1)),
        width_(terms_.size()) {
    for (Index term = 0; term < width_; ++term) {
      integral_factors_.push_back(inputs_.spreads[flexible_] / (terms_.power(term, flexible_) + 1));
    }
    solve(model.share, variables, poll);
    parts.resize(rows_, others_.size());
    noise.resize(rows_);
    jacobian = MatrixXd::Zero(width_ + 1, width_ + 1);
    mean_terms_.resize(width_);
    mean_others_.resize(others_.size());
    std::vector<double> x(width_), q(others_.size());
    const auto count = static_cast<double>(rows_);
    for (Index row = 0; row < rows_; ++row) {
      const double level = fill(inputs_.values, row, x.data());
      noise[row] = std::log(level) - model.share[row];
      const double ratio = std::exp(noise[row]);
      mean_ratio_ += ratio / count;
      for (Index col = 0; col < width_; ++col) {
        add_scaled((1 - noise[row]) * x[col] / (level * level), x.data(), width_,
                   &jacobian(0, col));
        jacobian(width_, col) += ratio * x[col] / level;
      }
      add_scaled(1 / count, x.data(), width_, mean_terms_.data());
      others_.fill(inputs_.values, row, q.data());
      add_scaled(1 / count, q.data(), others_.size(), mean_others_.data());
      for (Index col = 1; col < others_.size(); ++col) parts(row, col) = q[col];
      parts(row, 0) = integral(x.data(), inputs_.values(row, flexible_));
    }
    jacobian(width_, width_) = -count;
    for (Index row = 0; row < rows_; ++row)
      parts(row, 0) = output_[row] - noise[row] - parts(row, 0) / mean_ratio_;
  }

  void differentiate(Index row, double* scores, double* of_h, double* of_noise) const override {
    const double level = fill(inputs_.values, row, of_h), m = inputs_.values(row, flexible_);
    of_h[width_] = integral(of_h, m) / (mean_ratio_ * mean_ratio_);
    for (Index col = 0; col < width_; ++col) {
      of_noise[col] = of_h[col] / level;
      scores[col] = noise[row] * of_noise[col];
      of_h[col] = -of_noise[col] - of_h[col] * m * integral_factors_[col] / mean_ratio_;
    }
    scores[width_] = std::exp(noise[row]) - mean_ratio_;
    of_noise[width_] = 0;
  }

  // Each elasticity is linear in P's coefficients over E and in b, so its slopes give it.
  [[nodiscard]] std::vector<double> elasticities(Values b) const override {
    const MatrixXd slopes = elasticity_slopes(b);
    std::vector<double> means(slopes.rows());
    for (Index col = 0; col < width_; ++col)
      add_scaled(coefficients_[col], &slopes(0, col), slopes.rows(), means.data());
    for (Index col = 0; col < std::ssize(b); ++col)
      add_scaled(b[col], &slopes(0, width_ + 1 + col), slopes.rows(), means.data());
    return means;
  }

  [[nodiscard]] MatrixXd elasticity_slopes(Values b) const override {
    MatrixXd slopes = MatrixXd::Zero(flexible_ + 1, width_ + 1 + std::ssize(b));
    each_part(mean_terms_.data(), mean_others_.data(), [&](Index input, Index col, double slope) {
      slopes(input, col) = slope;
      if (col < width_) slopes(input, width_) -= slope * coefficients_[col] / mean_ratio_;
    });
    return slopes;
  }

  void describe_rows(Values b, ProductionFit& fit) const override {
    std::vector<double> x(width_), q(others_.size()), all = coefficients_;
    all.push_back(0);
    all.insert(all.end(), b.begin(), b.end());
    const auto function_at = [&](const MatrixXd& points, Index row) {
      fill(points, row, x.data());
      others_.fill(points, row, q.data());
      return integral(x.data(), points(row, flexible_)) / mean_ratio_ +
             dot(&q[1], b.data(), std::ssize(b));
    };
    MatrixXd origin(1, flexible_ + 1);
    for (Index i = 0; i <= flexible_; ++i) origin(0, i) = -inputs_.means[i] / inputs_.spreads[i];
    const double at_origin = function_at(origin, 0);
    fit.elasticities = {rows_, flexible_ + 1, std::vector<double>(rows_ * (flexible_ + 1))};
    for (Index row = 0; row < rows_; ++row) {
      fit.productivity.push_back(output_[row] - (function_at(inputs_.values, row) - at_origin));
      each_part(x.data(), q.data(), [&](Index input, Index col, double slope) {
        fit.elasticities.values[input * rows_ + row] += slope * all[col];
      });
    }
  }

 private:
  // Returns P.
  double fill(const MatrixXd& points, Index row, double* terms) const {
    terms_.fill(points, row, terms);
    return dot(terms, coefficients_.data(), width_);
  }

  [[nodiscard]] double integral(const double* terms, double m) const {
    double sum = 0;
    for (Index col = 0; col < width_; ++col)
      sum += coefficients_[col] * integral_factors_[col] * terms[col];
    return sum * m;
  }

  // Calls use(input, parameter, slope) for each term of each elasticity, given P's and Q's terms.
  template <class Use>
  void each_part(const double* terms, const double* others, Use use) const {
    for (Index col = 0; col < width_; ++col) use(flexible_, col, terms[col] / mean_ratio_);
    for (Index input = 0; input < flexible_; ++input) {
      const double per_log = 1 / inputs_.spreads[input];
      for (Index lower = 0; lower < terms_.below_highest(); ++lower) {
        const Index col = terms_.times(lower, input);
        use(input, col,
            per_log * terms_.power(col, input) * integral_factors_[col] *
                terms[terms_.times(lower, flexible_)] / mean_ratio_);
      }
      for (Index lower = 0; lower < others_.below_highest(); ++lower) {
        const Index col = others_.times(lower, input);
        use(input, width_ + col, per_log * others_.power(col, input) * others[lower]);
      }
    }
  }

  void solve(Values share, const std::vector<Column>& variables,
             const std::function<void()>& poll) {
    check_first_stage_rows(rows_, width_);
    // Where P is not positive its log is NaN, and the solver steps back.
    const auto factor_at = [&](Values trial) {
      coefficients_.assign(trial.begin(), trial.end());
      return r_factor(rows_, width_ + 1, [&](Index row, double* out) {
        const double level = fill(inputs_.values, row, out);
        for (Index col = 0; col < width_; ++col) out[col] /= level;
        out[width_] = std::log(level) - share[row];
      });
    };
    std::vector<double> start(width_);
    start[0] =
        std::exp(std::accumulate(share.begin(), share.end(), 0.0) / static_cast<double>(rows_));
    if (const Index bad = first_collinear(factor_at(start), width_); bad >= 0)
      refuse_collinear_term(terms_.name(bad, variables));
    const Solution solution = minimize(
        [&](Values trial) {
          const MatrixXd upper = factor_at(trial);
          const double* last = &upper(0, width_);
          return Evaluation{{last, last + width_ + 1},
                            to_matrix(upper.block(0, 0, width_ + 1, width_)),
                            std::sqrt(dot(last, last, width_ + 1) / static_cast<double>(rows_))};
        },
        start, {{}, {}, 500, 1e-9, poll});
    if (solution.stop != Stop::converged) {
      throw EstimationError(
          "the regression of the share on the inputs did not converge. Lower degree, or look for "
          "wild shares");
    }
    coefficients_ = solution.parameters;
  }

  Values output_;
  Index rows_;
  Index flexible_;  // the position of m, after the other inputs
  Standardized inputs_;
  Monomials terms_;   // of P
  Monomials others_;  // of Q, the polynomial in the other inputs whose coefficients are b
  Index width_;
  std::vector<double> coefficients_;
  std::vector<double> integral_factors_;  // the integral of a term is the term times m times this
  std::vector<double> mean_terms_;
  std::vector<double> mean_others_;
  double mean_ratio_ = 0;  // E
};

}  // namespace

std::unique_ptr<FirstStage> share_stage(const Production& model,
                                        const std::vector<Column>& variables,
                                        const std::function<void()>& poll) {
  return std::make_unique<ShareStage>(model, variables, poll);
}

}  // namespace capmetrics::detail
