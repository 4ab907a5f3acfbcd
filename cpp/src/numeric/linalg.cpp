#include "numeric/linalg.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Householder>

#include "base/checks.hpp"

namespace capmetrics::detail {

double dot(const double* x, const double* y, Index count) {
  return view(x, count).dot(view(y, count));
}

Matrix to_matrix(const MatrixXd& matrix) {
  return {matrix.rows(), matrix.cols(), {matrix.data(), matrix.data() + matrix.size()}};
}

MatrixXd from_matrix(const std::string& name, const Matrix& matrix, Index rows, Index cols) {
  if (matrix.rows != rows || matrix.cols != cols || std::ssize(matrix.values) != rows * cols) {
    throw DataError(name + " must be " + std::to_string(rows) + " by " + std::to_string(cols) +
                    "; received " + std::to_string(matrix.rows) + " by " +
                    std::to_string(matrix.cols));
  }
  return MatrixXd::Map(matrix.values.data(), rows, cols);
}

std::vector<double> to_vector(const VectorXd& vector) {
  return {vector.data(), vector.data() + vector.size()};
}

MatrixXd product(const MatrixXd& left, const MatrixXd& right) { return left * right; }
MatrixXd cross(const MatrixXd& left, const MatrixXd& right) { return left.transpose() * right; }

MatrixXd r_factor(MatrixXd matrix) {
  MatrixXd upper = MatrixXd::Zero(matrix.cols(), matrix.cols());
  if (matrix.size() == 0) return upper;
  // Apply Eigen's Householder reflections one by one. Eigen's blocked QR gains nothing at these
  // sizes, and is slow to compile.
  VectorXd work(matrix.cols());
  for (Index col = 0; col < std::min(matrix.rows(), matrix.cols()); ++col) {
    const Index below = matrix.rows() - col;
    double tau = 0;
    matrix.col(col).tail(below).makeHouseholderInPlace(tau, upper(col, col));
    matrix.bottomRightCorner(below, matrix.cols() - col - 1)
        .applyHouseholderOnTheLeft(matrix.col(col).tail(below - 1), tau, work.data());
    for (Index later = col + 1; later < matrix.cols(); ++later)
      upper(col, later) = matrix(col, later);
  }
  return upper;
}

MatrixXd solve_upper(const MatrixXd& upper, MatrixXd targets) {
  if (targets.size() > 0) upper.triangularView<Eigen::Upper>().solveInPlace(targets);
  return targets;
}

MatrixXd solve_cholesky(const MatrixXd& upper, MatrixXd targets) {
  if (targets.size() > 0) upper.transpose().triangularView<Eigen::Lower>().solveInPlace(targets);
  return solve_upper(upper, std::move(targets));
}

MatrixXd invert_upper(const MatrixXd& upper) {
  return solve_upper(upper, MatrixXd::Identity(upper.rows(), upper.rows()));
}

std::optional<MatrixXd> cholesky(const MatrixXd& matrix, double tolerance) {
  const Eigen::LLT<MatrixXd> factor(matrix);
  if (factor.info() != Eigen::Success) return std::nullopt;
  MatrixXd upper = factor.matrixU();
  for (Index i = 0; i < upper.cols(); ++i) {
    const double left = upper(i, i) * upper(i, i);
    if (!(left > tolerance * matrix(i, i) && left < infinity)) return std::nullopt;
  }
  return upper;
}

Index first_dependent(const MatrixXd& upper, const VectorXd& norms, double tolerance) {
  for (Index col = 0; col < norms.size(); ++col) {
    if (!(std::abs(upper(col, col)) > tolerance * norms[col])) return col;
  }
  return -1;
}

std::string advice_on_dependent(const MatrixXd& upper, const VectorXd& norms, Index col) {
  constexpr double rounding_error = 1e-13;
  if (!(std::abs(upper(col, col)) > rounding_error * norms[col]))
    return "Remove it, or one of the variables that it is collinear with";
  return "If it is a power or a product of a variable that is far from zero, centre that variable "
         "first, as in (year - 2000) ** 3. Otherwise remove it, or one of the variables that it is "
         "collinear with";
}

}  // namespace capmetrics::detail
