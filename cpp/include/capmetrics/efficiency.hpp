// Efficiency profiles: the share D(age) of a vintage that is still productive.
#pragma once

#include <vector>

#include "capmetrics/types.hpp"

namespace capmetrics {

// D(age) = table[age] + sum of share * (1 - rate)^age. The table is 0 past its end, so finite
// lives, geometric decay and any mixture of the two are all exact.
struct Profile {
  struct Geometric {
    double share = 1;
    double rate = 0;
  };
  std::vector<double> table;
  std::vector<Geometric> geometric;
};

// Which profile each row's investment follows.
struct Decay {
  std::vector<Profile> profiles;
  Codes profile_of_row;  // empty: the first profile, for every row
};

Decay geometric_decay(double rate);

}  // namespace capmetrics
