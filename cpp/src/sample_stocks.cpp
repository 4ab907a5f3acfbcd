#include "sample_stocks.hpp"

namespace capmetrics::detail {

SampleStocks::SampleStocks(const EmbodiedModel& model)
    : model_(&model), sum_(model.history, model.vintages) {
  const Rows rows = model.rows;
  check_size("rows", rows.size(), model.sample.rows());
  check_positions("rows", rows, model.history.rows());
  const auto offsets = model.history.offsets();
  const Units sample(model.sample);
  const Units history(model.history);
  const bool is_valid = sum_.is_valid(0, model.history.rows());
  const Index units = model.sample.units();
  histories_.reserve(units);
  Index found = 0;
  for (Index index = 0; index < units; ++index) {
    Row lowest = rows[sample[index].begin];
    Row highest = lowest;
    for (Index row = sample[index].begin; row < sample[index].end; ++row) {
      lowest = std::min(lowest, rows[row]);
      highest = std::max(highest, rows[row]);
    }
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
    if (!is_valid) sum_.check(unit.begin, unit.end);
    histories_.push_back(unit);
  }
}

}  // namespace capmetrics::detail
