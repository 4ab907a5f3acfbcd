// The second stage at a trial b. second_stage.cpp has its algebra.
#pragma once

#include <optional>

#include "capmetrics/solver.hpp"
#include "production/first_stage.hpp"
#include "production/survival.hpp"

namespace capmetrics::detail {

// The rows that follow their unit's previous period.
std::vector<Row> following_rows(const Panel& panel);
void check_second_stage_rows(Index rows, Index unknowns);

// Those rows, with centred copies of the first stage's parts.
struct Pairs {
  // `probit` may be null, and must otherwise outlive this.
  Pairs(const Panel& panel, const Production& model, const FirstStage& first,
        const Survival* probit);

  // For `count` pairs from `begin` on, omega in this period (from `now`) or the last (`before`).
  [[nodiscard]] static VectorXd omega(const MatrixXd& parts, Values b, Index begin, Index count);
  // With `survival` only.
  [[nodiscard]] const double* probabilities(Index begin) const {
    return &before(begin, now.cols());
  }

  // g's terms w^j p^c, w being lagged omega and p the probability of survival.
  struct Power {
    int of_omega;
    int of_probability;
  };

  std::vector<Row> rows;
  const Survival* survival;
  MatrixXd now;
  MatrixXd before;               // with `survival`, p is its last column
  double probability_scale = 1;  // p has been centred, and multiplied by this
  std::vector<double> noise;
  Shifters shifters;
  int law_degree;
  std::vector<Power> moving;  // the terms that hold w, by c and then by j
  Index fixed_powers;         // the terms in p alone
  Index lagged_instruments;   // how many of x, from the first on, are instrumented by their lags
  bool minimizes;             // whether b minimises a sum of squares, and solves no moments
};

class SecondStage {
 public:
  SecondStage(const Pairs& pairs, bool by_rows, Index starts);

  // For `minimize`: the residuals of the sum of squares, or the moments on orthonormal instruments.
  // Sets `largest_moment`, if it is given, to the largest mean of instrument times innovation.
  [[nodiscard]] Evaluation evaluate(Values b, double* largest_moment = nullptr) const;

 private:
  using ColumnFiller = std::function<void(Index begin, MatrixXd& block, Index first_col)>;
  [[nodiscard]] MatrixXd decompose(Index width, const ColumnFiller& fill) const;
  [[nodiscard]] MatrixXd columns_at(Values b) const;

  const Pairs* pairs_;
  Index parts_;
  std::optional<Monomials> monomials_;
  MatrixXd compressed_;
};

// Each row's influence on each elasticity at `fit.estimate`: a row for each, and a column for each.
MatrixXd stacked_influence(const FirstStage& first, const Pairs& pairs, const ProductionFit& fit);

}  // namespace capmetrics::detail
