#include "capmetrics/detail/touched_units.hpp"

#include <algorithm>

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "capmetrics/detail/selection.hpp"

namespace capmetrics::detail {

OwnedColumn::OwnedColumn(std::string label, Index rows) : name(std::move(label)) {
  auto buffer = std::make_shared<Buffer<>>(rows);
  values = *buffer;
  storage = std::move(buffer);
}

TouchedUnits::TouchedUnits(const Panel& whole, Rows chosen)
    : whole_size_(whole.rows()), panel_(whole), given_(chosen) {
  check_positions("rows", chosen, whole.rows());
  if (2 * std::ssize(chosen) >= whole.rows()) return;
  const auto offsets = whole.offsets();
  auto unit_end = offsets.begin();
  Row previous = -1;
  for (const Row row : chosen) {
    if (row <= previous) throw DataError("rows must rise");
    previous = row;
    if (row >= *unit_end) {
      unit_end = std::upper_bound(unit_end, offsets.end(), Index{row});
      for (Index each = unit_end[-1]; each < *unit_end; ++each)
        whole_rows_.push_back(static_cast<Row>(each));
      if (2 * std::ssize(whole_rows_) >= whole.rows()) {
        whole_rows_.clear();
        return;
      }
    }
    chosen_.push_back(static_cast<Row>(std::ssize(whole_rows_) - (*unit_end - row)));
  }
  is_whole_ = false;
  panel_ = whole.subset(whole_rows_);
}

Values TouchedUnits::take(std::string_view name, Values column) {
  check_size(name, column.size(), whole_size_);
  if (is_whole_) return column;
  const Output out = values_.emplace_back(std::string(), panel_.rows()).values;
  gather(column, whole_rows_, out);
  return out;
}

Codes TouchedUnits::take(std::string_view name, Codes column) {
  check_size(name, column.size(), whole_size_);
  if (is_whole_) return column;
  gather_codes(column, whole_rows_, codes_.emplace_back(panel_.rows()));
  return codes_.back();
}

}  // namespace capmetrics::detail
