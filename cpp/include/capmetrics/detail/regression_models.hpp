// The steps of the regression models in models.hpp, which Python calls one by one so that it can
// put its own labels and checks between the steps. This header is not installed.
//
// Each step takes variables on the whole panel and a list of rows in rising order, and returns the
// rows that it can use. Its time is proportional to the rows of the units that it uses.
#pragma once

#include "capmetrics/detail/owned_column.hpp"
#include "capmetrics/models.hpp"
#include "capmetrics/vintage.hpp"

namespace capmetrics::detail {

struct ChosenRows {
  std::vector<Row> rows;
  std::vector<DroppedRows> dropped;
};

// A model's regression, with a value for each observation. It has no intercept yet.
struct ModelColumns {
  ChosenRows sample;
  OwnedColumn outcome;
  std::vector<OwnedColumn> regressors;
  std::vector<OwnedColumn> instruments;  // if there are any, every regressor is endogenous
};

// A reported parameter, as an expression of the estimated coefficients.
struct NamedExpr {
  std::string name;
  Expr value;
};

// The columns of the low-pass regression. This step ignores the model's weights and time effects.
ModelColumns lowpass_columns(const Panel& panel, const LowpassModel& model, Rows rows);

// The regressors are the fall of the user cost at each horizon from -leads to lags, and then the
// growth of output from 0 to lags. The current value is subtracted from each lag and lead. The
// coefficient of the current value is then the sum of all the responses, which is "sigma" or
// "beta".
ModelColumns distributed_lag_columns(const Panel& panel, const DistributedLagModel& model,
                                     bool has_time_effects, Rows rows);

// The long-panel regression, in which each observation is one unit of `columns.sample`.
struct LongPanelColumns {
  ModelColumns columns;
  std::vector<Matrix> means;  // for each interval: a column each for capital, output and user cost
  Matrix changes;             // the log changes of those means between the last two intervals
  std::vector<double> weights;  // empty if the model has no weights
};

// `rows` must lie in the intervals, and have capital, output and the user cost. An instrument is
// averaged over the rows of `allowed`, which need not meet those conditions.
LongPanelColumns long_panel_columns(const Panel& panel, const LongPanelModel& model, Rows rows,
                                    Rows allowed);

// For each unit that has some of `rows`: the mean of its finite values in the interval, over the
// rows of `allowed`. The mean is NaN if there is no such value.
std::vector<double> interval_means(const Panel& panel, Values values, PeriodRange interval,
                                   Rows rows, Rows allowed);

// The reported parameters ("sigma", "beta", "eta" and any others), as expressions of the estimated
// or fixed coefficients.
std::vector<NamedExpr> long_panel_parameters(const std::vector<NamedExpr>& estimated,
                                             const std::map<std::string, double>& fixed);

// The rows whose whole history of investment is known, that are old enough, and that have a stock.
// `births` has each unit's first period of life; if it is empty, every history is whole.
// `has_initial` says that each unit's first investment is its initial stock.
ChosenRows embodied_rows(const Panel& panel, const Vintages& vintages, Values births,
                         bool has_initial, Index min_age, Rows rows);

// Eight dummy regressors. Each marks a spike of investment in one of the last 8 periods.
ModelColumns spike_columns(const Panel& panel, const Vintages& vintages, double threshold,
                           Rows rows);

// log J and its derivative in gamma on any rows, in any order. The base is the middle period.
std::vector<OwnedColumn> log_equipment(const Panel& panel, const Vintages& vintages, double gamma,
                                       Rows rows);

// The embodied model's reported parameters. The estimated coefficients are in the order:
// `regressors`, log J, gamma.
std::vector<NamedExpr> embodied_parameters(const std::vector<std::string>& regressors);

}  // namespace capmetrics::detail
