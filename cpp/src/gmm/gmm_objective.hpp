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

// The same, but a singular S is an error that names the moment.
MatrixXd whitener(const MomentSystem& system, const MatrixXd& covariance);

// The whitener of the first step's weights, which are the default ones if `weights` is empty.
MatrixXd first_step_whitener(const MomentSystem& system, const Matrix& weights);

Evaluation weighted_objective(const MomentSystem& system, const MatrixXd& whitener,
                              const MomentValues& values);
Evaluation cue_objective(const MomentSystem& system, Values parameters);

// Throws an error that says which equation or derivative is not finite at `start`.
[[noreturn]] void refuse_start(const MomentSystem& system, Values start);

}  // namespace capmetrics::detail
