// Eigenvalues and eigenvectors of small matrices.
#pragma once

#include "numeric/linalg.hpp"

namespace capmetrics::detail {

struct Eigenpair {
  double value;
  VectorXd vector;
};

// The real eigenpairs of a matrix that need not be symmetric.
std::vector<Eigenpair> real_eigenpairs(const MatrixXd& matrix);

// The eigenvalues of a symmetric matrix, in rising order, with orthonormal vectors.
std::vector<Eigenpair> symmetric_eigenpairs(const MatrixXd& matrix);

}  // namespace capmetrics::detail
