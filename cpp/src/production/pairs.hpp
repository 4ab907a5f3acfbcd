// The observations of the second stage. Each is a pair: a row, and the same unit's row in the
// previous period.
#pragma once

#include "production/first_stage.hpp"
#include "production/survival.hpp"

namespace capmetrics::detail {

std::vector<Row> following_rows(const Panel& panel);
void check_second_stage_rows(Index rows, Index unknowns);

// The first stage is read a block at a time. Whole copies of it would outgrow the cache, and take
// much of a bootstrap draw's time.
class Pairs {
 public:
  // `probit` may be null. It and `first` must outlive this object.
  Pairs(const Panel& panel, const Production& model, const FirstStage& first,
        const Survival* probit);

  [[nodiscard]] Index size() const { return std::ssize(rows); }
  [[nodiscard]] Index parts() const { return std::ssize(means_); }

  // For `count` pairs from `begin` on: the first stage's parts, centred, in this period and in the
  // last. With `survival`, the last period's have p as a further column.
  [[nodiscard]] MatrixXd now(Index begin, Index count) const {
    return parts_at(begin, count, 0, 0);
  }
  [[nodiscard]] MatrixXd before(Index begin, Index count) const;
  [[nodiscard]] VectorXd noise(Index begin, Index count) const;
  [[nodiscard]] const double* probabilities(Index begin) const { return &probabilities_[begin]; }

  // Computes productivity from a block that `now` or `before` returned.
  [[nodiscard]] static VectorXd omega(const MatrixXd& parts, Values b);

  // g's terms w^j p^c, w being lagged omega and p the probability of survival.
  struct Power {
    int of_omega;
    int of_probability;
  };

  std::vector<Row> rows;
  const Survival* survival;
  double probability_scale = 1;  // p has been centred, and multiplied by this
  Covariates covariates;
  int law_degree;
  std::vector<Power> moving;  // the terms that hold w, by c and then by j
  Index fixed_powers;         // the terms in p alone
  Index lagged_instruments;   // how many of x, from the first on, are instrumented by their lags
  bool minimizes;             // true if b minimises a sum of squares; false if it solves moments

 private:
  [[nodiscard]] MatrixXd parts_at(Index begin, Index count, Index lag, Index spare_cols) const;

  const FirstStage* first_;
  std::vector<double> means_;
  VectorXd probabilities_;
};

}  // namespace capmetrics::detail
