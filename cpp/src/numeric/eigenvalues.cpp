#include "numeric/eigenvalues.hpp"

#include <Eigen/Eigenvalues>

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {

std::vector<Eigenpair> real_eigenpairs(const MatrixXd& matrix) {
  const Eigen::EigenSolver<MatrixXd> solver(matrix);
  if (solver.info() != Eigen::Success) throw EstimationError("the eigenvalues did not converge");
  std::vector<Eigenpair> found;
  for (Index i = 0; i < matrix.rows(); ++i) {
    if (solver.eigenvalues()[i].imag() == 0)
      found.push_back({solver.eigenvalues()[i].real(), solver.pseudoEigenvectors().col(i)});
  }
  return found;
}

std::vector<Eigenpair> symmetric_eigenpairs(const MatrixXd& matrix) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(matrix);
  if (solver.info() != Eigen::Success) throw EstimationError("the eigenvalues did not converge");
  std::vector<Eigenpair> found(matrix.rows());
  for (Index i = 0; i < matrix.rows(); ++i)
    found[i] = {solver.eigenvalues()[i], solver.eigenvectors().col(i)};
  return found;
}

}  // namespace capmetrics::detail
