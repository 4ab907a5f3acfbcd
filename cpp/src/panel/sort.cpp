// Sorting a panel with a counting sort. Its keys are small whole numbers, so no comparisons are
// needed.
#include <algorithm>
#include <atomic>
#include <mutex>
#include <numeric>
#include <unordered_map>

#include "base/checks.hpp"
#include "base/compiler.hpp"
#include "base/parallel.hpp"
#include "panel/key_range.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics {
namespace {

using namespace detail;
using Keys = std::span<const std::int64_t>;

struct Survey {
  KeyRange units;
  KeyRange times;
  bool in_order = true;
};

Survey survey(Keys units, Keys times) {
  Survey whole;
  std::mutex lock;
  parallel(std::ssize(units), 2 * std::ssize(units), [&](Index first, Index last) {
    Survey part;
    for (Index row = first; row < last; ++row) {
      part.units.include(units[row]);
      part.times.include(times[row]);
    }
    for (Index row = std::max<Index>(first, 1); row < last && part.in_order; ++row) {
      part.in_order = std::pair(units[row - 1], times[row - 1]) < std::pair(units[row], times[row]);
    }
    const std::scoped_lock guard(lock);
    for (const auto key : {part.units.low, part.units.high}) whole.units.include(key);
    for (const auto key : {part.times.low, part.times.high}) whole.times.include(key);
    whole.in_order = whole.in_order && part.in_order;
  });
  return whole;
}

struct Clock {
  Keys times;
  KeyRange range;
  std::uint64_t step;

