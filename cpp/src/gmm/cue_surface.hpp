// The CUE objective, for a search that evaluates it hundreds or thousands of times.
//
// There are three ways to the same numbers, and this class takes the cheapest that applies:
//
//   - every free parameter separates from the data: sums from one pass (term_sums.hpp);
//   - all but one separate: sums that are interpolated in that one (interpolated_sums.hpp);
//   - otherwise: a pass over the rows for each evaluation (gmm_objective.hpp).
#pragma once

#include "capmetrics/detail/cue_profile.hpp"
#include "gmm/interpolated_sums.hpp"

namespace capmetrics::detail {

class CueSurface {
 public:
  // `system` must outlive this object. Fixed parameters must always have their values in
  // `request.center`.
  CueSurface(const MomentSystem& system, const ProfileRequest& request);

  // The objective is the squared norm of the residuals. They are empty where it is undefined.
  [[nodiscard]] Evaluation cue(Values parameters, bool with_jacobian = true) const;

  // Like `cue`, but with the Jacobian that Kleibergen's K needs, which interpolated sums cannot
  // give.
  [[nodiscard]] Evaluation cue_for_kleibergen(Values parameters) const;

  // For each equation, the mean products of its residual and its derivatives in the parameters that
  // `free` lists, in that order.
  [[nodiscard]] std::vector<MatrixXd> residual_products(Values parameters,
                                                        const std::vector<Index>& free) const;

  [[nodiscard]] Shortcut shortcut() const;

 private:
  // The sums at the given parameters, or nothing if the rows must be read. The last two arguments
  // provide storage for the sums.
  [[nodiscard]] SumsAt sums_at(Values parameters, TermSums& sums, TermSums* slopes) const;

  const MomentSystem* system_;
  std::unique_ptr<const SeparatedMoments> moments_;
  std::unique_ptr<const InterpolatedSums> interpolated_;
  TermSums sums_;  // this and the next member are used if there is no inner parameter
  MatrixXd basis_;
};

}  // namespace capmetrics::detail
