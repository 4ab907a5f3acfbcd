// The rows of a model's fit. Each dropped row is counted under the first reason that applies.
#pragma once

#include <span>

#include "capmetrics/detail/regression_models.hpp"
#include "capmetrics/detail/touched_units.hpp"

namespace capmetrics::detail {

struct DropReason {
  std::string text;
  bool suggests_bad_data = false;
};

constexpr Index usable = -1;  // returned for a row that has no reason to be dropped

// Keeps the rows for which reason_of(row) is `usable`, and records each other row under its reason.
template <class ReasonOf>
ChosenRows choose_rows(Rows rows, const std::vector<DropReason>& reasons, ReasonOf reason_of) {
  ChosenRows chosen;
  chosen.rows.reserve(rows.size());
  for (const DropReason& reason : reasons)
    chosen.dropped.push_back({reason.text, {}, reason.suggests_bad_data});
  for (const Row row : rows) {
    const Index reason = reason_of(row);
    (reason == usable ? chosen.rows : chosen.dropped[reason].rows).push_back(row);
  }
  std::erase_if(chosen.dropped, [](const DroppedRows& each) { return each.rows.empty(); });
  return chosen;
}

// Renumbers rows of the touched units as rows of the whole panel.
void number_in_whole(ChosenRows& chosen, const TouchedUnits& units);

// The sample of a public fit. Each variable that the fit needs may drop more rows.
class RowChoice {
 public:
  // Starts from the rows that `where` allows. The panel must have time.
  RowChoice(const Panel& panel, const FitOptions& options);

  [[nodiscard]] const std::vector<Row>& rows() const { return chosen_.rows; }
  [[nodiscard]] bool has_several_units() const { return has_several_units_; }

  void require(const std::string& name, Values values);
  void require_positive(const std::string& name, Values values);
  void require_group(const std::string& name, Codes codes);  // unless `codes` is empty
  void require_weights(Values weights);                      // unless `weights` is empty
  void keep_periods(std::span<const PeriodRange> ranges, const std::string& reason);
  void keep(Rows kept, const std::string& reason);  // drops every other row

  // Takes over the rows that another step kept and dropped. That step must have started from
  // rows().
  void adopt(ChosenRows narrower);

  // Returns the covariance that the options ask for, or else the model's default. Its clusters
  // cover every row of the panel. Drops the rows that have no cluster.
  Dependence choose_dependence(Covariance by_default);
  [[nodiscard]] Covariance by_unit_or_hac() const {
    return has_several_units_ ? Covariance::cluster : Covariance::hac;
  }

  // Whether there are time effects, given the user's choice, if any.
  [[nodiscard]] bool has_time_effects(std::optional<bool> wanted) const;

  // Throws an EstimationError, which counts the dropped rows, if none is left.
  void need_rows() const;

  // Returns a fit that has its used and dropped rows, but no estimates yet.
  [[nodiscard]] ModelFit account() const;

 private:
  Panel panel_;
  FitOptions options_;
  ChosenRows chosen_;
  bool has_several_units_ = false;
};

template <class T>
std::vector<T> on_rows(std::span<const T> values, Rows rows) {
  std::vector<T> taken;
  if (values.empty()) return taken;
  taken.reserve(rows.size());
  for (const Row row : rows) taken.push_back(values[row]);
  return taken;
}

}  // namespace capmetrics::detail
