// The interface of a first stage, for the second stage and the standard errors. The first stage's
// parameters are called a.
#pragma once

#include <memory>

#include "capmetrics/production.hpp"
#include "production/covariates.hpp"

namespace capmetrics::detail {

class FirstStage {
 public:
  FirstStage() = default;
  FirstStage(const FirstStage&) = delete;
  FirstStage(FirstStage&&) = delete;
  FirstStage& operator=(const FirstStage&) = delete;
  FirstStage& operator=(FirstStage&&) = delete;
  virtual ~FirstStage() = default;

  // The next methods cover `count` rows from `begin` on, and have a column for each parameter in a.
  // They return the estimating equations, the derivatives of h, and the derivatives of the noise.
  [[nodiscard]] virtual MatrixXd scores(Index begin, Index count) const = 0;
  [[nodiscard]] virtual MatrixXd h_slopes(Index begin, Index count) const = 0;
  [[nodiscard]] virtual MatrixXd noise_slopes(Index begin, Index count) const = 0;

  // The mean elasticities, and their derivatives in a and then b.
  [[nodiscard]] virtual std::vector<double> elasticities(Values b) const = 0;
  [[nodiscard]] virtual MatrixXd elasticity_slopes(Values b) const = 0;

  // Fills the fit's productivity, and its elasticities by row if they vary.
  virtual void describe_rows(Values b, ProductionFit& fit) const = 0;

  [[nodiscard]] Index rows() const { return std::ssize(noise); }

  Columns parts;  // h, then each x: omega = h - x'b
  std::vector<double> noise;
  MatrixXd jacobian;  // the Jacobian of the summed estimating equations
};

// `covariates` must outlive the stage. `variables` are the free inputs, the state inputs, and the
// proxy or flexible input.
std::unique_ptr<FirstStage> proxy_stage(const Covariates& covariates, const Production& model,
                                        const std::vector<Column>& variables);
std::unique_ptr<FirstStage> share_stage(const Production& model,
                                        const std::vector<Column>& variables,
                                        const std::function<void()>& poll);

// y - f(inputs), where f is linear.
std::vector<double> linear_productivity(Values output, const std::vector<Column>& inputs,
                                        Values elasticities);

void check_first_stage_rows(Index rows, Index terms);
[[noreturn]] void refuse_collinear_term(const std::string& name);

}  // namespace capmetrics::detail
