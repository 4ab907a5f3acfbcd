// Removes fixed effects from a column x: the result is the residual of x on the dummies D,
//
//   x - D c,   where D'D c = D'x.
//
// By the Frisch-Waugh-Lovell theorem, a regression of such residuals on one another gives the same
// slopes as the regression with all the dummies. D is never stored, since a row's group says which
// of its entries are not zero.
//
// Split D into A, the dummies of the effect with the most groups, and B, the other dummies. A'A is
// diagonal, so A can be eliminated exactly. With L = A'B,
//
//   (B'B - L' (A'A)^-1 L) c_B = B'x - L' (A'A)^-1 A'x,     c_A = (A'A)^-1 (A'x - L c_B).
//
// The matrix on the left is the Schur complement. With firm and year effects it has one row for
// each year, so it is small. Up to 1,500 rows it is factored directly, which needs no iteration and
// reveals how many dummies are redundant. A larger system goes to iterative_effects.hpp.
#include "regression/absorber.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "regression/effect_rank.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr Index max_direct = 1500;
constexpr double redundant = 1e-10;  // the least unexplained share of a dummy's sum of squares

struct Measured {
  const Code* groups = nullptr;
  MatrixXd squares;  // each group's sum of squares of its dummy, and of any trend
  Buffer<> trend;    // centred within each group, and multiplied by the square root of the weight
};

Measured measure(const Effect& effect, Index rows, Values roots) {
  const Codes groups = effect.groups;
  const Values trend = effect.trend;
  const Index levels = count_levels("an effect's groups", groups, rows);
  Measured found{groups.data(), MatrixXd::Zero(levels, trend.empty() ? 1 : 2), {}};
  const auto root = [roots](Index row) { return roots.empty() ? 1 : roots[row]; };
  if (trend.empty() && !roots.empty()) {
    for (Index row = 0; row < rows; ++row) found.squares(groups[row], 0) += roots[row] * roots[row];
    return found;
  }
  if (trend.empty()) {
    std::vector<Row> counts(levels, 0);
    for (const Code group : groups) ++counts[group];
    std::copy(counts.begin(), counts.end(), found.squares.data());
    return found;
  }
  check_size("an effect's trend", trend.size(), rows);
  // Subtract one of the group's own values first, so that a trend which is constant in the group
  // becomes exactly zero.
  VectorXd origins = VectorXd::Zero(levels);
  VectorXd means = VectorXd::Zero(levels);
  for (Index row = 0; row < rows;) {
    const Code group = groups[row];
    if (found.squares(group, 0) == 0) origins[group] = trend[row];
    double sum = 0;
    double size = 0;
    row = over_run(groups, row, [&, origin = origins[group]](Index i) {
      sum += root(i) * root(i) * (trend[i] - origin);
      size += root(i) * root(i);
    });
    means[group] += sum;
    found.squares(group, 0) += size;
  }
  if (!means.allFinite()) check_finite("an effect's trend", trend);
  for (Index group = 0; group < levels; ++group) {
    if (found.squares(group, 0) > 0) means[group] /= found.squares(group, 0);
  }
  found.trend.resize(rows);
  for (Index row = 0; row < rows;) {
    const Code group = groups[row];
    double sum = 0;
    row = over_run(groups, row, [&, origin = origins[group], mean = means[group]](Index i) {
      const double value = root(i) * (trend[i] - origin - mean);
      found.trend[i] = value;
      sum += value * value;
    });
    found.squares(group, 1) += sum;
  }
  return found;
}

template <class Left, class Right>
VectorXd column_dots(const Left& left, const Right& right) {
  VectorXd dots(left.cols());
  for (Index col = 0; col < dots.size(); ++col) dots[col] = left.col(col).dot(right.col(col));
  return dots;
}

}  // namespace

Absorber::Absorber(const std::vector<Effect>& effects, Index rows, Values roots)
    : dummies_{rows, 0, {}} {
  std::vector<Measured> all(effects.size());
  parallel(std::ssize(all), 3 * rows * std::ssize(all), [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) all[i] = measure(effects[i], rows, roots);
  });
  if (all.empty() || rows == 0) return;
  std::iter_swap(all.begin(), std::max_element(all.begin(), all.end(), [](auto& a, auto& b) {
                   return a.squares.size() < b.squares.size();
                 }));
  leading_ = all[0].squares.size();
  leading_terms_ = all[0].squares.cols();
  for (Measured& effect : all) {
    const Index offset = std::exchange(dummies_.count, dummies_.count + effect.squares.size());
    squares_.conservativeResize(dummies_.count);
    squares_.tail(effect.squares.size()) = effect.squares.reshaped();
    dummies_.terms.push_back({effect.groups, roots.empty() ? nullptr : roots.data(), offset});
    if (effect.trend.empty()) continue;
    trends_.push_back(std::move(effect.trend));
    dummies_.terms.push_back(
        {effect.groups, trends_.back().data(), offset + effect.squares.rows()});
  }
  inverse_squares_ = (squares_.array() > 0).select(squares_.array().inverse(), 0.0);
  rank_ = (squares_.head(leading_).array() > 0).count();
  if (others() == 0) return;
  if (others() <= max_direct) {
    products_ = EffectProducts(dummies_, leading_terms_, leading_ / leading_terms_);
    factor();
  } else {
    iterative_.emplace(dummies_, leading_terms_, leading_, squares_);
    const std::optional<Index> exact = effect_rank(effects, rows);
    rank_is_exact_ = exact.has_value();
    rank_ = exact.value_or((squares_.array() > 0).count() - (std::ssize(all) - 1));
  }
}

