// The low-pass model: growth of the filtered ratio on the fall of the filtered price.
#include <algorithm>

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "models/model_fit.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics {
namespace detail {
namespace {

// A variable after the filter. Both fields are missing wherever the window lacks a value, and so in
// the first and last rows of every spell.
struct Smoothed {
  Buffer<> levels;  // empty if the logs were filtered
  Buffer<> logs;

  [[nodiscard]] bool is_not_positive(Index row) const {
    return !levels.empty() && row >= 0 && levels[row] <= 0;
  }
  [[nodiscard]] double growth(Index row) const {
    return row > 0 ? logs[row] - logs[row - 1] : missing;
  }
};

Smoothed smoothed(const Panel& panel, Values given, const LowpassModel& model, bool one_sided) {
  const Index rows = panel.rows();
  const Codes periods = panel.periods();
  const PeriodRange range = model.periods.value_or(PeriodRange{0, panel.span()});
  Buffer<> input(rows), output(rows);
  for (Index row = 0; row < rows; ++row) {
    const bool is_inside = periods[row] >= range.first && periods[row] <= range.last;
    input[row] = is_inside && std::abs(given[row]) < infinity ? given[row] : missing;
  }
  const Lowpass filter{model.cutoff, model.half_window, one_sided};
  if (model.in_logs) {
    take_logs(input.data(), rows, output.data());
    lowpass(panel, output, filter, input);
    return {{}, std::move(input)};
  }
  lowpass(panel, input, filter, output);
  take_logs(output.data(), rows, input.data());
  return {std::move(output), std::move(input)};
}

Smoothed lagged_by(const Panel& panel, const Smoothed& now, Index periods) {
  Smoothed before{Buffer<>(now.levels.size()), Buffer<>(now.logs.size())};
  if (!now.levels.empty()) shift(panel, now.levels, periods, before.levels);
  shift(panel, now.logs, periods, before.logs);
  return before;
}

}  // namespace

ModelColumns lowpass_columns(const Panel& panel, const LowpassModel& model, Rows rows) {
  TouchedUnits units(panel, rows);
  const Panel& own = units.panel();
  const Values prices = units.take("relative_price", model.relative_price);
  const Smoothed ratio = smoothed(own, units.take("ratio", model.ratio), model, false);
  const Smoothed price = smoothed(own, prices, model, false);
  const bool has_instrument = model.iv != LowpassInstrument::none;
  if (model.iv_differenced && !has_instrument) throw DataError("iv_differenced needs iv");
  Smoothed earlier, earliest;
  if (has_instrument) {
    if (model.iv_lag < 1) refuse("iv_lag", "be at least 1", static_cast<double>(model.iv_lag));
    const Smoothed source = smoothed(own, prices, model, model.iv == LowpassInstrument::one_sided);
    earlier = lagged_by(own, source, model.iv_lag);
    if (model.iv_differenced)
      earliest = lagged_by(own, source, std::min(model.iv_lag, own.span()) + 1);
  }
  const auto instrument = [&](Row row) {
    return earlier.logs[row] - (model.iv_differenced ? earliest.logs[row] : 0);
  };

  const auto under_log = [](const std::string& name) {
    return DropReason{"a filtered level of " + name + " is zero or negative under a log", true};
  };
  const std::vector<DropReason> reasons{under_log("ratio"),
                                        under_log("relative_price"),
                                        {"too close to the start, the end or a gap for the filter"},
                                        under_log("the instrument"),
                                        {"the instrument is missing"}};
  ModelColumns columns;
  columns.sample = choose_rows(units.chosen(), reasons, [&](Row row) -> Index {
    if (std::isnan(ratio.growth(row) + price.growth(row))) {
      if (ratio.is_not_positive(row) || ratio.is_not_positive(row - 1)) return 0;
      return price.is_not_positive(row) || price.is_not_positive(row - 1) ? 1 : 2;
    }
    if (!has_instrument || !std::isnan(instrument(row))) return usable;
    return earlier.is_not_positive(row) || earliest.is_not_positive(row) ? 3 : 4;
  });

  const auto column_of = [&](const std::string& name, auto value) {
    OwnedColumn made(name, std::ssize(columns.sample.rows));
    std::ranges::transform(columns.sample.rows, made.values.begin(), value);
    return made;
  };
  columns.outcome = column_of("ratio", [&](Row row) { return ratio.growth(row); });
  columns.regressors = {column_of("sigma", [&](Row row) { return -price.growth(row); })};
  if (has_instrument) columns.instruments = {column_of("the lagged price", instrument)};
  number_in_whole(columns.sample, units);
  return columns;
}

}  // namespace detail

ModelFit fit_lowpass(const Panel& panel, const LowpassModel& model, const FitOptions& options) {
  using namespace detail;
  RowChoice choice(panel, options);
  const bool has_time_effects = choice.has_time_effects(model.time_effects);
  if (model.periods) choice.keep_periods({&*model.periods, 1}, "outside periods");
  const auto require = model.in_logs ? &RowChoice::require_positive : &RowChoice::require;
  (choice.*require)("ratio", model.ratio);
  (choice.*require)("relative_price", model.relative_price);
  choice.require_weights(model.weights);
  const Dependence dependence = choice.choose_dependence(choice.by_unit_or_hac());
  ModelColumns columns = lowpass_columns(panel, model, choice.rows());
  choice.adopt(std::move(columns.sample));
  return fit_growth_regression(panel, choice, columns, has_time_effects, dependence, model.weights,
                               {"sigma", "intercept"});
}

}  // namespace capmetrics
