#include "numeric/linalg.hpp"

#include "base/checks.hpp"
#include "numeric/elementwise.hpp"
#include "numeric/packet.hpp"
#include "base/parallel.hpp"

namespace capmetrics::detail {
namespace {

// out = column + weight * reflector, which may overwrite the column. Returns its dot product with
// `next`, which may be `out` itself.
[[gnu::flatten]] double reflect(const double* column, double weight, const double* reflector,
                                const double* next, Index rows, double* out) {
  constexpr Index ways = 4;
  std::array<Packet, ways> sums;
  Index row = 0;
  for (; row + ways * Packet::size <= rows; row += ways * Packet::size) {
    unrolled<ways>([&](Index way) {
      const Index at = row + way * Packet::size;
      Packet value(column + at);
      value.add_product(Packet(reflector + at), Packet(weight)).store(out + at);
      sums[way].add_product(value, Packet(next + at));
    });
  }
  double sum = ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
  for (; row < rows; ++row) {
    out[row] = multiply_add(reflector[row], weight, column[row]);
    sum += out[row] * next[row];
  }
  return sum;
}

// Householder reflections that fold some rows of the columns into the triangle above them. Using
// the triangle's zeros makes this several times faster than a general QR of the two stacked.
// `work` has room for those rows, and may be where the columns lie.
void fold(MatrixXd& upper, Columns columns, Index rows, MatrixXd& work) {
  const Index width = upper.cols();
  VectorXd dots = VectorXd::Zero(width);  // of the reflector with each column
  add_cross_products(columns, ColumnSpan(columns).first(1), rows, dots.data(), width);
  for (Index col = 0; col < width; ++col) {
    const bool reflects = dots[col] != 0;
    const double diagonal = upper(col, col);
    const double norm = std::copysign(std::sqrt(diagonal * diagonal + dots[col]), diagonal);
    const double head = diagonal + norm;
    for (Index other = col + 1; other < width; ++other) {
      const double weight =
          reflects ? -(head * upper(col, other) + dots[other]) / (norm * head) : 0;
      upper(col, other) += weight * head;
      dots[other] =
          reflect(columns[other], weight, columns[col], &work(0, col + 1), rows, &work(0, other));
      columns[other] = &work(0, other);
    }
    if (reflects) upper(col, col) = -norm;
  }
}

void fold(MatrixXd& upper, MatrixXd& block) {
  if (block.size() == 0) return;
  Columns columns(block.cols());
  for (Index col = 0; col < block.cols(); ++col) columns[col] = &block(0, col);
  fold(upper, std::move(columns), block.rows(), block);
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
  fold(upper, matrix);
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
        Columns rest = columns;
        for (const double*& column : rest) column += tasks.begin(task) + blocks.begin(index);
        fold(partial[task], std::move(rest), blocks.length(index), block);
      }
    }
  });
  for (Index task = 1; task < tasks.count(); ++task) fold(partial[0], partial[task]);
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
