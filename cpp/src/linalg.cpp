#include "linalg.hpp"

#include "checks.hpp"
#include "parallel.hpp"

namespace capmetrics::detail {
namespace {

// Householder reflections that fold `block` into the triangle above it. Using the triangle's zeros
// makes this several times faster than a general QR of the two stacked.
void fold(MatrixXd& upper, MatrixXd& block, Index rows) {
  for (Index col = 0; col < upper.cols(); ++col) {
    const double* reflector = &block(0, col);
    const double below = dot(reflector, reflector, rows);
    if (below == 0) continue;
    const double diagonal = upper(col, col);
    const double norm = std::copysign(std::sqrt(diagonal * diagonal + below), diagonal);
    const double head = diagonal + norm;
    for (Index other = col + 1; other < upper.cols(); ++other) {
      const double weight =
          -(head * upper(col, other) + dot(reflector, &block(0, other), rows)) / (norm * head);
      upper(col, other) += weight * head;
      add_scaled(weight, reflector, rows, &block(0, other));
    }
    upper(col, col) = -norm;
  }
}

}  // namespace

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
  if (matrix.rows() > 0) fold(upper, matrix, matrix.rows());
  return upper;
}

MatrixXd r_factor(const Columns& columns, Index rows) {
  const Index width = std::ssize(columns);
  const Index block_rows = 512;
  const Blocks tasks{rows, block_rows * std::max<Index>(16, width / 8)};
  std::vector<MatrixXd> partial(std::max<Index>(tasks.count(), 1), MatrixXd::Zero(width, width));
  parallel(tasks.count(), rows * width * width / 2, [&](Index first, Index last) {
    MatrixXd block(std::min(rows, block_rows), width);
    for (Index task = first; task < last; ++task) {
      const Blocks blocks{tasks.length(task), block_rows};
      for (Index index = 0; index < blocks.count(); ++index) {
        for (Index col = 0; col < width; ++col) {
          std::copy_n(columns[col] + tasks.begin(task) + blocks.begin(index), blocks.length(index),
                      &block(0, col));
        }
        fold(partial[task], block, blocks.length(index));
      }
    }
  });
  for (Index task = 1; task < tasks.count(); ++task) fold(partial[0], partial[task], width);
  return partial[0];
}

MatrixXd invert_upper(const MatrixXd& upper) {
  const Index size = upper.rows();
  MatrixXd inverse = MatrixXd::Identity(size, size);
  for (Index col = 0; col < size; ++col) {
    for (Index row = col; row >= 0; --row) {
      inverse(row, col) /= upper(row, row);
      add_scaled(-inverse(row, col), &upper(0, row), row, &inverse(0, col));
    }
  }
  return inverse;
}

Index first_dependent(const MatrixXd& upper, const VectorXd& norms, double tolerance) {
  for (Index col = 0; col < norms.size(); ++col) {
    if (!(std::abs(upper(col, col)) > tolerance * norms[col])) return col;
  }
  return -1;
}

Index cholesky(MatrixXd& matrix, double tolerance) {
  for (Index col = 0; col < matrix.cols(); ++col) {
    double* column = &matrix(0, col);
    for (Index row = 0; row < col; ++row) {
      column[row] = (column[row] - dot(&matrix(0, row), column, row)) / matrix(row, row);
    }
    const double left = column[col] - dot(column, column, col);
    if (!(left > tolerance * column[col] && left > 0 && left < infinity)) return col;
    column[col] = std::sqrt(left);
    std::fill(column + col + 1, column + matrix.rows(), 0.0);
  }
  return -1;
}

}  // namespace capmetrics::detail
