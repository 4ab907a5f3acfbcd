// The exact rank of any number of effects, without storing their dummies.
//
// The method is Gaussian elimination, a row at a time, on whole numbers modulo a prime, so that no
// tolerance is needed. Each pivot is kept as a combination of the dummies that are still free. For
// two effects that combination is a single dummy, and the method is the usual search for connected
// sets.
#pragma once

#include <optional>

#include "capmetrics/regression.hpp"

namespace capmetrics::detail {

// The effects must have been checked. Returns nothing if three large effects overlap so much that
// the work would far exceed that of the regression.
std::optional<Index> effect_rank(const std::vector<Effect>& effects, Index rows);

}  // namespace capmetrics::detail
