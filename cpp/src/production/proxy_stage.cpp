// Least squares of y on intercepts, on the inputs that enter linearly, and on a polynomial, which
// is h. Only the proxy method has linear inputs, its free ones.
#include "base/checks.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {
namespace {

class ProxyStage final : public FirstStage {
 public:
  ProxyStage(const Panel& panel, const Production& model, const std::vector<Column>& variables)
      : output_(model.output),
        inputs_(variables.begin(), variables.end() - 1),
        linear_(model.method == ProductionMethod::proxy ? std::ssize(model.free) : 0),
        named_(variables.begin() + linear_, variables.end()),
        straight_({variables.begin(), variables.begin() + linear_}, panel.rows()),
        curved_(named_, panel.rows()),
        terms_(std::ssize(named_), model.degree),
        intercepts_(panel.periods(), model.time_effects),
        before_(intercepts_.size() + linear_),
        width_(before_ + terms_.size() - 1) {
    const Index rows = panel.rows();
    check_first_stage_rows(rows, width_);
    const MatrixXd upper = r_factor(rows, width_ + 1, [&](Index row, double* out) {
      fill(row, out);
      out[width_] = output_[row];
    });
    if (const Index bad = first_collinear(upper, width_); bad >= 0) {
      refuse_collinear_term(bad < before_ ? inputs_[bad - intercepts_.size()].name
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
      all[i] = coefficients_(intercepts_.size() + i) / straight_.spreads[i];
    std::copy(b.begin(), b.end(), all.begin() + linear_);
    return all;
  }

  [[nodiscard]] MatrixXd elasticity_slopes(Values b) const override {
    MatrixXd slopes = MatrixXd::Zero(std::ssize(inputs_), width_ + std::ssize(b));
    for (Index i = 0; i < linear_; ++i)
      slopes(i, intercepts_.size() + i) = 1 / straight_.spreads[i];
    for (Index i = 0; i < std::ssize(b); ++i) slopes(linear_ + i, width_ + i) = 1;
    return slopes;
  }

  void describe_rows(Values b, ProductionFit& fit) const override {
    fit.productivity.assign(output_.begin(), output_.end());
    const std::vector<double> all = elasticities(b);
    for (std::size_t i = 0; i < all.size(); ++i) {
      add_scaled(-all[i], inputs_[i].values.data(), std::ssize(output_), fit.productivity.data());
    }
  }

 private:
  void fill(Index row, double* out) const {
    terms_.fill(curved_.values, row, out + before_ - 1);  // its constant is then overwritten
    intercepts_.fill(row, out);
    for (Index i = 0; i < linear_; ++i) out[intercepts_.size() + i] = straight_.values(row, i);
  }

  Values output_;
  std::vector<Column> inputs_;
  Index linear_;
  std::vector<Column> named_;  // the polynomial's variables
  Standardized straight_;
  Standardized curved_;
  Monomials terms_;
  Intercepts intercepts_;
  Index before_;  // the regressors before the polynomial's
  Index width_;
  MatrixXd coefficients_;
};

}  // namespace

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

std::unique_ptr<FirstStage> proxy_stage(const Panel& panel, const Production& model,
                                        const std::vector<Column>& variables) {
  return std::make_unique<ProxyStage>(panel, model, variables);
}

}  // namespace capmetrics::detail
