// Capital in efficiency units, when each vintage is better than the last by a rate gamma:
//
//   J_t = sum over s >= 1 of I_{t-s} D(s) (1 + gamma)^(t - s - base).
#pragma once

#include "capmetrics/efficiency.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics {

// Investment in current prices, its price index, and how each vintage decays physically.
struct Vintages {
  Values investment;
  Values deflator;  // one number for each row, or a single number
  Decay decay;
  bool half_year = false;  // half of a period's investment works in that period
};

// Fills `capital`. If `derivative` is not empty, fills it with the exact derivative in gamma. Both
// are missing after a gap. Returns the number of units that have a gap. With gamma and base both 0,
// `derivative` divided by `capital` is the average vintage. `gamma` is a fraction per period, and
// `base` a period: J is in real units of that period's vintage. Throws DataError if a size is
// wrong, a deflator is not positive, or gamma is -1 or less.
Index vintage_capital(const Panel& panel, const Vintages& vintages, double gamma, double base,
                      Output capital, Output derivative = {});

}  // namespace capmetrics
