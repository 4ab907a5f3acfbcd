// Columns and their lags on the rows where all are known, with no lag built on the whole panel.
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

  // The eligible rows (all, if that is empty) where the columns at these positions are finite.
  [[nodiscard]] std::vector<Row> complete_rows(const std::vector<Index>& required,
                                               std::span<const bool> eligible) const;

  [[nodiscard]] std::vector<Buffer<>> take(Rows rows) const;

 private:
  Index rows_;
  std::vector<Lagged> columns_;
  std::map<Index, Buffer<Row>> sources_;  // by lag, the row that each row reads, or rows_ for none
};

}  // namespace capmetrics::detail
