// The CUE objective with some parameters held fixed, minimised globally over the other parameters.
// Tests and confidence sets under weak identification use this objective. This header is not
// installed.
#pragma once

#include <map>

#include "capmetrics/gmm.hpp"

namespace capmetrics::detail {

// How the objective may be evaluated without reading the rows: see gmm/cue_surface.hpp.
// Interpolation costs hundreds of passes at first, so it is worthwhile for a confidence set but not
// for one test.
enum class Shortcut : std::uint8_t { none, sums, interpolated_sums };

struct ProfileRequest {
  std::vector<double> center;  // the estimate
  std::vector<double> scales;  // the estimate's standard errors, or other positive scales
  std::vector<double> lower;   // equal bounds fix a parameter
  std::vector<double> upper;
  std::vector<std::vector<double>> starts;
  Shortcut allowed = Shortcut::sums;
};

struct ProfilePoint {
  double objective = 0;  // NaN where it cannot be evaluated
  std::vector<double> parameters;
};

using HeldValues = std::map<Index, double>;  // by the position of a parameter that is not fixed

class CueSurface;

// A CueProfile may be used from several threads at once. An answer depends on the held values
// alone, and never on earlier calls, so that tests and sets agree.
class CueProfile {
 public:
  // Throws DataError if a size is wrong.
  CueProfile(const GmmModel& model, ProfileRequest request);

  // One search for each entry, on threads. Throws DataError for a position that is not free.
  [[nodiscard]] std::vector<ProfilePoint> minimize(const std::vector<HeldValues>& cases) const;

  // Kleibergen's K for the `tested` parameters, at a minimum over the `others`.
  [[nodiscard]] double kleibergen(Values parameters, std::span<const bool> tested,
                                  std::span<const bool> others) const;

  // The objective and its gradient, and the shortcut that is in use.
  [[nodiscard]] CueValue cue(Values parameters) const;
  [[nodiscard]] Shortcut shortcut() const;

 private:
  GmmModel model_;
  ProfileRequest request_;
  std::shared_ptr<const CueSurface> surface_;
};

}  // namespace capmetrics::detail
