#include "embodied/sample_stocks.hpp"

#include "base/parallel.hpp"

namespace capmetrics::detail {
namespace {

// Counts the rows that do not directly follow the previous row.
Row count_breaks(Rows rows) {
  Row breaks = 0;
  for (std::size_t i = 1; i < rows.size(); ++i) breaks += rows[i] != rows[i - 1] + 1 ? 1 : 0;
  return breaks;
}

}  // namespace

SampleStocks::SampleStocks(const EmbodiedModel& model)
    : model_(&model),
      sample_(model.sample),
      sum_(model.history, model.vintages),
      histories_(model.sample.units()),
      is_tail_(model.sample.units()) {
  check_size("rows", model.rows.size(), model.sample.rows());
  parallel_units(model.sample, 4, [&](Index first, Index last) { find_histories(first, last); });
}

void SampleStocks::find_histories(Index first, Index last) {
  const auto sample_offsets = sample().offsets();
  const Rows rows = model_->rows;
  const Rows some =
      rows.subspan(sample_offsets[first], sample_offsets[last] - sample_offsets[first]);
  if (some.empty()) return;
  check_positions("rows", some, model_->history.rows());
  Row between_units = 0;
  for (Index index = first + 1; index < last; ++index) {
    between_units += count_breaks(rows.subspan(sample_offsets[index] - 1, 2));
  }
  const bool all_runs = count_breaks(some) == between_units;
  const auto offsets = model_->history.offsets();
  const Units history(model_->history);
  Index found = 0;
  for (Index index = first; index < last; ++index) {
    const Rows own = rows.subspan(sample_[index].begin, sample_[index].size());
    const bool is_run = all_runs || count_breaks(own) == 0;
    const Row lowest = is_run ? own.front() : *std::min_element(own.begin(), own.end());
    const Row highest = is_run ? own.back() : *std::max_element(own.begin(), own.end());
    // Except in a bootstrap draw, each unit's history is at or just after the previous unit's.
    for (int tries = 0; tries < 4 && offsets[found + 1] <= lowest; ++tries) ++found;
    if (lowest < offsets[found] || lowest >= offsets[found + 1]) {
      found = std::upper_bound(offsets.begin(), offsets.end(), lowest) - offsets.begin() - 1;
    }
    Unit unit = history[found];
    if (highest >= unit.begin + VintageSum::unbroken(unit)) {
      refuse("each unit's rows", "lie in one unbroken history", highest, highest);
    }
    unit.end = highest + 1;
    histories_[index] = unit;
    is_tail_[index] = is_run ? 1 : 0;
  }
  // Checking all the rows that these histories span in one pass is quicker than checking each
  // history.
  const auto own = std::span(histories_).subspan(first, last - first);
  Index begin = own[0].begin;
  Index end = 0;
  for (const Unit& unit : own) {
    begin = std::min(begin, unit.begin);
    end = std::max(end, unit.end);
  }
  const bool is_compact = end - begin <= 4 * std::ssize(some);
  if (is_compact && sum_.is_valid(begin, end)) return;
  for (const Unit& unit : own) sum_.check(unit.begin, unit.end);
}

}  // namespace capmetrics::detail
