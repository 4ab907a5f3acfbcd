// A sparse Cholesky factor of D'D, for effects that conjugate gradients absorb too slowly.
//
// Conjugate gradients are slow if the groups are linked by few rows, as owners are when firms
// seldom change hands. For the same reason, the factor of such effects is sparse. D'D is singular,
// so a tiny share of its diagonal is added, and the caller refines each solution.
#pragma once

#include <functional>

#include "regression/dummies.hpp"

namespace capmetrics::detail {

// Maps right-hand sides to approximate solutions, with one column for each system.
using SparseSolver = std::function<MatrixXd(const MatrixXd&)>;

// Returns a solver for the Schur complement that remains when the first `leading` dummies are
// eliminated. Those dummies must be orthogonal. `squares` is the diagonal of D'D. The solver is
// empty if the factor would cost too much.
SparseSolver factor_dummies(const Dummies& dummies, Index leading, const VectorXd& squares);

}  // namespace capmetrics::detail
