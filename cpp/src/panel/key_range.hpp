// The least and greatest of some keys. Distances are unsigned, so no pair of keys overflows.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

namespace capmetrics::detail {

struct KeyRange {
  std::int64_t low = std::numeric_limits<std::int64_t>::max();
  std::int64_t high = std::numeric_limits<std::int64_t>::min();

  void include(std::int64_t key) {
    low = std::min(low, key);
    high = std::max(high, key);
  }
  [[nodiscard]] std::uint64_t distance(std::int64_t key) const {
    return static_cast<std::uint64_t>(key) - static_cast<std::uint64_t>(low);
  }
  [[nodiscard]] std::uint64_t width() const { return distance(high); }
};

}  // namespace capmetrics::detail
