#include "models/row_choice.hpp"

#include <algorithm>
#include <numeric>

#include "base/checks.hpp"

namespace capmetrics::detail {

void number_in_whole(ChosenRows& chosen, const TouchedUnits& units) {
  if (units.is_whole()) return;
  for (Row& row : chosen.rows) row = units.in_whole(row);
  for (DroppedRows& dropped : chosen.dropped) {
    for (Row& row : dropped.rows) row = units.in_whole(row);
  }
}

RowChoice::RowChoice(const Panel& panel, const FitOptions& options)
    : panel_(panel), options_(options) {
  if (panel.span() == 1)
    throw DataError("panel must have several periods; received a cross-section");
  chosen_.rows.resize(panel.rows());
  std::iota(chosen_.rows.begin(), chosen_.rows.end(), 0);
  if (!options.where.empty()) {
    require("where", options.where);
    adopt(choose_rows(rows(), {{"excluded by where"}},
                      [&](Row row) { return options.where[row] == 0 ? 0 : usable; }));
  }
  need_rows();
  const auto offsets = panel.offsets();
  has_several_units_ = *std::ranges::upper_bound(offsets, rows().front()) <= rows().back();
}

void RowChoice::require(const std::string& name, Values values) {
  check_size(name, values.size(), panel_.rows());
  adopt(choose_rows(rows(), {{name + " is missing"}, {name + " is infinite", true}}, [&](Row row) {
    if (std::isfinite(values[row])) return usable;
    return Index{std::isnan(values[row]) ? 0 : 1};
  }));
}

void RowChoice::require_positive(const std::string& name, Values values) {
  require(name, values);
  adopt(choose_rows(rows(), {{name + " is zero or negative under a log", true}},
                    [&](Row row) { return values[row] > 0 ? usable : 0; }));
}

void RowChoice::require_group(const std::string& name, Codes codes) {
  if (codes.empty()) return;
  check_size(name, codes.size(), panel_.rows());
  adopt(choose_rows(rows(), {{name + " is missing"}},
                    [&](Row row) { return codes[row] < 0 ? 0 : usable; }));
}

void RowChoice::require_weights(Values weights) {
  if (weights.empty()) return;
  require("weights", weights);
  adopt(choose_rows(rows(), {{"weights is zero"}}, [&](Row row) {
    if (weights[row] < 0) refuse("weights", "not be negative", weights[row], row);
    return weights[row] == 0 ? 0 : usable;
  }));
}

void RowChoice::keep_periods(std::span<const PeriodRange> ranges, const std::string& reason) {
  const Codes periods = panel_.periods();
  adopt(choose_rows(rows(), {{reason}}, [&](Row row) {
    const auto holds = [&](PeriodRange range) {
      return range.first <= periods[row] && periods[row] <= range.last;
    };
    return std::ranges::any_of(ranges, holds) ? usable : 0;
  }));
}

void RowChoice::keep(Rows kept, const std::string& reason) {
  adopt(choose_rows(rows(), {{reason}},
                    [&](Row row) { return std::ranges::binary_search(kept, row) ? usable : 0; }));
}

void RowChoice::adopt(ChosenRows narrower) {
  chosen_.rows = std::move(narrower.rows);
  for (DroppedRows& dropped : narrower.dropped) chosen_.dropped.push_back(std::move(dropped));
}

Dependence RowChoice::choose_dependence(Covariance by_default) {
  const bool has_clusters = !options_.cluster.empty(), has_lags = options_.hac_lags >= 0;
  if (has_lags) by_default = Covariance::hac;
  if (has_clusters) by_default = Covariance::cluster;
  const Covariance type = options_.cov_type.value_or(by_default);
  if (has_clusters && type != Covariance::cluster)
    throw DataError("cov_type must be cluster when cluster is given");
  if (has_lags && type != Covariance::hac && type != Covariance::driscoll_kraay)
    throw DataError("cov_type must be hac or driscoll_kraay when hac_lags is given");
  require_group("cluster", options_.cluster);
  return {type, options_.cluster, options_.hac_lags};
}

bool RowChoice::has_time_effects(std::optional<bool> wanted) const {
  if (wanted.value_or(false) && !has_several_units_)
    throw DataError("time_effects must not be true for one series, which they would fit exactly");
  return wanted.value_or(has_several_units_);
}

void RowChoice::need_rows() const {
  if (!rows().empty()) return;
  std::string reasons;
  for (const DroppedRows& dropped : chosen_.dropped) {
    reasons += reasons.empty() ? "" : ", ";
    reasons += std::to_string(dropped.rows.size()) + " (" + dropped.reason + ")";
  }
  throw EstimationError("no row is left to estimate from: of " + std::to_string(panel_.rows()) +
                        " rows, dropped " + (reasons.empty() ? "none" : reasons));
}

ModelFit RowChoice::account() const {
  ModelFit fit;
  fit.rows = chosen_.rows;
  fit.dropped = chosen_.dropped;
  return fit;
}

}  // namespace capmetrics::detail
