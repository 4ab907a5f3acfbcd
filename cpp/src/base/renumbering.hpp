// Renumbers codes so that no number is unused. Code that allocates a column for each number needs
// this.
#pragma once

#include <vector>

#include "base/checks.hpp"

namespace capmetrics::detail {

struct Renumbered {
  std::vector<Code> codes;
  Index levels = 0;
};

// Numbers the codes from 0, in the order in which they first appear.
inline Renumbered renumber(std::string_view name, Codes given, Index rows) {
  std::vector<Code> code_of(count_levels(name, given, rows), -1);
  Renumbered found;
  found.codes.reserve(given.size());
  for (const Code each : given) {
    if (code_of[each] < 0) code_of[each] = static_cast<Code>(found.levels++);
    found.codes.push_back(code_of[each]);
  }
  return found;
}

// How many of the codes from 0 up to `levels` occur.
inline Index count_present(Codes groups, Index levels) {
  std::vector<char> is_present(levels, 0);
  for (const Code group : groups) is_present[group] = 1;
  return std::ranges::count(is_present, 1);
}

}  // namespace capmetrics::detail
