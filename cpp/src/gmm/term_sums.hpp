// The CUE objective from sums that are taken over the rows once.
//
// Let each residual be e = sum_k c_k(parameters) x_k(row), as in expression/separation.hpp. Call
// the product of one instrument z_i and one term x_k of its equation a feature. With M the
// features' means and T their covariance under the fit's clusters or lags,
//
//   g_i = sum_k M_ik c_k,        S_ij = sum_kl c_k T_(ik, jl) c_l.
//
// A residual's derivatives are combinations of the same terms, so M and T also give the Jacobian
// and its covariance with the moments. No later evaluation reads a row.
//
// Near the estimate the terms nearly cancel, since a residual is small beside the outcome. A sum of
// squares would lose twice as many digits to that cancellation. So each equation's terms are first
// made orthonormal, X = Q U, and the sums are those of Q. The cancellation then happens once, in
// the product U c.
#pragma once

#include "gmm/moment_system.hpp"

namespace capmetrics::detail {

struct TermSums {
  VectorXd means;  // M
  // T. Its last feature is a column of ones, which is used to centre the moments.
  MatrixXd covariance;
  MatrixXd products;  // the mean products of the terms themselves
};

// The sums at one value of the parameters, with their basis U. If the terms depend on an inner
// parameter, `slopes` has the sums' derivatives in it.
struct SumsAt {
  const TermSums* sums = nullptr;
  const MatrixXd* basis = nullptr;
  const TermSums* slopes = nullptr;
};

class SeparatedMoments {
 public:
  // `inner` is a free parameter that the terms depend on, or -1. `system` must outlive this object.
  SeparatedMoments(const MomentSystem& system, const std::vector<SeparatedExpression>& residuals,
                   Index inner);

  [[nodiscard]] Index inner() const { return inner_; }
  [[nodiscard]] Index rows() const { return system_->sample().rows(); }
  [[nodiscard]] Index terms() const { return first_term_.back(); }
  [[nodiscard]] Index features() const { return first_feature_.back(); }

  // One pass over the rows. Only the inner and the fixed parameters matter. An empty `basis` is set
  // to U; otherwise the given U is used, so that sums at several parameters can be interpolated.
  [[nodiscard]] TermSums sum(Values parameters, MatrixXd& basis) const;

  // The same as cue_objective on the rows. Without `with_jacobian`, the Jacobian is left empty. The
  // Jacobian's column for an inner parameter gives the exact gradient, but not Kleibergen's K. The
  // reason is that the sums show only the symmetric part of that derivative's covariance with the
  // moments.
  [[nodiscard]] Evaluation cue(Values parameters, SumsAt at, bool with_jacobian) const;

  // For each equation, the mean products of its residual and its derivative in each parameter. The
  // derivative in an inner parameter is left at zero.
  [[nodiscard]] std::vector<MatrixXd> residual_products(Values parameters, SumsAt at) const;

 private:
  [[nodiscard]] Index terms_of(Index equation) const {
    return first_term_[equation + 1] - first_term_[equation];
  }
  [[nodiscard]] std::vector<Buffer<>> term_columns(Values parameters) const;
  [[nodiscard]] MatrixXd orthonormal_basis(const Columns& terms) const;
  [[nodiscard]] MatrixXd classical_covariance(const MatrixXd& products) const;
  // U c in the first column, and then its derivative in each of the first `slopes` parameters.
  [[nodiscard]] MatrixXd coefficients(Values parameters, const MatrixXd& basis, Index slopes) const;

  const MomentSystem* system_;
  Index inner_;
  std::vector<Index> first_term_{0};              // by equation
  std::vector<Index> first_feature_{0};           // by moment
  std::vector<std::pair<Index, Index>> factors_;  // each feature's moment and term
  std::vector<Index> columns_read_;  // the system's data column behind each input of `terms_`
  Tape terms_;
  Tape coefficients_;  // each term's coefficient, and the coefficient's derivatives
};

}  // namespace capmetrics::detail
