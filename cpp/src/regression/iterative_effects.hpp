// Solves D'D c = D'x where the effects after the leading one have too many groups for a dense
// factor.
//
// In the notation of absorber.cpp, c_B solves S c_B = t with the Schur complement S = B'(I - P_A)B.
// One pass over the rows, taken by leading group, applies S to several columns at once. Conjugate
// gradients need a dozen such passes where the groups are well mixed. If they have not converged by
// then, a sparse Cholesky factor is used instead, unless it would cost too much.
#pragma once

#include <mutex>

#include "base/buffer.hpp"
#include "regression/sparse_factor.hpp"

namespace capmetrics::detail {

class IterativeEffects {
 public:
  // The first `leading` dummies are those of the first `leading_terms` terms. `dummies` and
  // `squares`, the diagonal of D'D, must outlive this object.
  IterativeEffects(const Dummies& dummies, Index leading_terms, Index leading,
                   const VectorXd& squares);

  // The coefficients c, given D'x. Each has a column for each x.
  [[nodiscard]] MatrixXd solve(const MatrixXd& sums) const;

 private:
  // From here on a matrix has a row for each x of one strip, and a column for each dummy.
  struct Search {
    MatrixXd solution;
    MatrixXd residual;
    VectorXd goal;  // the size at which each residual has converged
  };

  // Given c_B, subtracts (A'A)^-1 L c_B from `leading`, and returns B'(A leading + B c_B).
  [[nodiscard]] MatrixXd pass(const MatrixXd& others, MatrixXd& leading) const;
  void pass_over(Index first_group, Index last_group, const MatrixXd& others, MatrixXd& leading,
                 MatrixXd& image) const;
  [[nodiscard]] MatrixXd apply_schur(const MatrixXd& others) const;
  [[nodiscard]] MatrixXd over_squares(const MatrixXd& others) const;
  [[nodiscard]] VectorXd sizes_of(const MatrixXd& residual) const;
  [[nodiscard]] MatrixXd solve_others(const MatrixXd& targets) const;
  // Returns whether every residual has reached its goal or is only rounding error.
  bool conjugate_gradients(Search& search, Index most_steps) const;
  void refine_with_factor(Search& search) const;

  const Dummies* dummies_;
  const VectorXd* squares_;
  VectorXd inverse_squares_;  // 0 for a dummy that is all zeros
  Index leading_terms_;
  Index leading_;
  Index others_;
  std::vector<Index> starts_;  // where each leading group starts in `by_group_`
  Buffer<Row> by_group_;
  mutable std::once_flag factored_;
  mutable SparseSolver factor_;
};

}  // namespace capmetrics::detail
