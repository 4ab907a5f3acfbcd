// The weights of a wild cluster bootstrap. Each is a random sign, or with fewer than 12 clusters
// one of Webb's six values.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

// Calls use(i, weight) for each cluster. engine() gives 64 random bits, and one_of_six() gives a
// number from 0 to 5.
template <class Engine, class Choose, class Use>
void draw_wild_weights(Index clusters, Engine& engine, Choose one_of_six, Use use) {
  const std::array webb{std::sqrt(0.5),  1.0,  std::sqrt(1.5),
                        -std::sqrt(0.5), -1.0, -std::sqrt(1.5)};
  std::uint64_t bits = 0;
  for (Index i = 0; i < clusters; ++i) {
    bits = i % 64 == 0 ? engine() : bits >> 1U;
    use(i, clusters < 12 ? webb[one_of_six()] : static_cast<double>(bits & 1U) * 2 - 1);
  }
}

}  // namespace capmetrics::detail
