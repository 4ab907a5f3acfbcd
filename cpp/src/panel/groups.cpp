#include "capmetrics/groups.hpp"

#include <algorithm>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics {

using namespace detail;

void group_sums(Values values, Codes codes, Output sums) {
  check_size("codes", codes.size(), std::ssize(values));
  std::fill(sums.begin(), sums.end(), 0.0);
  for (Index row = 0; row < std::ssize(values); ++row) {
    const Code code = codes[row];
    if (code >= std::ssize(sums)) refuse("codes", "be below the number of sums", code, row);
    if (code >= 0) sums[code] += values[row];
  }
}

Matrix window_means(const Panel& panel, const std::vector<Values>& columns, Index first,
                    Index last) {
  for (const Values column : columns) check_size("columns", column.size(), panel.rows());
  Matrix means{panel.units(), std::ssize(columns), {}};
  means.values.resize(means.rows * means.cols);
  const Units units(panel);
  parallel_units(panel, means.cols, [&](Index first_unit, Index last_unit) {
    for (Index index = first_unit; index < last_unit; ++index) {
      const Unit unit = units[index];
      const auto mean = [&](Index col) -> double& {
        return means.values[col * means.rows + index];
      };
      double count = 0;
      for (Index row = unit.begin; row < unit.end && unit.periods[row] <= last; ++row) {
        const auto known = [row](Values column) { return std::isfinite(column[row]); };
        if (unit.periods[row] < first || !std::all_of(columns.begin(), columns.end(), known)) {
          continue;
        }
        ++count;
        for (Index col = 0; col < means.cols; ++col) mean(col) += columns[col][row];
      }
      for (Index col = 0; col < means.cols; ++col) {
        mean(col) = count > 0 ? mean(col) / count : missing;
      }
    }
  });
  return means;
}

void running_total(const Panel& panel, Values steps, Output out) {
  check_size("steps", steps.size(), panel.rows());
  check_size("out", out.size(), panel.rows());
  const Units units(panel);
  parallel_units(panel, 2, [&](Index first, Index last) {
    for (Index index = first; index < last; ++index) {
      const Unit unit = units[index];
      out[unit.begin] = 0;
      for (Index row = unit.begin + 1; row < unit.end; ++row) {
        out[row] = unit.absent_before(row) > 0 ? missing : out[row - 1] + steps[row];
      }
    }
  });
}

}  // namespace capmetrics
