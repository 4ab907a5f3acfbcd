// Least squares of y on the covariates, on the inputs that enter linearly, and on a polynomial. The
// fitted polynomial is h. Only the proxy method has inputs that enter linearly, which are its free
// inputs.
#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {
namespace {

class ProxyStage final : public FirstStage {
 public:
  ProxyStage(const Covariates& covariates, const Production& model,
             const std::vector<Column>& variables)
      : output_(model.output),
        inputs_(variables.begin(), variables.end() - 1),
        linear_(model.method == ProductionMethod::proxy ? std::ssize(model.free) : 0),
        named_(variables.begin() + linear_, variables.end()),
        straight_({variables.begin(), variables.begin() + linear_}, std::ssize(model.output)),
        curved_(named_, std::ssize(model.output)),
        terms_(std::ssize(named_), model.degree),
        covariates_(&covariates),
        before_(covariates_->size() + linear_),
        width_(before_ + terms_.size() - 1) {
    const Index rows = std::ssize(model.output);
    check_first_stage_rows(rows, covariates.absorbed() + width_);
    const auto fill_with_output = [&](Index begin, MatrixXd& block) {
      fill(begin, block);
      copy_rows({output_.data()}, begin, block, width_);
    };
    const MatrixXd upper = covariates.factor(width_ + 1, fill_with_output, &within_);
    if (const Index bad = first_collinear(upper, width_); bad >= 0) {
      refuse_collinear_term(bad < before_ ? inputs_[bad - covariates_->size()].name
                                          : terms_.name(bad - before_ + 1, named_));
    }
    coefficients_ = coefficients_from(upper, width_);
    const MatrixXd triangle = upper.block(0, 0, width_, width_);
    jacobian = -cross(triangle, triangle);

    h_.resize(rows);
    noise.resize(rows);
    const Values coefficients(coefficients_.data(), width_);
    each_block(rows, [&](Index begin, Index count) {
      MatrixXd block(count, width_ + 1);
      fill_with_output(begin, block);
      const VectorXd h = weighted_sum(block, coefficients.subspan(before_), before_);
      std::copy_n(h.data(), count, &h_[begin]);
      within_.replace(begin, block);
      VectorXd::Map(&noise[begin], count) = block.col(width_) - weighted_sum(block, coefficients);
    });
    parts.push_back(h_.data());
    parts.insert(parts.end(), curved_.given.begin(), curved_.given.end() - 1);
  }

  [[nodiscard]] MatrixXd scores(Index begin, Index count) const override {
    return rows_times(regressors(begin, count), &noise[begin]);
  }

  [[nodiscard]] MatrixXd h_slopes(Index begin, Index count) const override {
    MatrixXd slopes(count, width_);
    std::fill_n(slopes.data(), count * before_, 0.0);
    terms_.fill(curved_.at(begin, count), slopes, before_);
    return slopes;
  }

  [[nodiscard]] MatrixXd noise_slopes(Index begin, Index count) const override {
    return -regressors(begin, count);
  }

  [[nodiscard]] std::vector<double> elasticities(Values b) const override {
    std::vector<double> all(linear_ + b.size());
    for (Index i = 0; i < linear_; ++i)
      all[i] = coefficients_(covariates_->size() + i) / straight_.spreads[i];
    std::copy(b.begin(), b.end(), all.begin() + linear_);
    return all;
  }

  [[nodiscard]] MatrixXd elasticity_slopes(Values b) const override {
    MatrixXd slopes = MatrixXd::Zero(std::ssize(inputs_), width_ + std::ssize(b));
    for (Index i = 0; i < linear_; ++i)
      slopes(i, covariates_->size() + i) = 1 / straight_.spreads[i];
    for (Index i = 0; i < std::ssize(b); ++i) slopes(linear_ + i, width_ + i) = 1;
    return slopes;
  }

  void describe_rows(Values b, ProductionFit& fit) const override {
    fit.productivity = linear_productivity(output_, inputs_, elasticities(b));
  }

 private:
  void fill(Index begin, MatrixXd& block) const {
    covariates_->fill(begin, block);
    block.middleCols(covariates_->size(), linear_) = straight_.at(begin, block.rows());
    terms_.fill(curved_.at(begin, block.rows()), block, before_);
  }

  [[nodiscard]] MatrixXd regressors(Index begin, Index count) const {
    MatrixXd block(count, width_);
    fill(begin, block);
    within_.replace(begin, block);
    return block;
  }

  Values output_;
  std::vector<Column> inputs_;
  Index linear_;
  std::vector<Column> named_;  // the polynomial's variables
  Standardized straight_;
  Standardized curved_;
  Monomials terms_;
  const Covariates* covariates_;
  Index before_;  // the number of regressors that precede the polynomial's terms
  Index width_;
  WithoutEffects within_;  // the regressors, and then output
  MatrixXd coefficients_;
  Buffer<> h_;
};

}  // namespace

std::vector<double> linear_productivity(Values output, const std::vector<Column>& inputs,
                                        Values elasticities) {
  std::vector<double> productivity(output.begin(), output.end());
  for (std::size_t i = 0; i < elasticities.size(); ++i)
    add_scaled(-elasticities[i], inputs[i].values.data(), std::ssize(output), productivity.data());
  return productivity;
}

void check_first_stage_rows(Index rows, Index terms) {
  if (rows > terms) return;
  throw EstimationError("the first stage has " + std::to_string(terms) + " terms, and only " +
                        std::to_string(rows) + " rows");
}

void refuse_collinear_term(const std::string& name) {
  throw EstimationError(name +
                        " is collinear with the other terms of the first stage. Remove an input "
                        "that repeats others, or lower degree");
}

std::unique_ptr<FirstStage> proxy_stage(const Covariates& covariates, const Production& model,
                                        const std::vector<Column>& variables) {
  return std::make_unique<ProxyStage>(covariates, model, variables);
}

}  // namespace capmetrics::detail
