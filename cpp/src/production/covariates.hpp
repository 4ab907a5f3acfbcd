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

// Columns that have had the absorbed effects taken out. It is empty if no effect is absorbed.
struct WithoutEffects {
  // Overwrites a block of the original columns, from `first_col` on, with the same block of these.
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

  // The number of their columns, and of the coefficients that the absorbed effects stand for.
  [[nodiscard]] Index size() const { return periods_.levels + std::ssize(controls_); }
  [[nodiscard]] Index absorbed() const { return absorber_ ? absorber_->rank() : 0; }

  // Writes their columns into the block's first columns, for the positions from `begin` on.
  void fill(Index begin, MatrixXd& block) const;

  // The columns that `fill` writes for all positions, less the absorbed effects.
  [[nodiscard]] WithoutEffects without_effects(Index width, const BlockFiller& fill) const;

  // The R factor of those same columns. `kept`, unless it is null, receives them.
  [[nodiscard]] MatrixXd factor(Index width, const BlockFiller& fill,
                                WithoutEffects* kept = nullptr) const;

  // Columns, with a row for each position, less their least-squares fit on all the covariates.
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

  std::vector<Row> rows_;  // empty for all
  Index count_;
  Renumbered periods_{{}, 1};
  std::vector<Control> controls_;
  std::vector<std::vector<Code>> effects_;  // each absorbed effect's group, by position
  std::optional<Absorber> absorber_;
};

}  // namespace capmetrics::detail
