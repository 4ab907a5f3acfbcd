// Columns and their lags, in the rows where all of them are known. No lag is built for the whole
// panel.
#pragma once

#include <map>

#include "base/buffer.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

struct Lagged {
  const double* values;  // one for each row of the panel
  Index periods;         // negative for a lead
};

class LaggedColumns {
 public:
  LaggedColumns(const Panel& panel, std::vector<Lagged> columns);

  // The eligible rows in which the columns at these positions are finite. If `eligible` is empty,
  // every row is eligible.
  [[nodiscard]] std::vector<Row> complete_rows(const std::vector<Index>& required,
                                               std::span<const bool> eligible) const;

  [[nodiscard]] std::vector<Buffer<>> take(Rows rows) const;

 private:
  Index rows_;
  std::vector<Lagged> columns_;
  // For each lag, the row that each row reads, or rows_ if there is none.
  std::map<Index, Buffer<Row>> sources_;
};

}  // namespace capmetrics::detail
