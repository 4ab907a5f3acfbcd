// Removes fixed effects from columns without storing their dummies. absorber.cpp has the method.
#pragma once

#include "capmetrics/regression.hpp"
#include "regression/effect_products.hpp"
#include "regression/iterative_effects.hpp"

namespace capmetrics::detail {

class Absorber {
 public:
  // `roots` holds the square roots of the rows' weights, if there are any. The columns must then
  // already be multiplied by those roots. All the arrays must outlive the absorber.
  Absorber(const std::vector<Effect>& effects, Index rows, Values roots = {});
  Absorber(const Absorber&) = delete;
  Absorber& operator=(const Absorber&) = delete;

  // A term for each effect, and one for each trend, centred within each group.
  [[nodiscard]] const Dummies& dummies() const { return dummies_; }

  // The rank of the dummies. If it cannot be counted exactly, each effect after the first is
  // assumed to have one redundant group.
  [[nodiscard]] Index rank() const { return rank_; }
  [[nodiscard]] bool rank_is_exact() const { return rank_is_exact_; }

  // Removes the effects. A column may be its own output. Returns the columns' original sums of
  // squares.
  [[nodiscard]] VectorXd remove(ColumnSpan columns, std::span<double* const> out) const;

  // The sum of squares that the dummies D explain in each of several x, given D'x.
  [[nodiscard]] VectorXd explained(const MatrixXd& sums) const;

 private:
  void factor();
  // The least-squares coefficients on the dummies, given D'x.
  [[nodiscard]] MatrixXd solve(const MatrixXd& sums) const;
  [[nodiscard]] MatrixXd solve_others(const MatrixXd& targets) const;
  [[nodiscard]] VectorXd to_leading(const VectorXd& others) const;
  [[nodiscard]] Index others() const { return dummies_.count - leading_; }

  Dummies dummies_;
  std::vector<Buffer<>> trends_;
  Index leading_terms_ = 0;
  Index leading_ = 0;  // the number of dummies in the leading effect, which come first
  Index rank_ = 0;
  bool rank_is_exact_ = true;
  VectorXd squares_;          // each dummy's sum of squares
  VectorXd inverse_squares_;  // 0 for a dummy that is all zeros

  std::optional<IterativeEffects> iterative_;  // if empty, the dense factor below is used
  EffectProducts products_;
  std::vector<Index> pivots_;
  MatrixXd factor_;  // upper triangle, in pivot order
};

}  // namespace capmetrics::detail
