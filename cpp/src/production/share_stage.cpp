// Nonlinear least squares of the log share on log P, P being a polynomial in all the inputs:
//
//   noise = log P - log share,    E = mean of exp(noise),    the elasticity of m = P / E,
//   h = y - noise - (the integral of P over m) / E.
//
// Here m is the log of the flexible input. The stage's parameters are P's coefficients, and then E.
#include "base/checks.hpp"
#include "numeric/elementary.hpp"
#include "numeric/sparing_solver.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {
namespace {

Monomials share_terms(const Production& model, Index inputs) {
  Monomials terms(inputs, model.degree);
  if (model.interactions) terms.add_distinct_products();
  return terms;
}

// Take an interaction term's integral over m. Its derivative in another input is the term `lower`
// times m.
struct InteractionSlope {
  Index term;
  Index input;
  Index lower;
};

class ShareStage final : public FirstStage {
 public:
  ShareStage(const Production& model, const std::vector<Column>& variables,
             const std::function<void()>& poll)
      : output_(model.output),
        rows_(std::ssize(model.output)),
        flexible_(std::ssize(variables) - 1),
        inputs_(variables, rows_),
        terms_(share_terms(model, flexible_ + 1)),
        others_(flexible_, std::max(model.degree, 1)),
        width_(terms_.size()) {
    for (Index term = 0; term < width_; ++term) {
      integral_factors_.push_back(inputs_.spreads[flexible_] / (terms_.power(term, flexible_) + 1));
    }
    for (Index term = terms_.up_to(model.degree); term < width_; ++term) {
      for (Index input = 0; input < flexible_; ++input) {
        if (terms_.power(term, input) > 0)
          interaction_slopes_.push_back({term, input, terms_.without(term, input)});
      }
    }
    solve(model.share, variables, poll);
    parts_.resize(rows_, others_.size());
    noise.resize(rows_);
    jacobian = MatrixXd::Zero(width_ + 1, width_ + 1);
    mean_terms_.resize(width_ + others_.size() + interaction_slopes_.size());
    const auto rows = static_cast<double>(rows_);
    each_block(rows_, [&](Index begin, Index count) {
      const MatrixXd inputs = inputs_.at(begin, count), terms = all_terms(inputs);
      const double share_of_rows = static_cast<double>(count) / rows;
      for (Index col = 0; col < terms.cols(); ++col)
        mean_terms_[col] += share_of_rows * mean_of(&terms(0, col), count);
      for (Index col = 1; col < others_.size(); ++col)
        std::copy_n(&terms(0, width_ + col), count, &parts_(begin, col));
      std::copy_n(integral(terms, &inputs(0, flexible_)).data(), count, &parts_(begin, 0));

      take_logs(weighted_sum(terms, coefficients_).data(), count, &noise[begin]);
      add_scaled(-1, &model.share[begin], count, &noise[begin]);
      const MatrixXd slopes = log_slopes(terms.leftCols(width_)),
                     ratios = noise_ratios(begin, count);
      const VectorXd curvature = 1 - view(&noise[begin], count).array();
      mean_ratio_ += share_of_rows * mean_of(ratios.data(), count);
      add_cross(slopes, rows_times(slopes, curvature.data()), jacobian, 0, 0);
      add_cross(ratios, slopes, jacobian, width_, 0);
    });
    jacobian(width_, width_) = -rows;
    parts_.col(0) = view(output_) - view(noise) - parts_.col(0) / mean_ratio_;
    parts = columns_of(parts_);
  }

  [[nodiscard]] MatrixXd scores(Index begin, Index count) const override {
    MatrixXd block = rows_times(noise_slopes(begin, count), &noise[begin]);
    block.col(width_) = noise_ratios(begin, count).array() - mean_ratio_;
    return block;
  }

