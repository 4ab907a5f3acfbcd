// Sums of influence by block and by group, which show whether blocks that a fit treats as
// independent are correlated.
//
// Let S be the table of those sums, with a row for each block and a column for each group. Let D be
// the diagonal of S S', and K = S S' - D. The test needs the traces of K^2 and K^3. They can be
// computed from K itself, or from M = S'S and N = S'DS:
//
//   trace(K^2) = trace(M^2) - trace(D^2),    trace(K^3) = trace(M^3) - 3 trace(M N) + 2 trace(D^3).
//
// This file builds whichever of K and M is cheaper, one sparse row at a time. With few groups and
// many blocks, such as periods and units, M and N are dense and S need not be stored.
#include <algorithm>

#include "base/checks.hpp"
#include "capmetrics/detail/row_checks.hpp"
#include "numeric/row_blocks.hpp"
#include "regression/dummies.hpp"

namespace capmetrics::detail {
namespace {

constexpr double most_cube_operations = 1e9;
constexpr Index most_dense_groups = 100;
constexpr Index most_stored_entries = 20'000'000;

// The rows sorted by block. If the blocks are the units, the rows are already in that order.
class RowsByBlock {
 public:
  explicit RowsByBlock(Codes blocks)
      : blocks_(blocks), levels_(count_levels("blocks", blocks, std::ssize(blocks))) {
    Code falls = 0;  // no early exit, so that the loop can use vector instructions
    for (std::size_t row = 1; row < blocks.size(); ++row)
      falls |= static_cast<Code>(blocks[row] < blocks[row - 1]);
    std::vector<Index> starts;
    if (falls != 0) sort_by_group(blocks, levels_, starts, order_);
  }

  [[nodiscard]] Index levels() const { return levels_; }

  // Calls use(group, sum) for each cell of S that is not zero, and end_block() after each block.
  template <class Use, class EndBlock>
  void each_cell(Codes groups, Index levels, Values values, Use use, EndBlock end_block) const {
    const auto row_at = [&](Index i) { return order_.empty() ? i : Index{order_[i]}; };
    std::vector<double> sums(levels, 0.0);
    const Index rows = std::ssize(blocks_);
    for (Index begin = 0, end = 0; begin < rows; begin = end) {
      const Code block = blocks_[row_at(begin)];
      for (; end < rows && blocks_[row_at(end)] == block; ++end)
        sums[groups[row_at(end)]] += values[row_at(end)];
      for (Index i = begin; i < end; ++i) {
        const Code group = groups[row_at(i)];
        if (sums[group] != 0) use(group, std::exchange(sums[group], 0.0));
      }
      end_block();
    }
  }

 private:
  Codes blocks_;
  Index levels_;
  Buffer<Row> order_;
};

struct SparseRows {
  struct Entry {
    Code col;
    double value;
  };

  [[nodiscard]] Index rows() const { return std::ssize(starts) - 1; }
  [[nodiscard]] std::span<const Entry> row(Index i) const {
    return std::span(entries).subspan(starts[i], starts[i + 1] - starts[i]);
  }
  void end_row() { starts.push_back(std::ssize(entries)); }

  // The work of multiplying this matrix's transpose by itself.
  [[nodiscard]] double gram_cost() const {
    double cost = 0;
    for (Index i = 0; i < rows(); ++i) cost += std::pow(static_cast<double>(row(i).size()), 2);
    return cost;
  }

  [[nodiscard]] SparseRows transposed(Index cols) const {
    SparseRows flipped{std::vector<Index>(cols + 1, 0), std::vector<Entry>(entries.size())};
    for (const Entry& entry : entries) ++flipped.starts[entry.col + 1];
    for (Index col = 0; col < cols; ++col) flipped.starts[col + 1] += flipped.starts[col];
    std::vector<Index> next = flipped.starts;
    for (Index i = 0; i < rows(); ++i) {
      for (const Entry& entry : row(i))
        flipped.entries[next[entry.col]++] = {static_cast<Code>(i), entry.value};
    }
    return flipped;
  }

