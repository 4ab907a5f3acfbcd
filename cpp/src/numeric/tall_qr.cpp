// The R of a QR decomposition of long columns. Each block of rows B is folded into the triangle so
// far, R <- the R of [R; B], so no copy of the columns is made.
#include "base/compiler.hpp"
#include "base/parallel.hpp"
#include "numeric/elementary.hpp"
#include "numeric/linalg.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

// out = column + weight * reflector, which may overwrite the column. Returns its dot product with
// `next`, which may be `out` itself.
[[CAPMETRICS_FLATTEN]] double reflect(const double* column, double weight, const double* reflector,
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
  if (block.size() > 0) fold(upper, columns_of(block), block.rows(), block);
}

// fold_rows(upper, begin, count, work) folds some rows into a triangle.
template <class FoldRows>
MatrixXd fold_on_threads(Index rows, Index width, FoldRows fold_rows) {
  const Index block_rows = 512;
  const Blocks tasks{rows, block_rows * std::max<Index>(16, width / 8)};
  std::vector<MatrixXd> partial(std::max<Index>(tasks.count(), 1), MatrixXd::Zero(width, width));
  parallel(tasks.count(), rows * width * width / 2, [&](Index first, Index last) {
    MatrixXd block(std::min(rows, block_rows), width);
    for (Index task = first; task < last; ++task) {
      const Blocks blocks{tasks.length(task), block_rows};
      for (Index index = 0; index < blocks.count(); ++index) {
        fold_rows(partial[task], tasks.begin(task) + blocks.begin(index), blocks.length(index),
                  block);
      }
    }
  });
  for (Index task = 1; task < tasks.count(); ++task) fold(partial[0], partial[task]);
  return partial[0];
}

}  // namespace

MatrixXd r_factor(const Columns& columns, Index rows) {
  return fold_on_threads(rows, std::ssize(columns),
                         [&](MatrixXd& upper, Index begin, Index count, MatrixXd& work) {
                           Columns rest = columns;
                           for (const double*& column : rest) column += begin;
                           fold(upper, std::move(rest), count, work);
                         });
}

MatrixXd r_factor(Index rows, Index width, const BlockFiller& fill) {
  return fold_on_threads(rows, width,
                         [&](MatrixXd& upper, Index begin, Index count, MatrixXd& work) {
                           work.resize(count, width);
                           fill(begin, work);
                           fold(upper, work);
                         });
}

}  // namespace capmetrics::detail
