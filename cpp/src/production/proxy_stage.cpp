// Least squares of y on the shifters, on the inputs that enter linearly, and on a polynomial, which
// is h. Only the proxy method has linear inputs, its free ones.
#include "base/checks.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {
namespace {

class ProxyStage final : public FirstStage {
 public:
  ProxyStage(const Shifters& shifters, const Production& model,
             const std::vector<Column>& variables)
      : output_(model.output),
        inputs_(variables.begin(), variables.end() - 1),
        linear_(model.method == ProductionMethod::proxy ? std::ssize(model.free) : 0),
        named_(variables.begin() + linear_, variables.end()),
        straight_({variables.begin(), variables.begin() + linear_}, std::ssize(model.output)),
        curved_(named_, std::ssize(model.output)),
        terms_(std::ssize(named_), model.degree),
        shifters_(&shifters),
        before_(shifters_->size() + linear_),
        width_(before_ + terms_.size() - 1) {
    const Index rows = std::ssize(model.output);
    check_first_stage_rows(rows, width_);
    const MatrixXd upper = r_factor(rows, width_ + 1, [&](Index row, double* out) {
      fill(row, out);
      out[width_] = output_[row];
    });
    if (const Index bad = first_collinear(upper, width_); bad >= 0) {
      refuse_collinear_term(bad < before_ ? inputs_[bad - shifters_->size()].name
                                          : terms_.name(bad - before_ + 1, named_));
    }
    coefficients_ = coefficients_from(upper, width_);
    const MatrixXd triangle = upper.block(0, 0, width_, width_);
    jacobian = -cross(triangle, triangle);

    parts.resize(rows, std::ssize(named_));
    noise.resize(rows);
    std::vector<double> x(width_);
    for (Index row = 0; row < rows; ++row) {
      fill(row, x.data());
      parts(row, 0) = dot(&x[before_], &coefficients_(before_), width_ - before_);
      noise[row] = output_[row] - parts(row, 0) - dot(x.data(), coefficients_.data(), before_);
      for (Index col = 1; col < parts.cols(); ++col) parts(row, col) = named_[col - 1].values[row];
    }
  }

  void differentiate(Index row, double* scores, double* of_h, double* of_noise) const override {
    fill(row, of_h);
    for (Index col = 0; col < width_; ++col) {
      scores[col] = of_h[col] * noise[row];
      of_noise[col] = -of_h[col];
    }
    std::fill_n(of_h, before_, 0.0);
  }

  [[nodiscard]] std::vector<double> elasticities(Values b) const override {
    std::vector<double> all(linear_ + b.size());
    for (Index i = 0; i < linear_; ++i)
      all[i] = coefficients_(shifters_->size() + i) / straight_.spreads[i];
    std::copy(b.begin(), b.end(), all.begin() + linear_);
    return all;
  }

  [[nodiscard]] MatrixXd elasticity_slopes(Values b) const override {
    MatrixXd slopes = MatrixXd::Zero(std::ssize(inputs_), width_ + std::ssize(b));
    for (Index i = 0; i < linear_; ++i) slopes(i, shifters_->size() + i) = 1 / straight_.spreads[i];
    for (Index i = 0; i < std::ssize(b); ++i) slopes(linear_ + i, width_ + i) = 1;
    return slopes;
  }

  void describe_rows(Values b, ProductionFit& fit) const override {
    fit.productivity = linear_productivity(output_, inputs_, elasticities(b));
  }

 private:
  void fill(Index row, double* out) const {
    terms_.fill(curved_.values, row, out + before_ - 1);  // its constant is then overwritten
    shifters_->fill(row, out);
    for (Index i = 0; i < linear_; ++i) out[shifters_->size() + i] = straight_.values(row, i);
  }

  Values output_;
  std::vector<Column> inputs_;
  Index linear_;
  std::vector<Column> named_;  // the polynomial's variables
  Standardized straight_;
  Standardized curved_;
  Monomials terms_;
  const Shifters* shifters_;
  Index before_;  // the regressors before the polynomial's
  Index width_;
  MatrixXd coefficients_;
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

std::unique_ptr<FirstStage> proxy_stage(const Shifters& shifters, const Production& model,
                                        const std::vector<Column>& variables) {
  return std::make_unique<ProxyStage>(shifters, model, variables);
}

}  // namespace capmetrics::detail
