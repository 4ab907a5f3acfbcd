// GMM objectives as sums of squares. A weight matrix W is held as a whitener H with W = H'H, so
//
//   n g'Wg = |sqrt(n) H g|^2.
//
// The continuously updated objective takes W = S^-1 at the same parameters as g.
#pragma once

#include "gmm/moment_system.hpp"

namespace capmetrics::detail {

// The whitener of S^-1, or an empty matrix if S is singular.
MatrixXd try_whitener(const MatrixXd& covariance);

// The whitener of S^-1. A singular S throws an exception that names the moment.
MatrixXd whitener(const MomentSystem& system, const MatrixXd& covariance);

// The whitener of the first step's weights, which are the default ones if `weights` is empty.
MatrixXd first_step_whitener(const MomentSystem& system, const Matrix& weights);

// The residuals sqrt(n) H g of the sum of squares, and their Jacobian.
Evaluation whitened(const MomentSystem& system, const MatrixXd& whitener, const VectorXd& means,
                    const MatrixXd& jacobian, double noise);

Evaluation weighted_objective(const MomentSystem& system, const MatrixXd& whitener,
                              const MomentValues& values);
Evaluation cue_objective(const MomentSystem& system, Values parameters, bool with_jacobian = true);

// Both are missing where the objective is undefined.
CueValue value_and_gradient(const Evaluation& cue, Index parameters);

// The part of the CUE objective that lies along the Jacobian of the estimated parameters.
double kleibergen_statistic(const Evaluation& cue, std::span<const bool> estimated);

// Throws an error that says which equation or derivative is not finite at `start`.
[[noreturn]] void refuse_start(const MomentSystem& system, Values start);

}  // namespace capmetrics::detail
