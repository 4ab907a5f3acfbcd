// Deciding which of the second stage's solutions make economic sense, and which one is the
// estimate.
#pragma once

#include "production/covariates.hpp"

namespace capmetrics::detail {

double distance_between(Values first, Values second);

class RootJudge {
 public:
  // `parts` holds h and then each x, for every row. `ols` has the elasticities of least squares.
  RootJudge(const Production& model, const Covariates& covariates, const Columns& parts,
            Values ols);

  // Completes a root that has its b, its elasticities and its persistence.
  [[nodiscard]] ProductionRoot judged(ProductionRoot root) const;

  // Sorts the fit's roots, of which there must be at least one, and sets its estimate and
  // candidates.
  void choose(ProductionFit& fit) const;

 private:
  [[nodiscard]] double correlation(Values b) const;

  bool has_proxy_;
  bool is_instrumented_;
  bool minimizes_;
  Values ols_;
  // The R factor of the proxy and the parts, with the covariates and state inputs removed.
  MatrixXd upper_;
};

}  // namespace capmetrics::detail
