// `minimize` for an objective whose every evaluation is a pass over many rows.
//
// The last evaluation of a search usually only confirms a tiny step. This solver takes the last
// step without evaluating the objective afterwards. It does so if the next step would meet the
// tolerance, assuming that the steps keep shrinking at the same rate.
#pragma once

#include "capmetrics/solver.hpp"

namespace capmetrics::detail {

struct SparingOptions : SolverOptions {
  // The next step is assumed to be at least this share of the last step. With 1, no evaluation is
  // saved.
  double fastest_shrinking = 1;
};

struct SparedSolution {
  Solution solution;
  std::vector<double> last_evaluated;  // the last parameters at which the objective was evaluated
};

SparedSolution minimize_sparingly(const std::function<Evaluation(Values)>& objective, Values start,
                                  const SparingOptions& options);

}  // namespace capmetrics::detail
