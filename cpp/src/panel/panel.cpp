#include "capmetrics/panel.hpp"

#include <algorithm>
#include <numeric>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/selection.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics {

using namespace detail;

Index detail::max_span(Index rows) { return std::max<Index>(rows, 10'000'000); }

void detail::check_row_count(Index rows) {
  if (rows > std::numeric_limits<Row>::max()) {
    refuse("a panel", "have fewer than 2^31 rows", static_cast<double>(rows));
  }
}

void detail::parallel_units(const Panel& panel, Index work_per_row, const RangeBody& body) {
  const auto offsets = panel.offsets();
  const auto unit_from = [&](Index row) {
    return std::lower_bound(offsets.begin(), offsets.end(), row) - offsets.begin();
  };
  parallel(panel.rows(), panel.rows() * work_per_row,
           [&](Index first, Index last) { body(unit_from(first), unit_from(last)); });
}

namespace {

std::shared_ptr<PanelStorage> checked_storage(std::span<const Index> offsets, Codes periods) {
  const Index rows = std::ssize(periods);
  check_row_count(rows);
  if (offsets.empty() || offsets.front() != 0 || offsets.back() != rows ||
      std::adjacent_find(offsets.begin(), offsets.end(), std::greater_equal<>()) != offsets.end()) {
    throw DataError("offsets must rise from 0 to the number of rows, " + std::to_string(rows));
  }
  check_positions("periods", periods, max_span(rows));
  for (Index unit = 0; unit + 1 < std::ssize(offsets); ++unit) {
    for (Index row = offsets[unit] + 1; row < offsets[unit + 1]; ++row) {
      if (periods[row] <= periods[row - 1]) {
        refuse("periods", "rise within a unit", periods[row], row);
      }
    }
  }
  auto storage = std::make_shared<PanelStorage>();
  storage->offsets.assign(offsets.begin(), offsets.end());
  storage->periods.assign(periods.begin(), periods.end());
  return storage;
}

constexpr Index prefetch_distance = 32;
constexpr Index cached_rows = 250'000;

}  // namespace

Panel::Panel(std::span<const Index> offsets, Codes periods)
    : Panel(checked_storage(offsets, periods)) {}

Panel::Panel(std::shared_ptr<PanelStorage> storage) {
  if (!storage) throw DataError("a panel needs offsets and periods");
  const auto& offsets = storage->offsets;
  storage->openings.resize(offsets.size() - 1);
  for (Index unit = 0; unit + 1 < std::ssize(offsets); ++unit) {
    const Index size = offsets[unit + 1] - offsets[unit];
    const Code first = storage->periods[offsets[unit]];
    const Code last = storage->periods[offsets[unit + 1] - 1];
    storage->openings[unit] = {first, last - first != size - 1};
    storage->span = std::max<Index>(storage->span, last + 1);
    storage->longest_unit = std::max(storage->longest_unit, size);
  }
  storage_ = std::move(storage);
}

Panel Panel::balanced(Index units, Index periods) {
  if (units < 0) refuse("units", "not be negative", static_cast<double>(units));
  if (periods < 1) refuse("periods", "be at least 1", static_cast<double>(periods));
  check_row_count(std::max(units, periods));
  check_row_count(units * periods);
  auto storage = std::make_shared<PanelStorage>();
  storage->periods.resize(units * periods);
  storage->offsets.resize(units + 1);
  for (Index unit = 0; unit < units; ++unit) {
    const auto first = storage->periods.begin() + unit * periods;
    std::iota(first, first + periods, 0);
    storage->offsets[unit + 1] = (unit + 1) * periods;
  }
  return Panel(std::move(storage));
}

Index Panel::rows() const { return std::ssize(storage_->periods); }
Index Panel::units() const { return std::ssize(storage_->offsets) - 1; }
Index Panel::span() const { return storage_->span; }
Index Panel::longest_unit() const { return storage_->longest_unit; }
std::span<const Index> Panel::offsets() const { return storage_->offsets; }
Codes Panel::periods() const { return storage_->periods; }

bool Panel::has_neighbors() const {
  const Units all(*this);
  for (Index index = 0; index < units(); ++index) {
    const Unit unit = all[index];
    for (Index row = unit.begin + 1; row < unit.end; ++row) {
      if (unit.absent_before(row) == 0) return true;
    }
  }
  return false;
}

Panel Panel::subset(Rows rows) const {
  auto kept = std::make_shared<PanelStorage>();
  kept->periods.resize(rows.size());
  gather_codes(periods(), rows, kept->periods);
  Row falls = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) falls |= rows[i] <= rows[i - 1] ? 1 : 0;
  if (falls != 0) throw DataError("rows must rise");
  const Index* unit_end = storage_->offsets.data();
  kept->offsets.reserve(std::min(units(), std::ssize(rows)) + 1);
  for (Index position = 0; position < std::ssize(rows);) {
    while (*unit_end <= rows[position]) ++unit_end;
    // Usually all of a unit's remaining rows are kept, and a single comparison confirms that.
    const Index most = std::min(position + *unit_end - rows[position], std::ssize(rows));
    position = rows[most - 1] < *unit_end
                   ? most
                   : std::lower_bound(rows.begin() + position, rows.begin() + most, *unit_end) -
                         rows.begin();
    kept->offsets.push_back(position);
  }
  return Panel(std::move(kept));
}

void shift(const Panel& panel, Values values, Index periods, Output out) {
  check_size("values", values.size(), panel.rows());
  check_size("out", out.size(), panel.rows());
  periods = std::clamp(periods, -panel.span(), panel.span());
  const Units units(panel);
  parallel_units(panel, 1, [&](Index first, Index last) {
    for (Index unit = first; unit < last; ++unit) {
      shift_unit(units[unit], periods, [&](Index row) { return values[row]; }, missing, out.data());
    }
  });
}

void gather(Values values, Rows rows, Output out) {
  const Index count = std::ssize(rows);
  check_size("out", out.size(), count);
  parallel(count, 2 * count, [&](Index first, Index last) {
    check_positions("rows", rows.subspan(first, last - first), std::ssize(values));
    const double* from = values.data();
    const Row* at = rows.data();
    double* __restrict to = out.data();
    const bool fits_cache = std::ssize(values) < cached_rows;
    Index i = first;
    for (; !fits_cache && i + prefetch_distance < last; ++i) {
      prefetch(from + at[i + prefetch_distance]);
      to[i] = from[at[i]];
    }
    for (; i < last; ++i) to[i] = from[at[i]];
  });
}

void invert_order(Rows order, std::span<Row> inverse) {
  const Index count = std::ssize(order);
  check_size("inverse", inverse.size(), count);
  check_positions("order", order, count);
  // Each thread writes only its own range, so even a repeated entry cannot cause a race.
  parallel_shares(count, 2 * count, [&](Index first, Index last) {
    Row ignored = 0;
    const auto target = [&](Index i) {
      const bool mine =
          static_cast<std::size_t>(order[i] - first) < static_cast<std::size_t>(last - first);
      return mine ? &inverse[order[i]] : &ignored;
    };
    for (Index i = 0; i < count; ++i) {
      if (i + 2 * prefetch_distance < count) prefetch(target(i + 2 * prefetch_distance));
      *target(i) = static_cast<Row>(i);
    }
  });
}

}  // namespace capmetrics
