// The dense linear algebra that the estimators share. Decompositions are compiled once, here.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/buffer.hpp"
#include "capmetrics/types.hpp"

namespace capmetrics::detail {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Columns = std::vector<const double*>;
using ColumnSpan = std::span<const double* const>;

inline Eigen::Map<const VectorXd> view(const double* data, Index count) { return {data, count}; }
inline Eigen::Map<const VectorXd> view(Values values) {
  return {values.data(), std::ssize(values)};
}

inline Columns columns_of(const MatrixXd& matrix) {
  Columns columns(matrix.cols());
  for (Index col = 0; col < matrix.cols(); ++col)
    columns[col] = matrix.data() + col * matrix.rows();
  return columns;
}

double dot(const double* x, const double* y, Index count);

// out[i + j * stride] += dot(left[i], right[j], count)
void add_cross_products(ColumnSpan left, ColumnSpan right, Index count, double* out, Index stride);

// out[i] += weight * x[i]
inline void add_scaled(double weight, const double* __restrict x, Index count,
                       double* __restrict out) {
  for (Index i = 0; i < count; ++i) out[i] += weight * x[i];
}

Matrix to_matrix(const MatrixXd& matrix);
MatrixXd from_matrix(const std::string& name, const Matrix& matrix, Index rows, Index cols);
std::vector<double> to_vector(const VectorXd& vector);

// Matrix products, so that each file need not compile Eigen's kernels again.
MatrixXd product(const MatrixXd& left, const MatrixXd& right);
MatrixXd cross(const MatrixXd& left, const MatrixXd& right);  // left' right

// The square, upper-triangular R of a QR decomposition.
MatrixXd r_factor(MatrixXd matrix);

// The R factor of long columns, computed block by block and on threads.
MatrixXd r_factor(const Columns& columns, Index rows);

// The R factor of rows that are never held in memory all at once. On any thread, fill(begin, block)
// writes as many rows as the block has, from `begin` on.
using BlockFiller = std::function<void(Index begin, MatrixXd& block)>;
MatrixXd r_factor(Index rows, Index width, const BlockFiller& fill);

// Replaces long columns X by X U^-1. If U is their R factor, that makes them orthonormal.
void divide_by_upper(std::span<Buffer<>> columns, const MatrixXd& upper);

MatrixXd solve_upper(const MatrixXd& upper, MatrixXd targets);
MatrixXd solve_cholesky(const MatrixXd& upper, MatrixXd targets);  // (U'U)^-1 targets
MatrixXd invert_upper(const MatrixXd& upper);

// The first column of R that is collinear with the columns before it, or -1. Each column's
// remainder is compared with its entry in `norms`.
Index first_dependent(const MatrixXd& upper, const VectorXd& norms, double tolerance);

// What to tell the user about a column that first_dependent found. If the column's remainder is
// larger than rounding error, the column is not truly collinear. It only varies too little relative
// to its level.
std::string advice_on_dependent(const MatrixXd& upper, const VectorXd& norms, Index col);

// The upper-triangular U for which a symmetric matrix is U'U. Returns nothing if some pivot is no
// more than the share `tolerance` of its diagonal entry.
std::optional<MatrixXd> cholesky(const MatrixXd& matrix, double tolerance);

}  // namespace capmetrics::detail
