// Minimises |r(x)|^2 by a trust region (Levenberg-Marquardt). With J the Jacobian of r, a step
// solves
//
//   (J'J + C + damping D^2) step = -J'r,   D = diag(the norms of J's columns).
//
// Parameters are scaled by their own derivatives, so their units do not matter. A secant estimate C
// of the curvature that Gauss-Newton leaves out is used whenever it predicts better, which keeps
// convergence fast where the residuals stay large, as they do in a GMM model that is rejected.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "capmetrics/types.hpp"

namespace capmetrics {

// The objective is |residuals|^2 and its gradient 2 jacobian' residuals. If a value is not finite,
// or there are no residuals, the solver rejects the point and tries a shorter step.
struct Evaluation {
  std::vector<double> residuals;
  Matrix jacobian;
  double noise = 1;  // the sampling error of one residual, which scales `tolerance`
};

// Bounds, in the parameters' own units, and when to stop.
struct SolverOptions {
  std::vector<double> lower;  // empty: no bounds. Equal bounds fix a parameter.
  std::vector<double> upper;
  int max_iterations = 200;
  double tolerance = 1e-8;     // stop when the next step is smaller, in standard errors
  std::function<void()> poll;  // called before each evaluation; throw from it to stop the fit
  // The damping of the first step. With 0, a linear problem is solved in one step, but the first
  // step from a poor start may overshoot far.
  double damping = 0;
};

// Why the solver stopped.
enum class Stop : std::uint8_t {
  converged,
  iteration_limit,
  stalled,   // no step lowers the objective, yet its gradient is not zero
  diverged,  // the CUE objective keeps falling as a parameter grows without limit
  bad_start  // the objective is not finite at the start
};

// Where the solver stopped. It is a minimum only if `stop` is Stop::converged.
struct Solution {
  std::vector<double> parameters;
  double objective = 0;
  int iterations = 0;
  Stop stop = Stop::bad_start;
};

// Throws DataError if the bounds or options are invalid, and passes on what `objective` throws. A
// failure to converge is reported in `stop`, and not thrown.
Solution minimize(const std::function<Evaluation(Values)>& objective, Values start,
                  const SolverOptions& options = {});

}  // namespace capmetrics
