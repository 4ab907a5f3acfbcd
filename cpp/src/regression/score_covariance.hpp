// The middle term of every sandwich covariance, which is the sum of k(i, j) s_i s_j' over pairs of
// rows. Here s_i holds the scores of row i. The weight k(i, j) depends on the kind of covariance:
//
//   robust          1 if i = j
//   cluster         1 if they share a cluster
//   HAC             max(0, 1 - |t_i - t_j| / (lags + 1)) if they share a unit
//   Driscoll-Kraay  the same for any two units
#pragma once

#include <functional>

#include "base/buffer.hpp"
#include "capmetrics/covariance.hpp"
#include "capmetrics/panel.hpp"
#include "numeric/linalg.hpp"

namespace capmetrics::detail {

// Writes one score for a range of rows, so that no matrix of all the scores is ever held.
using Scores = std::function<void(Index score, Index begin, Index count, double* out)>;

class ScoreCovariance {
 public:
  ScoreCovariance(const Panel& panel, const Dependence& dependence);

  [[nodiscard]] Covariance type() const { return type_; }
  [[nodiscard]] Index lags() const { return lags_; }

  // The number of clusters that have a row. For HAC and Driscoll-Kraay, the number of periods that
  // have a row.
  [[nodiscard]] Index groups() const { return groups_; }
  [[nodiscard]] Index levels() const { return levels_; }  // the largest code plus 1
  [[nodiscard]] Codes clusters() const { return clusters_; }

  [[nodiscard]] MatrixXd sum(Index width, const Scores& scores) const;

  // Whether the rows enter only through their totals by cluster or by period.
  [[nodiscard]] bool is_grouped() const {
    return type_ == Covariance::cluster || type_ == Covariance::driscoll_kraay;
  }

  // The sum for a grouped covariance, when the scores are the residuals times columns * mixing.
  [[nodiscard]] MatrixXd sum_groups(ColumnSpan columns, Values residuals,
                                    const MatrixXd& mixing) const;

  // values[i] becomes the sum over j of k(i, j) values[j].
  void spread(Output values) const;

 private:
  [[nodiscard]] MatrixXd sum_rows(Index width, const Scores& scores) const;
  // With few clusters, the table of their totals is small. The threads then split the scores among
  // themselves, and not the clusters.
  [[nodiscard]] bool has_many_runs() const { return is_sorted_by_cluster_ && groups_ > 100; }
  [[nodiscard]] MatrixXd sum_runs(Index width, const Scores& scores, const MatrixXd* mixing) const;
  [[nodiscard]] MatrixXd group_totals(Index width, const Scores& scores) const;
  [[nodiscard]] Codes group_codes() const {
    return type_ == Covariance::cluster ? clusters() : panel_.periods();
  }
  [[nodiscard]] MatrixXd sum_totals(const MatrixXd& totals) const;
  [[nodiscard]] MatrixXd spread_periods(const MatrixXd& totals) const;
  void add_earlier(const double* values, Index begin, Index count, double* out) const;
  [[nodiscard]] double bartlett(Index distance) const;

  Panel panel_;
  Covariance type_;
  Index lags_ = 0;
  Index groups_ = 0;
  Index levels_ = 0;
  bool is_sorted_by_cluster_ = false;
  Buffer<Code> clusters_;
  // The periods, with the units spaced so far apart that no lag reaches another unit.
  Buffer<> clock_;
};

// Refuses one cluster, or one period under HAC or Driscoll-Kraay. Scores sum to zero at an
// estimate, so the standard errors from a lone group would be zero.
void check_groups(Covariance type, Index groups);

// Residual autocorrelations shared by all units, scaled by each unit's own variance.
struct PooledErrors {
  PooledErrors(const Panel& panel, Values residuals);

  double operator()(Index unit, Code period, Code other) const {
    return variances[unit] * correlation[std::abs(period - other)];
  }

  std::vector<double> variances;
  std::vector<double> correlation;
};

// The sandwich's middle term under pooled autocorrelations. `influence` gives each row's weight in
// each coefficient.
MatrixXd pooled_sum(const Panel& panel, Values residuals, Index width, const Scores& influence);

}  // namespace capmetrics::detail
