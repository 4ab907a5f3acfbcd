// `minimize` for an objective whose every evaluation is a pass over many rows.
//
// The last evaluation of a search mostly confirms a tiny step. Here that step is taken unevaluated,
// if one more shrinking like the one before it would meet the tolerance.
#pragma once

#include "capmetrics/solver.hpp"

namespace capmetrics::detail {

struct SparingOptions : SolverOptions {
  // A step is never believed to shrink to less than this share of the last. At 1 nothing is spared.
  double fastest_shrinking = 1;
};

struct SparedSolution {
  Solution solution;
  std::vector<double> last_evaluated;  // its parameters, or where the unevaluated step began
};

SparedSolution minimize_sparingly(const std::function<Evaluation(Values)>& objective, Values start,
                                  const SparingOptions& options);

}  // namespace capmetrics::detail
