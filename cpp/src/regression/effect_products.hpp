// The cross-products of the leading effect's dummies with those of the other effects.
#pragma once

#include "base/buffer.hpp"
#include "regression/dummies.hpp"

namespace capmetrics::detail {

// A matrix L with a row for each leading dummy. It is stored as a dense matrix if that takes no
// more room than a column of the data, and otherwise as a sparse one.
class EffectProducts {
 public:
  EffectProducts() = default;
  // The first `leading_terms` terms hold the leading dummies, which have `levels` groups.
  EffectProducts(const Dummies& dummies, Index leading_terms, Index levels);

  [[nodiscard]] VectorXd to_leading(const VectorXd& others) const;  // returns L times `others`
  [[nodiscard]] MatrixXd to_others(const MatrixXd& leading) const;  // returns L' times `leading`

  // schur -= L' diag(weights) L
  void subtract_square(const VectorXd& weights, MatrixXd& schur) const;

 private:
  void fill_table(const Dummies& dummies, Index leading_terms);
  void fill_sparse(const Dummies& dummies, Index leading_terms, Index levels);
  [[nodiscard]] bool is_dense() const { return starts_.empty(); }

  Index leading_ = 0;
  Index others_ = 0;
  MatrixXd table_;  // L transposed
  std::vector<Index> starts_;
  Buffer<Code> targets_;
  Buffer<> values_;
};

}  // namespace capmetrics::detail
