// The units that hold some chosen rows. This header is only for the bindings, and is not installed.
//
// Lags, filters and stocks never leave a unit. So a fit of a few units' rows can work on those
// units alone, in time that does not grow with the rest of the panel.
#pragma once

#include <vector>

#include "capmetrics/detail/owned_column.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

class TouchedUnits {
 public:
  // `chosen` must be in rising order, and must outlive this object. If its units make up much of
  // the panel, the whole panel is used instead, which avoids copying the columns.
  TouchedUnits(const Panel& whole, Rows chosen);

  [[nodiscard]] bool is_whole() const { return is_whole_; }
  [[nodiscard]] const Panel& panel() const { return panel_; }

  // Where the chosen rows are in panel().
  [[nodiscard]] Rows chosen() const { return is_whole_ ? given_ : Rows(chosen_); }

  // Where the rows of panel() are in the whole panel. It is empty if the two are the same.
  [[nodiscard]] Rows whole_rows() const { return whole_rows_; }
  [[nodiscard]] Row in_whole(Index row) const {
    return is_whole_ ? static_cast<Row>(row) : whole_rows_[row];
  }

  // A column of the whole panel on the rows of panel(). The result lives as long as this object.
  Values take(std::string_view name, Values column);
  Codes take(std::string_view name, Codes column);

 private:
  Index whole_size_;
  Panel panel_;
  Rows given_;
  bool is_whole_ = true;
  std::vector<Row> whole_rows_;
  std::vector<Row> chosen_;
  std::vector<OwnedColumn> values_;
  std::vector<std::vector<Code>> codes_;
};

}  // namespace capmetrics::detail
