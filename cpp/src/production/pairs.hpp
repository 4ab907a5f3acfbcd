// The observations of the second stage. Each is a pair: a row, and the same unit's row in the
// previous period.
#pragma once

#include "production/first_stage.hpp"
#include "production/survival.hpp"

namespace capmetrics::detail {

std::vector<Row> following_rows(const Panel& panel);
void check_second_stage_rows(Index rows, Index unknowns);

// The first stage's columns are read a block at a time. Whole copies of them would not fit the
// cache, and would take much of a bootstrap draw's time.
class Pairs {
 public:
  // `probit` may be null. It and `first` must outlive this object.
  Pairs(const Panel& panel, const Production& model, const FirstStage& first,
        const Survival* probit);

  [[nodiscard]] Index size() const { return std::ssize(rows); }
  [[nodiscard]] Index parts() const { return std::ssize(means_); }

  // The first stage's parts, centred, for `count` pairs from `begin` on. `now` gives this period's
  // parts, and `before` the previous period's. With `survival`, `before` has p as a further column.
  [[nodiscard]] MatrixXd now(Index begin, Index count) const {
    return parts_at(begin, count, 0, 0);
  }
  [[nodiscard]] MatrixXd before(Index begin, Index count) const;
  [[nodiscard]] VectorXd noise(Index begin, Index count) const;
  [[nodiscard]] const double* probabilities(Index begin) const { return &probabilities_[begin]; }

  // Computes productivity from a block that `now` or `before` returned.
  [[nodiscard]] static VectorXd omega(const MatrixXd& parts, Values b);

  // One term w^j p^c of the law of motion g. w is lagged omega, and p is the probability of
  // survival.
  struct Power {
    int of_omega;
    int of_probability;
  };

  std::vector<Row> rows;
  const Survival* survival;
  double probability_scale = 1;  // p has been centred, and multiplied by this
  Covariates covariates;
  int law_degree;
  std::vector<Power> moving;  // the terms that contain w, ordered by c and then by j
  Index fixed_powers;         // the number of terms in p alone
  Index lagged_instruments;   // how many of x, from the first on, are instrumented by their lags
  bool minimizes;             // true if b minimises a sum of squares; false if it solves moments

 private:
  [[nodiscard]] MatrixXd parts_at(Index begin, Index count, Index lag, Index spare_cols) const;

  const FirstStage* first_;
  std::vector<double> means_;
  VectorXd probabilities_;
};

}  // namespace capmetrics::detail
