// The probit of survival on the first stage's polynomial x. With q = 1 for a survivor and -1
// otherwise, and z = x'pi, a row's score is m x, where
//
//   m = q phi(z) / Phi(q z),    dm/dz = -m (m + z).
#pragma once

#include "capmetrics/production.hpp"
#include "production/terms.hpp"

namespace capmetrics::detail {

// The model must outlive this object, and some of the model's units must exit.
class Survival {
 public:
  // `variables` are the free inputs, the state inputs and the proxy.
  Survival(const Production& model, const std::vector<Column>& variables);

  [[nodiscard]] Index size() const { return terms_.size(); }
  [[nodiscard]] double probability(Index row) const;

  // For `count` rows from `begin` on: their scores, and the derivatives of their probabilities in
  // pi.
  [[nodiscard]] MatrixXd scores(Index begin, Index count) const;
  [[nodiscard]] MatrixXd probability_slopes(Index begin, Index count) const;
  [[nodiscard]] const MatrixXd& jacobian() const { return jacobian_; }  // of the summed scores

 private:
  void solve();
  double move_to(const MatrixXd& coefficients);  // returns the log likelihood
  [[nodiscard]] double pull(Index row) const;    // m, or 0 in a row where survival is unknown

  Values survives_;
  Standardized variables_;
  Monomials terms_;
  std::vector<double> index_;  // z
  MatrixXd jacobian_;
};

}  // namespace capmetrics::detail
