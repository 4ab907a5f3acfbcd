// A regression seen cluster by cluster, for the jackknife and the wild bootstrap.
//
// Both methods must absorb the effects again for each draw or omitted cluster. An effect that is
// nested in the clusters needs to be absorbed only once, within each cluster. The other effects
// cross the clusters, and are kept as explicit dummies. If there are too many such dummies, the
// callers instead pass over the rows once for each cluster.
#pragma once

#include "regression/least_squares.hpp"

namespace capmetrics::detail {

// Throws unless the standard errors are clustered by one grouping that has at least two clusters.
void check_one_way(const ScoreCovariance& pairs, const Design& design);

class ClusteredFit {
 public:
  // The design must outlive this object.
  ClusteredFit(const Panel& panel, const Design& design);

  [[nodiscard]] const Absorbed& data() const { return data_; }
  [[nodiscard]] const MatrixXd& upper() const { return upper_; }
  [[nodiscard]] const Projection& projection() const { return projection_; }

  // The number of clusters that have a row. Those clusters are numbered from 0.
  [[nodiscard]] Index clusters() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Code code(Index cluster) const { return pairs_.clusters()[rows(cluster)[0]]; }
  [[nodiscard]] Rows rows(Index cluster) const {
    return Rows(order_).subspan(starts_[cluster], starts_[cluster + 1] - starts_[cluster]);
  }

  // x = X (X'X)^-1 a, so that a'b = x'y. `mixing` comes from mixing_of.
  [[nodiscard]] Buffer<> influence(const MatrixXd& mixing, Index combination) const;

  // Whether explicit dummies are less work than a pass over the rows for each cluster.
  [[nodiscard]] bool has_few_dummies() const;
  [[nodiscard]] Index dummies() const { return dummies_; }

  // One cluster's rows. The columns are the crossing dummies with the nested effects removed, and
  // then `columns`.
  [[nodiscard]] MatrixXd block(Index cluster, ColumnSpan columns) const;

  // The R factor of the data. The data times its inverse are orthonormal, so their cross-products
  // lose no digits.
  [[nodiscard]] MatrixXd basis() const;
  // The cross-products of one cluster's block, after the data are multiplied by the inverse of
  // `basis`.
  [[nodiscard]] MatrixXd products(Index cluster, const MatrixXd& inverse) const;

  [[nodiscard]] bool has_nested_effects() const { return !nested_.empty(); }
  [[nodiscard]] bool has_diagonal_dummies() const {
    return nested_.empty() && crossing_.size() == 1 && crossing_[0].trend.empty();
  }

 private:
  Absorbed data_;
  MatrixXd upper_;
  Projection projection_;
  ScoreCovariance pairs_;
  Buffer<Row> order_;
  std::vector<Index> starts_;
  std::vector<Effect> nested_;
  std::vector<Effect> crossing_;
  std::vector<Index> levels_;  // the number of groups in each effect that crosses the clusters
  Index dummies_ = 0;
};

// Overwrites a symmetric matrix with the upper-triangular U for which it is U'U. A column whose
// pivot is negligible relative to its entry in `sizes` gets a row of zeros, which Eigen's
// factorisations cannot do. If `tops` is given, each column must be zero above the row that `tops`
// gives, and below the diagonal.
void semidefinite_cholesky(MatrixXd& matrix, const VectorXd& sizes,
                           std::span<const Index> tops = {});

}  // namespace capmetrics::detail
