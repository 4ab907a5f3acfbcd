// Codes without unused values, for what keeps a column for each.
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

}  // namespace capmetrics::detail
