// The regressors of both stages: the terms of a complete polynomial.
#pragma once

#include <string>
#include <vector>

#include "capmetrics/panel.hpp"
#include "numeric/row_blocks.hpp"

namespace capmetrics::detail {

constexpr int highest_degree = 8;

// Every product of some variables up to a degree, in order of degree. Term 0 is the constant, and
// terms 1 to `variables` are the variables themselves.
class Monomials {
 public:
  Monomials(Index variables, int degree);
  static double count(Index variables, int degree);

  // Appends every product of distinct variables that the degree leaves out. The new terms are
  // numbered from up_to(degree) on, and `times` never returns them.
  void add_distinct_products();
  // The term that results from removing one variable from a product of distinct variables.
  [[nodiscard]] Index without(Index term, Index variable) const;

  [[nodiscard]] Index size() const { return std::ssize(parent_); }
  [[nodiscard]] Index up_to(int degree) const { return ends_[degree]; }
  [[nodiscard]] Index below_highest() const { return std::ssize(times_) / variables_; }
  // The term that results from multiplying a term by a variable. The term must be below the highest
  // degree.
  [[nodiscard]] Index times(Index term, Index variable) const {
    return times_[term * variables_ + variable];
  }
  [[nodiscard]] int power(Index term, Index variable) const;
  [[nodiscard]] std::string name(Index term, const std::vector<Column>& variables) const;

  // Writes every term but the constant into the block's columns from `first_col` on. `variables`
  // has as many rows as the block.
  void fill(const MatrixXd& variables, MatrixXd& block, Index first_col) const;
  [[nodiscard]] MatrixXd at(const MatrixXd& variables) const;  // a column for every term

 private:
  [[nodiscard]] Index child(Index parent,
                            Index variable) const;  // parent * variable, or -1 if absent

  Index variables_;
  std::vector<Index> parent_{0};  // each term is its parent times its last variable
  std::vector<Index> last_{0};
  std::vector<Index> ends_{1};
  std::vector<Index> times_;
};

// Variables that are centred and scaled, so that their powers are far from collinear.
// They are made a block at a time, from columns that must outlive this object.
struct Standardized {
  Standardized(const std::vector<Column>& columns, Index rows);

  [[nodiscard]] MatrixXd at(Index begin, Index count) const;

  Columns given;
  std::vector<double> means;
  std::vector<double> spreads;
};

// The least-squares coefficients of each target on X, given the R factor of [X, targets].
MatrixXd coefficients_from(const MatrixXd& upper, Index regressors);

// The first column of X that is collinear with the columns before it, or -1.
Index first_collinear(const MatrixXd& upper, Index regressors);

}  // namespace capmetrics::detail