  [[nodiscard]] MatrixXd h_slopes(Index begin, Index count) const override {
    const MatrixXd inputs = inputs_.at(begin, count), terms = terms_.at(inputs);
    const double* m = &inputs(0, flexible_);
    const VectorXd inverse_level = weighted_sum(terms, coefficients_).cwiseInverse();
    MatrixXd block(count, width_ + 1);
    for (Index col = 0; col < width_; ++col) {
      block.col(col) = terms.col(col).cwiseProduct(
          -integral_factors_[col] / mean_ratio_ * view(m, count) - inverse_level);
    }
    block.col(width_) = integral(terms, m) / (mean_ratio_ * mean_ratio_);
    return block;
  }

  [[nodiscard]] MatrixXd noise_slopes(Index begin, Index count) const override {
    MatrixXd block = log_slopes(terms_.at(inputs_.at(begin, count)));
    block.conservativeResize(count, width_ + 1);
    block.col(width_).setZero();
    return block;
  }

  // Each elasticity is linear in b and in P's coefficients divided by E, so it can be computed from
  // its derivatives.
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
    each_part([&](Index input, Index col, double factor, Index term) {
      const double slope = factor * mean_terms_[term];
      slopes(input, col) = slope;
      if (col < width_) slopes(input, width_) -= slope * coefficients_[col] / mean_ratio_;
    });
    return slopes;
  }

  void describe_rows(Values b, ProductionFit& fit) const override {
    std::vector<double> all = coefficients_;
    all.push_back(0);
    all.insert(all.end(), b.begin(), b.end());
    const auto function_at = [&](const MatrixXd& terms, const double* m) -> VectorXd {
      return integral(terms, m) / mean_ratio_ + weighted_sum(terms, b, width_ + 1);
    };
    MatrixXd origin(1, flexible_ + 1);
    for (Index i = 0; i <= flexible_; ++i) origin(0, i) = -inputs_.means[i] / inputs_.spreads[i];
    const double at_origin = function_at(all_terms(origin), &origin(0, flexible_))[0];
    fit.elasticities = {rows_, flexible_ + 1, std::vector<double>(rows_ * (flexible_ + 1))};
    fit.productivity.resize(rows_);
    each_block(rows_, [&](Index begin, Index count) {
      const MatrixXd inputs = inputs_.at(begin, count), terms = all_terms(inputs);
      const VectorXd function = function_at(terms, &inputs(0, flexible_));
      for (Index i = 0; i < count; ++i)
        fit.productivity[begin + i] = output_[begin + i] - (function[i] - at_origin);
      each_part([&](Index input, Index col, double factor, Index term) {
        add_scaled(factor * all[col], &terms(0, term), count,
                   &fit.elasticities.values[input * rows_ + begin]);
      });
    });
  }

 private:
  // P's terms and then Q's, each with its constant, and then the slopes of the interactions.
  [[nodiscard]] MatrixXd all_terms(const MatrixXd& points) const {
    MatrixXd block(points.rows(), width_ + others_.size() + std::ssize(interaction_slopes_));
    block.col(0).setOnes();
    terms_.fill(points, block, 1);
    block.col(width_).setOnes();
    others_.fill(points, block, width_ + 1);
    Index col = width_ + others_.size();
    for (const InteractionSlope& slope : interaction_slopes_)
      multiply_each(&block(0, slope.lower), &points(0, flexible_), block.rows(), &block(0, col++));
    return block;
  }

  // The derivatives of log P in its coefficients.
  [[nodiscard]] MatrixXd log_slopes(MatrixXd terms) const {
    const VectorXd inverse_level = weighted_sum(terms, coefficients_).cwiseInverse();
    return rows_times(std::move(terms), inverse_level.data());
  }

  [[nodiscard]] VectorXd noise_ratios(Index begin, Index count) const {
    VectorXd ratios(count);
    take_exps(&noise[begin], count, ratios.data());
    return ratios;
  }

  // The integral of P over m.
  [[nodiscard]] VectorXd integral(const MatrixXd& terms, const double* m) const {
    const VectorXd weights = view(coefficients_).cwiseProduct(view(integral_factors_));
    return weighted_sum(terms, Values(weights.data(), width_)).cwiseProduct(view(m, terms.rows()));
  }

