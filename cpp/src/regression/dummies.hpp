// Products with a matrix of dummies D, without storing D.
#pragma once

#include "base/buffer.hpp"
#include "base/parallel.hpp"
#include "numeric/linalg.hpp"

namespace capmetrics::detail {

// Calls use(row) from `row` on while the group stays the same, and returns the first row of another
// group. Sums over such a run stay in registers.
template <class Use>
Index over_run(Codes groups, Index row, Use use) {
  const Code group = groups[row];
  do {
    use(row++);
  } while (row < std::ssize(groups) && groups[row] == group);
  return row;
}

// Adds each value to its group's total.
inline void add_by_group(const double* values, Codes codes, double* totals) {
  for (Index row = 0; row < std::ssize(codes);) {
    const Code code = codes[row];
    double run = 0;
    row = over_run(codes, row, [&](Index i) { run += values[i]; });
    totals[code] += run;
  }
}

// A counting sort. Group g's rows are rows[starts[g]] up to rows[starts[g + 1]], in their own
// order.
void sort_by_group(Codes groups, Index levels, std::vector<Index>& starts, Buffer<Row>& rows);

// One dummy for each group, multiplied by the weights if there are any.
struct Term {
  const Code* groups;
  const double* weights;  // null if every weight is 1
  Index offset;           // the position of its first group among all the dummies

  [[nodiscard]] double weight(Index row) const { return weights == nullptr ? 1 : weights[row]; }
};

struct Dummies {
  Index rows;
  Index count;
  std::vector<Term> terms;

  // How to cut the rows when each part keeps its own sums for all the dummies.
  [[nodiscard]] Parts parts() const;

  struct Sums {
    MatrixXd by_dummy;  // D' times the columns
    VectorXd squares;   // each column's sum of squares
  };
  [[nodiscard]] Sums sums(ColumnSpan columns) const;

  // out = columns - D coefficients. A column may be its own output.
  void subtract(const MatrixXd& coefficients, ColumnSpan columns,
                std::span<double* const> out) const;
};

}  // namespace capmetrics::detail