// A pivoted Cholesky factor of the Schur complement, which also reveals its rank. Eigen's LDLT does
// not reveal the rank, because it picks its pivots from the original diagonal.
void Absorber::factor() {
  const Index size = others();
  MatrixXd schur = squares_.tail(size).asDiagonal();
  for (Index a = leading_terms_; a < std::ssize(dummies_.terms); ++a) {
    for (Index b = leading_terms_; b < std::ssize(dummies_.terms); ++b) {
      const Term& left = dummies_.terms[a];
      const Term& right = dummies_.terms[b];
      for (Index row = 0; a != b && row < dummies_.rows; ++row) {
        schur(left.offset - leading_ + left.groups[row],
              right.offset - leading_ + right.groups[row]) += left.weight(row) * right.weight(row);
      }
    }
  }
  products_.subtract_square(inverse_squares_.head(leading_), schur);
  VectorXd left = schur.diagonal();
  MatrixXd lower(size, size);
  for (Index step = 0; step < size; ++step) {
    Index pivot = 0;
    if (left.cwiseProduct(inverse_squares_.tail(size)).maxCoeff(&pivot) <= redundant) break;
    VectorXd column = schur.col(pivot);
    for (Index earlier = 0; earlier < step; ++earlier) {
      add_scaled(-lower(pivot, earlier), &lower(0, earlier), size, column.data());
    }
    lower.col(step) = column / std::sqrt(left[pivot]);
    left -= lower.col(step).cwiseAbs2();
    left[pivot] = 0;
    pivots_.push_back(pivot);
  }
  const Index rank = std::ssize(pivots_);
  factor_.resize(rank, rank);
  for (Index row = 0; row < rank; ++row) factor_.col(row) = lower.row(pivots_[row]).head(rank);
  rank_ += rank;
}

VectorXd Absorber::to_leading(const VectorXd& others) const {
  return products_.to_leading(others).cwiseProduct(inverse_squares_.head(leading_));
}

MatrixXd Absorber::solve_others(const MatrixXd& targets) const {
  MatrixXd pivoted(factor_.rows(), targets.cols());
  for (Index i = 0; i < pivoted.rows(); ++i) pivoted.row(i) = targets.row(pivots_[i]);
  pivoted = solve_cholesky(factor_, std::move(pivoted));
  MatrixXd solution = MatrixXd::Zero(targets.rows(), targets.cols());
  for (Index i = 0; i < pivoted.rows(); ++i) solution.row(pivots_[i]) = pivoted.row(i);
  return solution;
}

MatrixXd Absorber::solve(const MatrixXd& sums) const {
  if (iterative_) return iterative_->solve(sums);
  MatrixXd coefficients = inverse_squares_.asDiagonal() * sums;
  if (others() == 0) return coefficients;
  coefficients.bottomRows(others()) =
      solve_others(sums.bottomRows(others()) - products_.to_others(coefficients.topRows(leading_)));
  for (auto column : coefficients.colwise())
    column.head(leading_) -= to_leading(column.tail(others()));
  return coefficients;
}

VectorXd Absorber::explained(const MatrixXd& sums) const {
  if (iterative_) return column_dots(sums, iterative_->solve(sums));
  const MatrixXd means = inverse_squares_.head(leading_).asDiagonal() * sums.topRows(leading_);
  VectorXd by_leading = column_dots(means, sums.topRows(leading_));
  if (others() == 0) return by_leading;
  const MatrixXd targets = sums.bottomRows(others()) - products_.to_others(means);
  return by_leading + column_dots(targets, solve_others(targets));
}

VectorXd Absorber::remove(ColumnSpan columns, std::span<double* const> out) const {
  const auto [sums, squares] = dummies_.sums(columns);
  const MatrixXd coefficients = solve(sums);
  dummies_.subtract(coefficients, columns, out);
  // If the effects explain nearly all of a column, absorb it a second time to remove the rounding
  // error.
  const VectorXd taken = column_dots(sums, coefficients);
  std::vector<double*> again;
  for (Index col = 0; col < taken.size(); ++col) {
    if (squares[col] - taken[col] < 1e-6 * taken[col]) again.push_back(out[col]);
  }
  if (!again.empty()) {
    const Columns rest(again.begin(), again.end());
    dummies_.subtract(solve(dummies_.sums(rest).by_dummy), rest, again);
  }
  return squares;
}

}  // namespace detail

Index absorb(const std::vector<Effect>& effects, const std::vector<Output>& columns) {
  if (effects.empty()) return 0;
  const Index rows = std::ssize(effects[0].groups);
  std::vector<double*> out;
  for (const Output column : columns) {
    detail::check_size("each column", column.size(), rows);
    out.push_back(column.data());
  }
  const detail::SharedThreads threads;
  const detail::Absorber absorber(effects, rows);
  (void)absorber.remove(detail::Columns(out.begin(), out.end()), out);
  return absorber.rank();
}

}  // namespace capmetrics
