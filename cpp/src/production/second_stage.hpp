// The second stage at a trial b. With u = (h, x) of last period and c = (1, -b), lagged omega is
// u'c. All that its equations need are inner products over the rows among
//
//   omega^j u_i for j < L,    this period's (h, x),    the noise,
//
// L being the law's degree, and a QR decomposition keeps those in a few rows. Each omega^j u_i is
// also a combination of the monomials of u, whose weights depend on b alone. So one decomposition
// of the monomials serves every start and every step, unless there are too many of them.
#pragma once

#include <optional>

#include "capmetrics/solver.hpp"
#include "production/first_stage.hpp"

namespace capmetrics::detail {

// The rows that follow their unit's previous period, with centred copies of the first stage's
// parts.
struct Pairs {
  Pairs(const Panel& panel, const Production& model, const FirstStage& first);

  // The values of omega in this period and the last.
  [[nodiscard]] std::pair<double, double> omega(Index pair, Values b) const;

  std::vector<Row> rows;
  MatrixXd now;
  MatrixXd before;
  std::vector<double> noise;
  Intercepts intercepts;
  int law_degree;
  Index lagged_instruments;  // how many of x, from the first on, are instrumented by their lags
  bool minimizes;            // whether b minimises a sum of squares, and solves no moments
};

class SecondStage {
 public:
  SecondStage(const Pairs& pairs, bool by_rows, Index starts);

  // For `minimize`: the residuals of the sum of squares, or the moments on orthonormal instruments.
  // Sets `largest_moment`, if it is given, to the largest mean of instrument times innovation.
  [[nodiscard]] Evaluation evaluate(Values b, double* largest_moment = nullptr) const;

 private:
  [[nodiscard]] MatrixXd decompose(Index width, const RowFiller& fill) const;
  [[nodiscard]] MatrixXd columns_at(Values b) const;

  const Pairs* pairs_;
  Index parts_;
  std::optional<Monomials> monomials_;
  MatrixXd compressed_;
};

// The covariance of the elasticities, which goes into `fit` with its counts of clusters and lags.
void add_production_errors(const Panel& panel, const Dependence& dependence,
                           const FirstStage& first, const Pairs& pairs, ProductionFit& fit);

}  // namespace capmetrics::detail
