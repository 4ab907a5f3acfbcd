// Arithmetic on a few hundred rows at a time. A block stays in the cache, and every loop runs down
// a column, where it uses vector instructions.
#pragma once

#include "base/parallel.hpp"
#include "numeric/linalg.hpp"

namespace capmetrics::detail {

// Calls use(begin, count) for each block in turn.
template <class Use>
void each_block(Index rows, Use use) {
  const Blocks blocks{rows, 248};  // not a power of 2, so that columns use different cache lines
  for (Index block = 0; block < blocks.count(); ++block) {
    if (block % 16 == 0) check_interrupt();
    use(blocks.begin(block), blocks.length(block));
  }
}

// The mean is computed by a dot product, because the rounding of Eigen's plain sum depends on the
// array's address.
inline double mean_of(const double* values, Index count) {
  static const VectorXd ones = VectorXd::Ones(1024);
  double sum = 0;
  for (Index begin = 0; begin < count; begin += ones.size())
    sum += dot(values + begin, ones.data(), std::min(ones.size(), count - begin));
  return sum / static_cast<double>(count);
}

// out[i] = x[i] * y[i]. `out` may be the same array as x or y.
inline void multiply_each(const double* x, const double* y, Index count, double* out) {
  VectorXd::Map(out, count) = view(x, count).cwiseProduct(view(y, count));
}

// Multiplies the block's columns from 1 to `end` by column 0.
inline void scale_by_first(MatrixXd& block, Index end) {
  for (Index col = 1; col < end; ++col)
    multiply_each(&block(0, col), block.data(), block.rows(), &block(0, col));
}

inline MatrixXd rows_times(MatrixXd block, const double* factors) {
  for (Index col = 0; col < block.cols(); ++col)
    multiply_each(&block(0, col), factors, block.rows(), &block(0, col));
  return block;
}

// The sum of the block's columns from `first_col` on, each times its weight. Adding three columns
// at a time avoids most of the loads and stores of the sum.
inline VectorXd weighted_sum(const MatrixXd& block, Values weights, Index first_col = 0) {
  VectorXd sum = VectorXd::Zero(block.rows());
  const auto term = [&](Index i) { return weights[i] * block.col(first_col + i); };
  Index i = 0;
  for (; i + 3 <= std::ssize(weights); i += 3) sum = sum + term(i) + term(i + 1) + term(i + 2);
  for (; i < std::ssize(weights); ++i) sum += term(i);
  return sum;
}

// Copies the rows from `begin` on of some columns into the block's columns from `first_col` on.
inline void copy_rows(const Columns& columns, Index begin, MatrixXd& block, Index first_col) {
  for (const double* column : columns)
    std::copy_n(column + begin, block.rows(), &block(0, first_col++));
}

// Adds left' right to the part of `sum` whose corner is (row, col).
inline void add_cross(const MatrixXd& left, const MatrixXd& right, MatrixXd& sum, Index row,
                      Index col) {
  if (left.cols() == 0 || right.cols() == 0) return;
  add_cross_products(columns_of(left), columns_of(right), left.rows(), &sum(row, col), sum.rows());
}

}  // namespace capmetrics::detail
