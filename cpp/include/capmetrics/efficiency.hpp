// Profiles by age, which is counted in periods. The efficiency profile D is the share of a vintage
// that is still productive. The survival profile is the share that is still in service. The price
// profile is its value relative to a new asset.
#pragma once

#include <vector>

#include "capmetrics/types.hpp"

namespace capmetrics {

// D(age) = table[age] + sum of share * (1 - rate)^age + sum of share * efficiency[age]. Tables are
// 0 past their end, so finite lives, geometric decay and any mixture of the two are all exact.
struct Profile {
  struct Geometric {
    double share = 1;
    double rate = 0;
  };
  struct Finite {
    double share = 1;
    std::vector<double> efficiency;
    std::vector<double> survival;  // empty where the lives are not known
    // The service life if every asset has the same one, and otherwise 0.
    double life = 0;
    bool is_step = false;  // efficiency is 1 below that life, and then falls to 0 at once
  };
  std::vector<double> table;
  std::vector<Geometric> geometric;
  std::vector<Finite> finite = {};
};

// Which profile each row's investment follows.
struct Decay {
  std::vector<Profile> profiles;
  Codes profile_of_row;  // if empty, every row follows the first profile
};

// Every row loses the fraction `rate` a period. Throws as `geometric_profile` does.
Decay geometric_decay(double rate);

// D = (1 - rate)^age. Throws DataError unless `rate`, a fraction per period, is from 0 to 1.
Profile geometric_profile(double rate);

// D = 1 - age / life. Throws DataError unless `life`, in periods, is positive and finite.
Profile straight_line_profile(double life);

// D = 1 at ages below `life`, and 0 afterwards. Throws DataError unless `life`, in periods, is
// positive and finite.
Profile one_hoss_shay_profile(double life);

// D = (L - age) / (L - shape * age) below the life L, averaged over a truncated normal distribution
// of L.
struct HyperbolicLives {
  double life = 0;
  double shape = 0.5;
  double spread = 0.25;   // the standard deviation of L, as a fraction of `life`
  double shortest = 0.5;  // the cut-offs, as multiples of `life`
  double longest = 1.5;
};
// The profile of those lives, in periods. Throws DataError if a field is out of range.
Profile hyperbolic_profile(const HyperbolicLives& lives);

// The sum of share * profile. The shares must sum to 1. Throws DataError otherwise.
Profile mixed_profile(const std::vector<Profile>& profiles, Values shares);

// Whether the profile says when assets retire. It is false for geometric decay, for a table, and
// for a mixture that contains either. Never throws.
bool has_lives(const Profile& profile);

// The share of lives above each age. Throws DataError unless the profile has lives.
Profile survival_profile(const Profile& profile);

// P(age) = sum_s D(age + s) v^s / sum_s D(s) v^s for each part, with v = 1 / (1 + interest_rate).
// The rate is real, and a fraction per period. Throws DataError where that sum diverges.
Profile price_profile(const Profile& profile, double interest_rate);

// The profile at whole ages. Ages are in periods, and values are fractions of a new asset's. Throws
// DataError for a negative age or a wrong size.
void profile_values(const Profile& profile, Values ages, Output out);

}  // namespace capmetrics
