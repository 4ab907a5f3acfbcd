// Projects effects out of a column exactly, in two passes over its rows and without dummies.
//
// The effect with most groups is block diagonal, so it is solved group by group. The others are
// solved through its Schur complement: directly where they have few groups, else by conjugate
// gradients.
#pragma once

#include "buffer.hpp"
#include "capmetrics/regression.hpp"
#include "linalg.hpp"

namespace capmetrics::detail {

class Absorber {
 public:
  // The dummies of one effect, or their products with its trend, centred within each group.
  struct Term {
    const Code* groups;
    Buffer<> weights;  // empty for ones
    Index offset;      // of its first group among all the dummies

    [[nodiscard]] double weight(Index row) const { return weights.empty() ? 1 : weights[row]; }
  };

  // The effects' arrays must outlive the absorber.
  Absorber(const std::vector<Effect>& effects, Index rows);

  [[nodiscard]] const std::vector<Term>& terms() const { return terms_; }
  [[nodiscard]] Index dummies() const { return squares_.size(); }

  // Exact when solved directly. Otherwise each further effect is taken to lose one group.
  [[nodiscard]] Index rank() const { return rank_; }

  // `out` may be `values` itself.
  void remove(const double* values, double* out) const;

  // The sum of squares that the dummies D explain in each of several x, given x'D as a row.
  [[nodiscard]] VectorXd explained(const MatrixXd& sums) const;

 private:
  // The least-squares coefficients on the dummies, given D'x.
  [[nodiscard]] VectorXd solve(const VectorXd& sums) const;
  [[nodiscard]] VectorXd solve_others(const VectorXd& target) const {
    return direct_ ? solve_directly(target) : solve_iteratively(target);
  }
  void link_by_table();
  void link_by_sorting();
  void add_terms(const Effect& effect, Index levels);
  void factor();
  [[nodiscard]] VectorXd sums_of(const double* values) const;
  void subtract(const VectorXd& coefficients, const double* values, double* out) const;
  [[nodiscard]] VectorXd solve_directly(const VectorXd& target) const;
  [[nodiscard]] VectorXd solve_iteratively(const VectorXd& target) const;
  [[nodiscard]] VectorXd to_leading(const VectorXd& others) const;
  [[nodiscard]] VectorXd to_others(const VectorXd& leading) const;

  Index rows_;
  std::vector<Term> terms_;
  Index leading_terms_ = 0;
  Index leading_ = 0;  // dummies of the leading effect, which come first
  Index rank_ = 0;
  VectorXd squares_;          // of each dummy
  VectorXd inverse_squares_;  // 0 for a dummy that is all zeros

  // Cross-products of each leading dummy with the others, by rows of a sparse matrix.
  std::vector<Index> link_starts_;
  Buffer<Code> link_targets_;
  Buffer<> link_values_;

  bool direct_ = true;
  std::vector<Index> pivots_;
  MatrixXd factor_;  // lower triangle, in pivot order
};

}  // namespace capmetrics::detail
