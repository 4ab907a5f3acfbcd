// How groupings of the rows nest in one another, and sums over the finest grouping.
#include <algorithm>

#include "base/checks.hpp"
#include "capmetrics/detail/row_checks.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics::detail {

bool lies_within(Codes groups, Codes blocks) {
  const Index rows = std::ssize(groups);
  check_size("blocks", blocks.size(), rows);
  std::vector<Index> row_of(count_levels("groups", groups, rows), -1);
  for (Index row = 0; row < rows; ++row) {
    Index& first = row_of[groups[row]];
    if (first < 0) first = row;
    if (blocks[first] != blocks[row]) return false;
  }
  return true;
}

Index count_groups(Codes groups) {
  std::vector<char> is_used(count_levels("groups", groups, std::ssize(groups)), 0);
  char* const marks = is_used.data();
  for (const Code group : groups) marks[group] = 1;
  return std::ranges::count(is_used, 1);
}

bool is_constant_within_units(const Panel& panel, Codes groups) {
  check_size("groups", groups.size(), panel.rows());
  const auto offsets = panel.offsets();
  Code changes = 0;
  for (std::size_t row = 1; row < groups.size(); ++row)
    changes += static_cast<Code>(groups[row] != groups[row - 1]);
  for (Index unit = 1; unit < panel.units(); ++unit)
    changes -= static_cast<Code>(groups[offsets[unit]] != groups[offsets[unit] - 1]);
  return changes == 0;
}

void unit_sums(const Panel& panel, Values values, Output sums) {
  check_size("values", values.size(), panel.rows());
  check_size("sums", sums.size(), panel.units());
  const auto offsets = panel.offsets();
  parallel_units(panel, 2, [&](Index first, Index last) {
    for (Index unit = first; unit < last; ++unit) {
      double sum = 0;
      for (Index row = offsets[unit]; row < offsets[unit + 1]; ++row) sum += values[row];
      sums[unit] = sum;
    }
  });
}

}  // namespace capmetrics::detail
