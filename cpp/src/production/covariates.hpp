// The covariates, which are the regressors other than the inputs: a constant or period effects,
// other effects, and controls.
//
// Effects may have thousands of groups, so they get no columns. They are absorbed: every other
// column of a regression is replaced by its residual on them, which leaves the other coefficients
// as they are (Frisch, Waugh and Lovell). The constant and the period effects are then absorbed
// with them. If there are no other effects, the constant and the period effects are ordinary
// columns. No stage then needs a copy of its rows.
#pragma once

#include "base/renumbering.hpp"
#include "capmetrics/production.hpp"
#include "production/terms.hpp"
#include "regression/absorber.hpp"

namespace capmetrics::detail {

// A copy of some columns with the absorbed effects removed. The copy is empty if no effect is
// absorbed.
struct WithoutEffects {
  // Overwrites a block of the original columns, from `first_col` on, with the same block of the
  // copy.
  template <class Block>
  void replace(Index begin, Block& block, Index first_col = 0) const {
    if (columns.size() > 0) block = columns.block(begin, first_col, block.rows(), block.cols());
  }

  MatrixXd columns;
};

// Controls that repeat earlier covariates are left out. The model must outlive this object.
class Covariates {
 public:
  // For the first stage: in every row.
  Covariates(const Panel& panel, const Production& model);
  // For the second stage: in `rows`, together with the effects and controls of each row's previous
  // period.
  Covariates(const Panel& panel, const Production& model, Rows rows);

  // size() is the number of the covariates' columns. absorbed() is the number of coefficients in
  // the absorbed effects.
  [[nodiscard]] Index size() const { return periods_.levels + std::ssize(controls_); }
  [[nodiscard]] Index absorbed() const { return absorber_ ? absorber_->rank() : 0; }

  // Writes the covariates' columns into the block's first columns, for the positions from `begin`
  // on.
  void fill(Index begin, MatrixXd& block) const;

  // The columns that `fill` writes for all positions, less the absorbed effects.
  [[nodiscard]] WithoutEffects without_effects(Index width, const BlockFiller& fill) const;

  // The R factor of the columns that `without_effects` returns. Unless `kept` is null, it receives
  // those columns.
  [[nodiscard]] MatrixXd factor(Index width, const BlockFiller& fill,
                                WithoutEffects* kept = nullptr) const;

  // The residuals of some columns from a regression on all the covariates. The columns have a row
  // for each position.
  [[nodiscard]] MatrixXd taken_out_of(MatrixXd columns) const;

 private:
  struct Control {
    Index lag;
    const double* values;
    double origin;
  };

  [[nodiscard]] Index row_at(Index position) const {
    return rows_.empty() ? position : rows_[position];
  }
  [[nodiscard]] std::vector<Code> groups_at(Codes groups, Index lag) const;
  void choose(const Panel& panel, const Production& model, Index longest_lag);
  void drop_repeated();

  std::vector<Row> rows_;  // empty if all the rows are used
  Index count_;
  Renumbered periods_{{}, 1};
  std::vector<Control> controls_;
  std::vector<std::vector<Code>> effects_;  // each absorbed effect's group, by position
  std::optional<Absorber> absorber_;
};

}  // namespace capmetrics::detail
