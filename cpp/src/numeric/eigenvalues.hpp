// The real eigenvalues of a small matrix that need not be symmetric.
#pragma once

#include "numeric/linalg.hpp"

namespace capmetrics::detail {

struct Eigenpair {
  double value;
  VectorXd vector;
};

std::vector<Eigenpair> real_eigenpairs(const MatrixXd& matrix);

}  // namespace capmetrics::detail
