// The sample means behind the cumulant estimator, and their covariance.
//
// y0, x0 and z are the outcome, q and the controls with the effects removed. y and x are the
// residuals of y0 and x0 on z, each scaled to a variance of 1. Those residuals are estimated, so a
// row's influence on m(i, j) = mean(y^i x^j) has two more terms than usual:
//
//   y^i x^j - m(i, j) - i y F(y^(i-1) x^j) - j x F(y^i x^(j-1)),
//
// where F is the fitted value from a regression on the effects and controls.
#pragma once

#include <array>

#include "capmetrics/investment_q.hpp"
#include "models/cumulants.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {

class ResidualMoments {
 public:
  enum Variable : std::uint8_t { outcome, q };

  // `data` has the controls, q and the outcome, in that order, and must outlive this object.
  // `upper` is the R factor of those columns.
  ResidualMoments(const Absorbed& data, const MatrixXd& upper, int order);

  // The standard deviation by which y or x was divided.
  [[nodiscard]] double scale(Variable variable) const { return scales_[variable]; }
  [[nodiscard]] const Buffer<>& residuals(Variable variable) const { return residuals_[variable]; }

  // m(i, j), up to the degree `order`. At that degree, i and j must both be positive.
  [[nodiscard]] Statistic moment(int i, int j) const;
  // The variance of y0 or x0, and its coefficient on a control, in the units of y or x.
  [[nodiscard]] Statistic whole_variance(Variable variable) const;
  [[nodiscard]] Statistic coefficient(Variable variable, Index control) const;

  // The covariance of all the means, in the order of a statistic's gradient.
  [[nodiscard]] MatrixXd covariance(const ScoreCovariance& dependence) const;

 private:
  // The products y^i x^j are numbered by their degree, from degree 2 on, and then by j. At the
  // highest degree, the powers of y alone and of x alone are left out, as no equation uses them.
  static Index products_below(int degree) { return degree * (degree + 1) / 2 - 3; }
  [[nodiscard]] Index position(int i, int j) const {
    return products_below(i + j) + (i + j == order_ ? j - 1 : j);
  }
  [[nodiscard]] Index size() const { return std::ssize(means_) + 2 + 2 * controls_; }
  [[nodiscard]] Statistic mean_at(Index place, double value) const;
  [[nodiscard]] const double* whole(Variable variable) const;

  void product(int i, int j, Index begin, Index count, double* out) const;
  void fill_residuals(Index begin, Index count);
  MatrixXd take_products();
  void fit_products(const MatrixXd& with_controls);
  void influence(Index place, Index begin, Index count, double* out) const;
  void moment_influence(Index place, Index begin, Index count, double* out) const;

  const Absorbed* data_;
  Index rows_;
  Index controls_;
  int order_;
  std::vector<std::pair<int, int>> powers_;  // i and j, by position
  MatrixXd inverse_squares_;                 // (z'z)^-1
  MatrixXd coefficients_;                    // of y0 and x0 on z, in their own units
  std::array<double, 2> scales_{};
  std::array<double, 2> whole_variances_{};
  std::array<Buffer<>, 2> residuals_;
  std::vector<double> means_;
  std::vector<Buffer<>> fitted_;  // F of each product, except those of the highest degree
};

}  // namespace capmetrics::detail