  // Calls use(input, parameter, factor, term) for each part of each elasticity. The part is the
  // parameter times the factor times that column of all_terms.
  template <class Use>
  void each_part(Use use) const {
    for (Index col = 0; col < width_; ++col) use(flexible_, col, 1 / mean_ratio_, col);
    for (Index input = 0; input < flexible_; ++input) {
      const double per_log = 1 / inputs_.spreads[input];
      for (Index lower = 0; lower < terms_.below_highest(); ++lower) {
        const Index col = terms_.times(lower, input);
        use(input, col, per_log * terms_.power(col, input) * integral_factors_[col] / mean_ratio_,
            terms_.times(lower, flexible_));
      }
      for (Index lower = 0; lower < others_.below_highest(); ++lower) {
        const Index col = others_.times(lower, input);
        use(input, width_ + col, per_log * others_.power(col, input), width_ + lower);
      }
    }
    Index column = width_ + others_.size();
    for (const InteractionSlope& slope : interaction_slopes_) {
      const double factor = integral_factors_[slope.term] / inputs_.spreads[slope.input];
      use(slope.input, slope.term, factor / mean_ratio_, column++);
    }
  }

  // The R factor of log P's derivatives and the residuals. Where P is not positive its log is NaN,
  // and the solver then tries a shorter step.
  [[nodiscard]] MatrixXd factor_at(Values trial, Values share) const {
    return r_factor(rows_, width_ + 1, [&](Index begin, MatrixXd& block) {
      const Index count = block.rows();
      block.col(0).setOnes();
      terms_.fill(inputs_.at(begin, count), block, 1);
      const VectorXd level = weighted_sum(block, trial);
      block.col(0) = level.cwiseInverse();
      scale_by_first(block, width_);
      take_logs(level.data(), count, &block(0, width_));
      add_scaled(-1, &share[begin], count, &block(0, width_));
    });
  }

  void solve(Values share, const std::vector<Column>& variables,
             const std::function<void()>& poll) {
    check_first_stage_rows(rows_, width_);
    std::vector<double> start(width_);
    start[0] = std::exp(mean_of(share.data(), rows_));
    const MatrixXd at_start = factor_at(start, share);
    if (const Index bad = first_collinear(at_start, width_); bad >= 0)
      refuse_collinear_term(terms_.name(bad, variables));
    const auto objective = [&](Values trial) {
      const MatrixXd upper = std::ranges::equal(trial, start) ? at_start : factor_at(trial, share);
      const double* last = &upper(0, width_);
      return Evaluation{{last, last + width_ + 1},
                        to_matrix(upper.block(0, 0, width_ + 1, width_)),
                        std::sqrt(dot(last, last, width_ + 1) / static_cast<double>(rows_))};
    };
    const SparingOptions options{{{}, {}, 500, 1e-9, poll}, 0.01};
    const Solution solution = minimize_sparingly(objective, start, options).solution;
    if (solution.stop != Stop::converged) {
      throw EstimationError(
          "the regression of the share on the inputs did not converge. Lower degree, or look for "
          "extreme shares");
    }
    coefficients_ = solution.parameters;
  }

  Values output_;
  Index rows_;
  Index flexible_;  // the position of m, after the other inputs
  Standardized inputs_;
  Monomials terms_;   // the terms of P
  Monomials others_;  // the terms of Q, the polynomial in the other inputs with coefficients b
  Index width_;
  std::vector<InteractionSlope> interaction_slopes_;
  MatrixXd parts_;
  std::vector<double> coefficients_;
  std::vector<double> integral_factors_;  // a term's integral is the term times m times this factor
  std::vector<double> mean_terms_;        // the column means of all_terms
  double mean_ratio_ = 0;                 // E
};

}  // namespace

std::unique_ptr<FirstStage> share_stage(const Production& model,
                                        const std::vector<Column>& variables,
                                        const std::function<void()>& poll) {
  return std::make_unique<ShareStage>(model, variables, poll);
}

}  // namespace capmetrics::detail
