// The distributed lag: growth of capital on leads and lags of the growth of its determinants.
//
// Growth is missing in a unit's first row and after a gap. So consecutive rows with known growth
// are consecutive in time, and a lag is simply an earlier row.
#include <algorithm>

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "models/model_fit.hpp"

namespace capmetrics {
namespace detail {
namespace {

struct GrowthRates {
  Buffer<> capital;
  Buffer<> output;
  Buffer<> price_fall;
};

GrowthRates growth_rates(TouchedUnits& units, const DistributedLagModel& model) {
  const Index rows = units.panel().rows();
  GrowthRates rates{Buffer<>(rows), Buffer<>(rows), Buffer<>(rows)};
  const std::vector<Values> levels{units.take("capital", model.capital),
                                   units.take("output", model.output),
                                   units.take("user_cost", model.user_cost)};
  evaluate(units.panel(), levels, {},
           {diff(log(column(0))), diff(log(column(1))), -diff(log(column(2)))},
           {rates.capital, rates.output, rates.price_fall});
  return rates;
}

// For each row, the number of lags that are available. It is -1 if the row lacks a current value or
// a lead.
Buffer<Row> available_lags(const GrowthRates& rates, Index leads) {
  const Index rows = std::ssize(rates.capital);
  Buffer<Row> lags(rows);
  Row behind = 0;
  for (Index row = 0; row < rows; ++row) {
    behind = std::isfinite(rates.output[row] + rates.price_fall[row]) ? behind + 1 : 0;
    lags[row] = behind - 1;
  }
  Index ahead = 0;
  for (Index row = rows - 1; row >= 0; --row) {
    if (ahead < leads || !std::isfinite(rates.capital[row])) lags[row] = -1;
    ahead = std::isfinite(rates.price_fall[row]) ? ahead + 1 : 0;
  }
  return lags;
}

std::string counted(Index count, const std::string& noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

// Throws, and says how many lags are possible, unless there are more rows than coefficients.
void check_enough_rows(const Panel& panel, Rows rows, Rows available,
                       const DistributedLagModel& model, bool has_time_effects) {
  const Index most = std::min(model.lags, panel.longest_unit());
  // Indexed by the number of lags plus 1.
  std::vector<Index> rows_with(most + 2, 0), periods_with(most + 2, 0);
  std::vector<Index> deepest(panel.span(), 0);
  const Codes periods = panel.periods();
  for (const Row row : rows) {
    const Index depth = std::min<Index>(available[row], most) + 1;
    ++rows_with[depth];
    deepest[periods[row]] = std::max(deepest[periods[row]], depth);
  }
  for (const Index depth : deepest) ++periods_with[depth];
  Index rows_left = std::ssize(rows), periods_left = panel.span();
  for (Index lags = 0; lags <= most; ++lags) {
    rows_left -= rows_with[lags];
    periods_left -= periods_with[lags];
    if (rows_left - 2 * (lags + 1) - model.leads > (has_time_effects ? periods_left : 1)) continue;
    throw DataError(
        "lags must leave more rows than there are coefficients; received " +
        std::to_string(model.lags) + ". With " + counted(model.leads, "lead") + ", this panel " +
        (lags > 0 ? "can bear at most " + counted(lags - 1, "lag") : "cannot bear even lags=0"));
  }
}

}  // namespace

ModelColumns distributed_lag_columns(const Panel& panel, const DistributedLagModel& model,
                                     bool has_time_effects, Rows rows) {
  if (model.lags < 0) refuse("lags", "be at least 0", static_cast<double>(model.lags));
  if (model.leads < 0) refuse("leads", "be at least 0", static_cast<double>(model.leads));
  TouchedUnits units(panel, rows);
  const GrowthRates rates = growth_rates(units, model);
  const Buffer<Row> available = available_lags(rates, model.leads);
  check_enough_rows(units.panel(), units.chosen(), available, model, has_time_effects);
  ModelColumns columns;
  columns.sample =
      choose_rows(units.chosen(), {{"a lag or lead is absent, missing or not positive"}},
                  [&](Row row) { return available[row] >= model.lags ? usable : 0; });
  const std::vector<Row>& used = columns.sample.rows;
  const Index size = std::ssize(used);

  columns.outcome = OwnedColumn("capital", size);
  gather(rates.capital, used, columns.outcome.values);
  std::vector<std::pair<const double*, Index>> sources;  // each regressor's rate and horizon
  const auto add = [&](const std::string& variable, const std::string& sum, const Buffer<>& rate,
                       Index first) {
    for (Index lag = first; lag <= model.lags; ++lag) {
      columns.regressors.emplace_back(lag == 0 ? sum : variable + " at lag " + std::to_string(lag),
                                      size);
      sources.emplace_back(rate.data(), lag);
    }
  };
  add("user_cost", "sigma", rates.price_fall, -model.leads);
  add("output", "beta", rates.output, 0);
  parallel(std::ssize(sources), 2 * size * std::ssize(sources), [&](Index first, Index last) {
    for (Index index = first; index < last; ++index) {
      const auto [rate, lag] = sources[index];
      const double current_weight = lag == 0 ? 0 : 1;
      const Output out = columns.regressors[index].values;
      for (Index i = 0; i < size; ++i)
        out[i] = rate[used[i] - lag] - current_weight * rate[used[i]];
    }
  });
  number_in_whole(columns.sample, units);
  return columns;
}

}  // namespace detail

ModelFit fit_distributed_lag(const Panel& panel, const DistributedLagModel& model,
                             const FitOptions& options) {
  using namespace detail;
  RowChoice choice(panel, options);
  const bool has_time_effects = choice.has_time_effects(model.time_effects);
  choice.require_positive("capital", model.capital);
  choice.require_positive("output", model.output);
  choice.require_positive("user_cost", model.user_cost);
  choice.require_weights(model.weights);
  const Dependence dependence = choice.choose_dependence(choice.by_unit_or_hac());
  choice.need_rows();
  ModelColumns columns = distributed_lag_columns(panel, model, has_time_effects, choice.rows());
  choice.adopt(std::move(columns.sample));
  return fit_growth_regression(panel, choice, columns, has_time_effects, dependence, model.weights,
                               {"sigma", "beta", "intercept"});
}

}  // namespace capmetrics
