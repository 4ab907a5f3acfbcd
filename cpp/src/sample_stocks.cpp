#include "sample_stocks.hpp"

#include "parallel.hpp"

namespace capmetrics::detail {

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
  check_positions("rows",
                  rows.subspan(sample_offsets[first], sample_offsets[last] - sample_offsets[first]),
                  model_->history.rows());
  const auto offsets = model_->history.offsets();
  const Units history(model_->history);
  Index found = 0;
  for (Index index = first; index < last; ++index) {
    const Rows own = rows.subspan(sample_[index].begin, sample_[index].size());
    const auto is_break = [](Row before, Row row) { return row != before + 1; };
    const bool is_run = std::adjacent_find(own.begin(), own.end(), is_break) == own.end();
    const Row lowest = is_run ? own.front() : *std::min_element(own.begin(), own.end());
    const Row highest = is_run ? own.back() : *std::max_element(own.begin(), own.end());
    // Outside a bootstrap draw, it is at or just after the one before.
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
  if (first == last) return;
  // One look at all the rows that these histories span is quicker than one at each.
  const auto own = std::span(histories_).subspan(first, last - first);
  Index begin = own[0].begin;
  Index end = 0;
  for (const Unit& unit : own) {
    begin = std::min(begin, unit.begin);
    end = std::max(end, unit.end);
  }
  const bool is_compact = end - begin <= 4 * (sample_offsets[last] - sample_offsets[first]);
  if (is_compact && sum_.is_valid(begin, end)) return;
  for (const Unit& unit : own) sum_.check(unit.begin, unit.end);
}

}  // namespace capmetrics::detail
