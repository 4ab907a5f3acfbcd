// The R factor of a QR decomposition of long columns. The rows are taken one block B at a time, and
// R is replaced by the R factor of R stacked on B. So the columns are never copied.
#include "base/compiler.hpp"
#include "base/parallel.hpp"
#include "numeric/elementary.hpp"
#include "numeric/linalg.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

// For each of `Count` columns, computes out = column + weight * reflector, and the dot product of
// out with `next`. `out` may overwrite the column, and `next` may be the first `out`. Handling the
// columns together loads `reflector` and `next` only once.
template <Index Count>
[[CAPMETRICS_FLATTEN]] void reflect(const double* const* columns, const double* weights,
                                    const double* reflector, const double* next, Index rows,
                                    double* const* outs, double* dots) {
  constexpr Index ways = Count == 1 ? 4 : 2;
  std::array<Packet, ways * Count> sums;
  std::array<Packet, Count> factors;
  std::array<const double*, Count> from{};
  std::array<double*, Count> to{};
  unrolled<Count>([&](Index col) {
    factors[col] = Packet(weights[col]);
    from[col] = columns[col];
    to[col] = outs[col];
  });
  Index row = 0;
  for (; row + ways * Packet::size <= rows; row += ways * Packet::size) {
    unrolled<ways>([&](Index way) {
      const Index at = row + way * Packet::size;
      const Packet along(reflector + at);
      Packet other;
      unrolled<Count>([&](Index col) {
        Packet value(from[col] + at);
        value.add_product(along, factors[col]).store(to[col] + at);
        if (col == 0) other = Packet(next + at);
        sums[col * ways + way].add_product(value, other);
      });
    });
  }
  unrolled<Count>([&](Index col) {
    Packet sum;
    unrolled<ways>([&](Index way) { sum = sum + sums[col * ways + way]; });
    dots[col] = sum.sum();
  });
  for (; row < rows; ++row) {
    for (Index col = 0; col < Count; ++col) {
      to[col][row] = multiply_add(reflector[row], weights[col], from[col][row]);
      dots[col] += to[col][row] * next[row];
    }
  }
}

// Updates the R factor with some more rows, by Householder reflections. Skipping R's zeros makes
// this several times faster than a general QR of R stacked on the rows. `work` must have room for
// the rows, and may be the columns' own storage.
void fold(MatrixXd& upper, Columns columns, Index rows, MatrixXd& work) {
  static constexpr std::array reflect_some{reflect<1>, reflect<2>, reflect<3>};
  const Index width = upper.cols(), at_once = std::ssize(reflect_some);
  VectorXd dots = VectorXd::Zero(width);  // the dot product of the reflector with each column
  VectorXd weights(width);
  std::vector<double*> outs(width);
  for (Index col = 0; col < width; ++col) outs[col] = &work(0, col);
  add_cross_products(columns, ColumnSpan(columns).first(1), rows, dots.data(), width);
  for (Index col = 0; col < width; ++col) {
    const bool reflects = dots[col] != 0;
    const double diagonal = upper(col, col);
    const double norm = std::copysign(std::sqrt(diagonal * diagonal + dots[col]), diagonal);
    const double head = diagonal + norm;
    for (Index other = col + 1; other < width; ++other) {
      weights[other] = reflects ? -(head * upper(col, other) + dots[other]) / (norm * head) : 0;
      upper(col, other) += weights[other] * head;
    }
    for (Index other = col + 1; other < width; other += at_once) {
      reflect_some[std::min(at_once, width - other) - 1](&columns[other], &weights[other],
                                                         columns[col], outs[col + 1], rows,
                                                         &outs[other], &dots[other]);
    }
    if (col == 0) std::copy(outs.begin(), outs.end(), columns.begin());
    if (reflects) upper(col, col) = -norm;
  }
}

void fold(MatrixXd& upper, MatrixXd& block) {
  if (block.size() > 0) fold(upper, columns_of(block), block.rows(), block);
}

// fold_rows(upper, begin, count, work) must update the R factor `upper` with some rows.
template <class FoldRows>
MatrixXd fold_on_threads(Index rows, Index width, FoldRows fold_rows) {
  // A block should fit the fastest cache, of 32 KiB, unless its columns would then be too short.
  // Each column takes an odd number of cache lines, so that the columns do not compete for the same
  // cache sets.
  const Index block_rows = 8 * (std::clamp<Index>(480 / std::max<Index>(width, 1), 20, 62) | 1);
  const Blocks tasks{rows, block_rows * std::max<Index>(8192 / block_rows, width / 4)};
  std::vector<MatrixXd> partial(std::max<Index>(tasks.count(), 1), MatrixXd::Zero(width, width));
  parallel(tasks.count(), rows * width * width / 2, [&](Index first, Index last) {
    MatrixXd block(std::min(rows, block_rows), width);
    for (Index task = first; task < last; ++task) {
      const Blocks blocks{tasks.length(task), block_rows};
      for (Index index = 0; index < blocks.count(); ++index) {
        if (width > 100) check_interrupt();  // a task of so many columns can take seconds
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

void divide_by_upper(std::span<Buffer<>> columns, const MatrixXd& upper) {
  const Index width = std::ssize(columns);
  const Blocks blocks{columns.empty() ? 0 : std::ssize(columns[0]), 512};
  parallel(blocks.count(), blocks.rows * width * width / 2, [&](Index first, Index last) {
    for (Index block = first; block < last; ++block) {
      const Index begin = blocks.begin(block), count = blocks.length(block);
      for (Index col = 0; col < width; ++col) {
        double* own = &columns[col][begin];
        for (Index earlier = 0; earlier < col; ++earlier)
          add_scaled(-upper(earlier, col), &columns[earlier][begin], count, own);
        const double scale = 1 / upper(col, col);
        for (Index i = 0; i < count; ++i) own[i] *= scale;
      }
    }
  });
}

}  // namespace capmetrics::detail