  std::vector<Index> starts{0};
  std::vector<Entry> entries;
};

struct GramTraces {
  double square = 0;    // the trace of A^2
  double weighted = 0;  // the trace of A L diag(weights) L'
  double cube = 0;      // the trace of A^3; NaN if that is too costly
};

double trace_of_cube(const SparseRows& symmetric) {
  if (symmetric.gram_cost() > most_cube_operations) return missing;
  std::vector<double> dense(symmetric.rows(), 0.0);
  double trace = 0;
  for (Index i = 0; i < symmetric.rows(); ++i) {
    for (const auto& entry : symmetric.row(i)) dense[entry.col] = entry.value;
    for (const auto& entry : symmetric.row(i)) {
      double closing = 0;
      for (const auto& next : symmetric.row(entry.col)) closing += next.value * dense[next.col];
      trace += entry.value * closing;
    }
    for (const auto& entry : symmetric.row(i)) dense[entry.col] = 0;
  }
  return trace;
}

// For A = L L', given L and its transpose. Without `weights`, the diagonal of A is set to zero.
GramTraces gram_traces(const SparseRows& left, const SparseRows& right, Values weights) {
  GramTraces traces;
  SparseRows gram;
  std::vector<double> sums(left.rows(), 0.0), weighted(left.rows(), 0.0);
  std::vector<Index> last_seen(left.rows(), -1);
  std::vector<Code> touched;
  for (Index i = 0; i < left.rows(); ++i) {
    touched.clear();
    for (const auto& [middle, value] : left.row(i)) {
      const double weight = weights.empty() ? 0 : weights[middle];
      for (const auto& [j, other] : right.row(middle)) {
        if (std::exchange(last_seen[j], i) != i) touched.push_back(j);
        sums[j] += value * other;
        weighted[j] += weight * value * other;
      }
    }
    if (weights.empty()) sums[i] = 0;
    for (const Code j : touched) {
      traces.square += sums[j] * sums[j];
      traces.weighted += sums[j] * weighted[j];
      if (std::ssize(gram.entries) < most_stored_entries) gram.entries.push_back({j, sums[j]});
      sums[j] = weighted[j] = 0;
    }
    gram.end_row();
  }
  traces.cube = std::ssize(gram.entries) < most_stored_entries ? trace_of_cube(gram) : missing;
  return traces;
}

SignFlipMoments moments_from(double square_trace, double cube_trace) {
  return {2 * square_trace, std::isnan(cube_trace) ? 0 : 8 * cube_trace};
}

SignFlipMoments dense_moments(const RowsByBlock& ordered, Codes groups, Index levels,
                              Values influence) {
  MatrixXd some_rows = MatrixXd::Zero(248, levels);  // a batch of rows of S
  MatrixXd m = MatrixXd::Zero(levels, levels), n = m;
  double diagonal_squares = 0, diagonal_cubes = 0;
  Index filled = 0;
  const auto add_rows = [&] {
    VectorXd diagonal = VectorXd::Zero(some_rows.rows());
    for (Index group = 0; group < levels; ++group) diagonal += some_rows.col(group).cwiseAbs2();
    for (const double value : diagonal) {
      diagonal_squares += value * value;
      diagonal_cubes += value * value * value;
    }
    add_cross(some_rows, some_rows, m, 0, 0);
    add_cross(rows_times(some_rows, diagonal.data()), some_rows, n, 0, 0);
    some_rows.setZero();
    filled = 0;
  };
  ordered.each_cell(
      groups, levels, influence, [&](Code group, double sum) { some_rows(filled, group) = sum; },
      [&] {
        if (++filled == some_rows.rows()) add_rows();
      });
  add_rows();
  const double cube = (product(m, m) - 3 * n).cwiseProduct(m).sum() + 2 * diagonal_cubes;
  return moments_from(m.squaredNorm() - diagonal_squares, cube);
}

}  // namespace

std::vector<BlockSums> sums_across_blocks(Codes blocks, Codes groups,
                                          const std::vector<Values>& influence,
                                          const std::vector<Values>& leverage) {
  const Index rows = std::ssize(blocks), levels = count_levels("groups", groups, rows);
  check_size("leverage", leverage.size(), std::ssize(influence));
  for (const Values each : influence) check_size("influence", each.size(), rows);
  for (const Values each : leverage) check_size("leverage", each.size(), rows);
  const RowsByBlock ordered(blocks);
  std::vector<BlockSums> found(influence.size());
  parallel(std::ssize(found), 8 * rows * std::ssize(found), [&](Index first, Index last) {
    for (Index parameter = first; parameter < last; ++parameter) {
      VectorXd totals = VectorXd::Zero(levels), shares = VectorXd::Zero(levels);
      double cell_squares = 0, block_total = 0, block_squares = 0;
      ordered.each_cell(
          groups, levels, influence[parameter],
          [&](Code group, double sum) {
            totals[group] += sum;
            block_total += sum;
            cell_squares += sum * sum;
          },
          [&] {
            block_squares += block_total * block_total;
            block_total = 0;
          });
      add_by_group(leverage[parameter].data(), groups, shares.data());
      found[parameter] = {block_squares, totals.squaredNorm(), totals.squaredNorm() - cell_squares,
                          std::pow(shares.sum(), 2) / shares.squaredNorm()};
    }
  });
  return found;
}

SignFlipMoments sign_flip_moments(Codes blocks, Codes groups, Values influence) {
  const Index levels = count_levels("groups", groups, std::ssize(blocks));
  check_size("influence", influence.size(), std::ssize(blocks));
  const RowsByBlock ordered(blocks);
  if (levels <= most_dense_groups && ordered.levels() > most_dense_groups)
    return dense_moments(ordered, groups, levels, influence);
  SparseRows by_block;
  ordered.each_cell(
      groups, levels, influence,
      [&](Code group, double sum) { by_block.entries.push_back({group, sum}); },
      [&] { by_block.end_row(); });
  const SparseRows by_group = by_block.transposed(levels);
  if (by_group.gram_cost() <= by_block.gram_cost()) {
    const GramTraces of_k = gram_traces(by_block, by_group, {});
    return moments_from(of_k.square, of_k.cube);
  }
  std::vector<double> diagonal(by_block.rows(), 0.0);
  double diagonal_squares = 0, diagonal_cubes = 0;
  for (Index block = 0; block < by_block.rows(); ++block) {
    for (const auto& entry : by_block.row(block)) diagonal[block] += entry.value * entry.value;
    diagonal_squares += std::pow(diagonal[block], 2);
    diagonal_cubes += std::pow(diagonal[block], 3);
  }
  const GramTraces of_m = gram_traces(by_group, by_block, diagonal);
  return moments_from(of_m.square - diagonal_squares,
                      of_m.cube - 3 * of_m.weighted + 2 * diagonal_cubes);
}

}  // namespace capmetrics::detail
