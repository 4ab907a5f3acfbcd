// Sums, means and running totals over groups of rows. Results keep the units of their inputs. Each
// function throws DataError if a size is wrong or a code is out of range.
#pragma once

#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics {

// Sets `sums` to zero, and then adds each value to sums[code]. A negative code leaves the row out.
void group_sums(Values values, Codes codes, Output sums);

// Each column's mean by unit over periods first to last, on the rows where all the columns are
// finite. The result has a row for each unit, which is NaN if the unit has no such period.
Matrix window_means(const Panel& panel, const std::vector<Values>& columns, Index first,
                    Index last);

// The running total of `steps` within each unit. It is 0 in the unit's first row, whose own step is
// ignored. It is missing from the first gap or missing step onwards.
void running_total(const Panel& panel, Values steps, Output out);

}  // namespace capmetrics