  [[nodiscard]] Code period(Index row) const {
    const std::uint64_t distance = range.distance(times[row]);
    return step == 1 ? static_cast<Code>(distance) : in_steps(distance, row);
  }
  // This function is not inlined, so that `period` stays small enough to be inlined.
  [[nodiscard, CAPMETRICS_NEVER_INLINE]] Code in_steps(std::uint64_t distance, Index row) const {
    if (distance % step != 0) {
      refuse(
          "time",
          "lie a multiple of step=" + std::to_string(step) + " from " + std::to_string(range.low),
          static_cast<double>(times[row]), row);
    }
    return static_cast<Code>(distance / step);
  }
  [[nodiscard]] Index span() const { return static_cast<Index>(range.width() / step) + 1; }
};

[[noreturn]] void refuse_duplicate() {
  throw DataError("each unit and period must appear once, but some appear twice");
}

// Replaces scattered identifiers by their ranks.
Buffer<std::int64_t> ranks_of(Keys units) {
  std::unordered_map<std::int64_t, std::int64_t> rank;
  for (const auto unit : units) rank.try_emplace(unit, 0);
  std::vector<std::int64_t> distinct;
  distinct.reserve(rank.size());
  for (const auto& entry : rank) distinct.push_back(entry.first);
  std::sort(distinct.begin(), distinct.end());
  for (Index i = 0; i < std::ssize(distinct); ++i) rank[distinct[i]] = i;
  Buffer<std::int64_t> ranks(units.size());
  parallel(std::ssize(units), 10 * std::ssize(units), [&](Index first, Index last) {
    for (Index row = first; row < last; ++row) ranks[row] = rank.at(units[row]);
  });
  return ranks;
}

void keep_order(Keys units, const Clock& clock, PanelStorage& out) {
  const Index rows = std::ssize(units);
  parallel(rows, rows, [&](Index first, Index last) {
    for (Index row = first; row < last; ++row) out.periods[row] = clock.period(row);
  });
  for (Index row = 1; row < rows; ++row) {
    if (units[row] != units[row - 1]) out.offsets.push_back(row);
  }
  out.offsets.push_back(rows);
}

// Puts each row into a table of every unit and period, and then reads the table in order.
void sort_dense(Keys units, const KeyRange& range, const Clock& clock, std::span<Row> order,
                PanelStorage& out) {
  const Index rows = std::ssize(units);
  const Index span = clock.span();
  const Index slots = static_cast<Index>(range.width()) + 1;
  // The cells are atomic, because two threads may write to one cell if a key is repeated. 0 marks
  // an empty cell.
  Buffer<std::atomic<Row>> table(slots * span);
  const auto cell = [&](Index row) {
    return &table[static_cast<Index>(range.distance(units[row])) * span + clock.period(row)];
  };
  parallel(rows, 4 * rows, [&](Index first, Index last) {
    constexpr Index ahead = 32;
    for (Index row = first; row < last; ++row) {
      if (row + ahead < last) prefetch(cell(row + ahead));
      cell(row)->store(static_cast<Row>(row + 1), std::memory_order_relaxed);
    }
  });
  Buffer<Index> starts(slots + 1);
  starts[0] = 0;
  parallel(slots, slots * span, [&](Index first, Index last) {
    for (Index slot = first; slot < last; ++slot) {
      const auto cells = table.begin() + slot * span;
      starts[slot + 1] = std::count_if(cells, cells + span, [](const std::atomic<Row>& entry) {
        return entry.load(std::memory_order_relaxed) != 0;
      });
    }
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  if (starts.back() != rows) refuse_duplicate();
  parallel(slots, slots * span, [&](Index first, Index last) {
    Index position = starts[first];
    for (Index slot = first; slot < last; ++slot) {
      for (Code period = 0; period < span; ++period) {
        const Row entry = table[slot * span + period].load(std::memory_order_relaxed);
        if (entry == 0) continue;
        order[position] = entry - 1;
        out.periods[position++] = period;
      }
    }
  });
  starts.erase(std::unique(starts.begin(), starts.end()), starts.end());
  out.offsets = std::move(starts);
}

// For a panel whose table would be mostly empty. Counts the rows of each unit, and then sorts each
// unit's few rows.
void sort_sparse(Keys units, const KeyRange& range, const Clock& clock, std::span<Row> order,
                 PanelStorage& out) {
  const Index rows = std::ssize(units);
  Buffer<Index> starts(range.width() + 2, 0);
  for (const auto unit : units) ++starts[range.distance(unit) + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Buffer<Index> next(starts);
  Buffer<std::pair<Code, Row>> entries(rows);
  for (Row row = 0; row < rows; ++row) {
    entries[next[range.distance(units[row])]++] = {clock.period(row), row};
  }
  starts.erase(std::unique(starts.begin(), starts.end()), starts.end());
  parallel(std::ssize(starts) - 1, 10 * rows, [&](Index first, Index last) {
    for (Index unit = first; unit < last; ++unit) {
      std::sort(entries.begin() + starts[unit], entries.begin() + starts[unit + 1]);
      for (Index row = starts[unit]; row < starts[unit + 1]; ++row) {
        if (row > starts[unit] && entries[row].first == entries[row - 1].first) refuse_duplicate();
        out.periods[row] = entries[row].first;
        order[row] = entries[row].second;
      }
    }
  });
  out.offsets = std::move(starts);
}

}  // namespace

SortedPanel sort_panel(Keys units, Keys times, std::int64_t step, std::span<Row> order) {
  const Index rows = std::ssize(units);
  check_row_count(rows);
  check_size("times", times.size(), rows);
  check_size("order", order.size(), rows);
  if (step < 1) refuse("step", "be at least 1", static_cast<double>(step));
  auto storage = std::make_shared<PanelStorage>();
  if (rows == 0) return {Panel(storage), 0, true};

  Survey keys = survey(units, times);
  const Clock clock{times, keys.times, static_cast<std::uint64_t>(step)};
  const std::uint64_t steps = keys.times.width() / clock.step;
  if (steps >= static_cast<std::uint64_t>(max_span(rows))) {
    refuse("time", "span fewer than 10 million periods (is step right?)",
           static_cast<double>(steps));
  }
  storage->periods.resize(rows);
  if (keys.in_order) {
    keep_order(units, clock, *storage);
    return {Panel(storage), keys.times.low, true};
  }

  const auto room = static_cast<std::uint64_t>(3 * rows);
  Buffer<std::int64_t> ranks;
  if (keys.units.width() >= room) {
    ranks = ranks_of(units);
    units = ranks;
    keys.units = {0, *std::max_element(ranks.begin(), ranks.end())};
  }
  if (keys.units.width() < room / (steps + 1)) {
    sort_dense(units, keys.units, clock, order, *storage);
  } else {
    sort_sparse(units, keys.units, clock, order, *storage);
  }
  return {Panel(storage), keys.times.low, false};
}

}  // namespace capmetrics
