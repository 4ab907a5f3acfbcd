// Statistics of one regressor's values, which the checks of a verdict need.
#include <algorithm>
#include <bit>

#include "base/checks.hpp"
#include "capmetrics/detail/row_checks.hpp"
#include "panel/panel_storage.hpp"
#include "regression/dummies.hpp"

namespace capmetrics::detail {
namespace {

// Numbers distinct values from 0, in an open-addressed table.
class ValueCodes {
 public:
  explicit ValueCodes(Index most)
      : slots_(std::bit_ceil(static_cast<std::size_t>(2 * most + 2)), -1) {
    values_.reserve(most + 1);
  }

  [[nodiscard]] Index count() const { return std::ssize(values_); }

  Code code_of(double value) {
    const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);  // adding 0.0 turns -0 into 0
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = (((bits ^ (bits >> 32U)) * 0x9E3779B97F4A7C15U) >> 32U) & mask;
    while (slots_[slot] >= 0 && values_[slots_[slot]] != bits) slot = (slot + 1) & mask;
    if (slots_[slot] < 0) {
      slots_[slot] = static_cast<Code>(values_.size());
      values_.push_back(bits);
    }
    return slots_[slot];
  }

 private:
  std::vector<Code> slots_;
  std::vector<std::uint64_t> values_;
};

// Stops counting once the count is above `limit`.
Index count_distinct(Values values, Rows rows, Index limit) {
  ValueCodes codes(limit);
  for (const Row row : rows) {
    codes.code_of(values[row]);
    if (codes.count() > limit) break;
  }
  return codes.count();
}

std::vector<Row> rows_of_fullest_period(const Panel& panel) {
  const Codes periods = panel.periods();
  std::vector<Index> sizes(panel.span(), 0);
  for (const Code period : periods) ++sizes[period];
  const Index fullest = std::ranges::max_element(sizes) - sizes.begin();
  std::vector<Row> rows;
  rows.reserve(sizes[fullest]);
  const auto offsets = panel.offsets();
  for (Index unit = 0; unit < panel.units(); ++unit) {
    const Index first = offsets[unit];
    Index row = std::min(first + fullest - periods[first], offsets[unit + 1] - 1);
    while (row > first && periods[row] > fullest)
      --row;  // after a gap, the period is in an earlier row
    if (row >= first && periods[row] == fullest) rows.push_back(static_cast<Row>(row));
  }
  return rows;
}

std::vector<Code> codes_by_unit(const Panel& panel, Values values, Rows rows) {
  ValueCodes codes(std::ssize(rows));
  std::vector<Code> by_unit(panel.units(), -1);
  const auto offsets = panel.offsets();
  Index unit = 0;
  for (const Row row : rows) {
    while (offsets[unit + 1] <= row) ++unit;
    by_unit[unit] = codes.code_of(values[row]);
  }
  auto next = static_cast<Code>(codes.count());
  for (Code& code : by_unit) code = code < 0 ? next++ : code;
  return by_unit;
}

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  if (values.size() % 2 == 1) return *middle;
  return (*middle + *std::max_element(values.begin(), middle)) / 2;
}

bool has_two_values(Values values) {
  const auto other = std::ranges::find_if(values, [&](double value) { return value != values[0]; });
  return std::all_of(other, values.end(),
                     [&](double value) { return value == values[0] || value == *other; });
}

Correlation feedback_of(const Panel& panel, Values regressor, Values residuals) {
  check_size("the regressor", regressor.size(), panel.rows());
  check_size("residuals", residuals.size(), panel.rows());
  const Units units(panel);
  double products = 0, changes = 0, squares = 0;
  Index pairs = 0;
  for (Index index = 0; index < panel.units(); ++index) {
    const Unit unit = units[index];
    for (Index row = unit.begin + 1; row < unit.end; ++row) {
      if (unit.has_gap() && unit.absent_before(row) > 0) continue;
      const double change = regressor[row] - regressor[row - 1], earlier = residuals[row - 1];
      products += change * earlier;
      changes += change * change;
      squares += earlier * earlier;
      ++pairs;
    }
  }
  return {changes * squares > 0 ? products / std::sqrt(changes * squares) : 0, pairs};
}

}  // namespace

std::vector<std::vector<Code>> units_sharing_values(const Panel& panel,
                                                    const std::vector<Values>& columns) {
  std::vector<std::vector<Code>> found(columns.size());
  if (panel.rows() == 0) return found;
  const std::vector<Row> fullest = rows_of_fullest_period(panel);
  const Index half = std::ssize(fullest) / 2;
  std::vector<Index> starts;
  Buffer<Row> by_period;
  for (std::size_t col = 0; col < columns.size(); ++col) {
    check_size("a regressor", columns[col].size(), panel.rows());
    if (count_distinct(columns[col], fullest, half) > half) continue;
    if (starts.empty()) sort_by_group(panel.periods(), panel.span(), starts, by_period);
    Rows best;
    Index most = 0;
    for (Index period = 0; period < panel.span(); ++period) {
      const Rows rows =
          Rows(by_period).subspan(starts[period], starts[period + 1] - starts[period]);
      const Index distinct = count_distinct(columns[col], rows, std::ssize(rows));
      if (std::pair(distinct, rows.size()) <= std::pair(most, best.size())) continue;
      most = distinct;
      best = rows;
    }
    if (2 * most <= std::ssize(best)) found[col] = codes_by_unit(panel, columns[col], best);
  }
  return found;
}

void mark_wild_rows(Values given, Values centred, std::span<bool> wild) {
  const Index rows = std::ssize(given);
  check_size("centred", centred.size(), rows);
  check_size("wild", wild.size(), rows);
  if (rows == 0) return;
  const auto n = static_cast<double>(rows);
  const double typical = std::sqrt(dot(centred.data(), centred.data(), rows) / n);
  const double limit = (1 + std::sqrt(2 * std::log(n))) * typical;
  if (!std::isfinite(limit) || all_within(-limit, limit, centred.data(), rows)) return;
  if (has_two_values(given)) return;

  std::vector<double> values;
  for (Index row = 0; row < rows; ++row) {
    if (given[row] != 0) values.push_back(centred[row]);
  }
  const double median = median_of(values);
  for (double& value : values) value = std::abs(value - median);
  // Converts a median absolute deviation to a standard deviation.
  constexpr double normal_scale = 1.4826;
  const double reach = 4 * normal_scale * median_of(values);
  for (Index row = 0; row < rows; ++row)
    wild[row] = wild[row] || (given[row] != 0 && std::abs(centred[row] - median) > reach);
}

std::vector<Correlation> change_and_earlier_residual(const Panel& panel,
                                                     const std::vector<Values>& regressors,
                                                     Values residuals) {
  std::vector<Correlation> found(regressors.size());
  parallel(std::ssize(found), 4 * panel.rows() * std::ssize(found), [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) found[i] = feedback_of(panel, regressors[i], residuals);
  });
  return found;
}

}  // namespace capmetrics::detail
