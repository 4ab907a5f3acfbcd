// Each paper's estimator as one call, with the defaults of the Python function of the same name:
//
//   const auto fit = capmetrics::fit_lowpass(panel, {.ratio = ratio, .relative_price = price});
//   fit.estimate("sigma");  fit.std_error("sigma");  fit.observations;
//
// A variable holds one number for each row of the panel, in levels, with NaN where it is missing.
// Rows that cannot be used are dropped, and `ModelFit::dropped` says which and why. Times are the
// panel's periods, counted from 0.
//
// Every fit throws DataError if an argument has the wrong size or breaks a rule. It throws
// EstimationError if no row can be used, if the terms are collinear, or if the solver does not
// converge. The checks behind a verdict, such as the one for few clusters, run only in Python.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "capmetrics/clusters.hpp"
#include "capmetrics/efficiency.hpp"
#include "capmetrics/filter.hpp"
#include "capmetrics/gmm.hpp"
#include "capmetrics/user_cost.hpp"

namespace capmetrics {

// The rows that a fit may use, and how its disturbances may be correlated across rows.
struct FitOptions {
  // Empty for all rows. Otherwise a row is left out where this is 0 or NaN. Lags, filters and
  // stocks still use such a row.
  Values where = {};
  // By default the covariance is clustered if `cluster` is given, and HAC if `hac_lags` is given.
  // Otherwise it is the model's own default.
  std::optional<Covariance> cov_type = {};
  Codes cluster = {};   // one code for each row, negative where it is missing; empty for the unit
  Index hac_lags = -1;  // in periods; negative for floor(4 (T / 100)^(2/9))
};

// Rows of the panel that a fit left out for one reason.
struct DroppedRows {
  std::string reason;
  std::vector<Row> rows;
  bool suggests_bad_data = false;  // an infinite value, or a log of zero, as opposed to a gap
};

// What every model's fit returns.
struct ModelFit {
  std::vector<std::string> names;    // the parameters' names, including derived parameters
  std::vector<double> estimates;     // NaN where a derived parameter is undefined
  Matrix covariance;                 // by the delta method; zero for a fixed parameter
  Index observations = 0;            // the rows used, or in the long panel the units
  std::vector<Row> rows;             // the rows of the panel that were used
  std::vector<DroppedRows> dropped;  // every other row, under the first reason that applies
  Covariance cov_type = Covariance::cluster;
  Index clusters = 0;            // 0 unless the standard errors are clustered
  Index lags = 0;                // of a HAC or Driscoll-Kraay covariance
  Index degrees_of_freedom = 0;  // of the t distribution; 0 for GMM, which uses the normal
  // Hansen's J, which is chi-square if the model is true. It is empty for least squares and for
  // one-step GMM.
  std::optional<double> j_statistic;
  Index j_degrees_of_freedom = 0;
  // The parameters whose estimate lies on a bound. Their standard errors are not valid.
  std::vector<std::string> at_bound;

  // One parameter's estimate. Throws DataError, and lists the names, if there is no such parameter.
  [[nodiscard]] double estimate(std::string_view name) const;

  // One parameter's standard error, in that parameter's units. Throws as `estimate` does.
  [[nodiscard]] double std_error(std::string_view name) const;
};

// The periods from `first` to `last`, both included.
struct PeriodRange {
  Index first = 0;
  Index last = 0;
};

// Which filtered price, if any, instruments the low-pass regression.
enum class LowpassInstrument : std::uint8_t { none, two_sided, one_sided };

// Chirinko and Mallick (2007). With * for a low-pass filtered level,
//
//   diff(log ratio*) = -sigma diff(log relative_price*) + time effects.
struct LowpassModel {
  Values ratio = {};           // capital / output, labour / output or capital / labour
  Values relative_price = {};  // the price of the ratio's numerator over that of its denominator
  double cutoff = 8;           // cycles shorter than this many periods are filtered out
  Index half_window = 3;       // the periods that the filter uses on each side
  bool in_logs = false;        // filter the logs; the paper filters levels
  std::optional<bool> time_effects = {};  // by default, only when there are several units
  LowpassInstrument iv = LowpassInstrument::none;
  Index iv_lag = 2;  // the instrument is the log of the filtered price, lagged by this many periods
  // Use the change in that log price as the instrument. With the level, sigma depends on each
  // unit's base year for prices.
  bool iv_differenced = false;
  std::optional<PeriodRange> periods = {};  // cut the data to these before filtering
  Values weights = {};                      // analytic; a row whose weight is 0 is dropped
};

// Estimates "sigma", which has no units, and without time effects an "intercept". The standard
// errors are clustered by unit, or are HAC for a single series.
ModelFit fit_lowpass(const Panel& panel, const LowpassModel& model, const FitOptions& options = {});

// Chirinko, Fazzari and Meyer (2002). With d for the log change in a unit's mean between the last
// two intervals,
//
//   d capital = intercept - sigma d user_cost + beta d output.
struct LongPanelModel {
  Values capital = {};    // the real stock
  Values output = {};     // real
  Values user_cost = {};  // relative to the price of output
  // Two or more intervals, in order and not overlapping. A unit needs a complete row in each
  // interval.
  std::vector<PeriodRange> intervals = {};
  std::vector<Column> instruments = {};  // averaged over the first of three or more intervals
  // Each industry gets an effect; negative where it is missing.
  Codes industry = {};
  double trim = 0;  // drop units whose change in capital or output is in a tail of this fraction
  std::map<std::string, double> fixed = {};  // values to impose on "sigma" or "beta"
  // Analytic; a unit's weight is the mean of its rows' weights.
  Values weights = {};
};

// Estimates "sigma", "beta" and the returns to scale "eta" = (1 - sigma) / (beta - sigma), none of
// which has units. Without industries there is also an "intercept". Each unit is one observation,
// so the standard errors are robust. A unit's industry and cluster are those of its last row.
ModelFit fit_long_panel(const Panel& panel, const LongPanelModel& model,
                        const FitOptions& options = {});

// After Chirinko, Fazzari and Meyer (1999):
//
//   diff(log capital) = -sum s_j lag(diff(log user_cost), j) + sum b_j lag(diff(log output), j)
//                       + time effects.
struct DistributedLagModel {
  Values capital = {};                    // the real stock
  Values output = {};                     // real
  Values user_cost = {};                  // relative to the price of output
  Index lags = 10;                        // in periods
  Index leads = 2;                        // of the user cost, in periods
  std::optional<bool> time_effects = {};  // by default, only when there are several units
  Values weights = {};                    // analytic; a row whose weight is 0 is dropped
};

// Estimates "sigma" and "beta", which are the sums of the s_j and of the b_j, and have no units.
// Without time effects there is also an "intercept". The standard errors are clustered by unit, or
// are HAC for a single series.
ModelFit fit_distributed_lag(const Panel& panel, const DistributedLagModel& model,
                             const FitOptions& options = {});

// Sakellaris and Wilson. With J(gamma) the equipment stock of vintage.hpp,
//
//   log output = beta log labor + theta log materials + a log J(gamma) + b log structures
//                + c log energy + controls + effects.
struct EmbodiedPlants {
  Values output = {};       // real gross output
  Values labor = {};        // hours or employees
  Values materials = {};    // real
  Values investment = {};   // real, in equipment, with no adjustment for quality
  Profile efficiency = {};  // physical decay alone, such as geometric_profile(0.06)
  // Give exactly one of the next three. `initial` is a real stock that replaces the investment of
  // each unit's first row. `birth` is the unit's first period of life, which may be negative; a
  // unit that was born before its first row is dropped. Both are read in each unit's first row.
  Values initial = {};
  Values birth = {};
  bool born_in_first_row = false;
  Values structures = {};       // optional: the real stock at work during the period
  Values energy = {};           // optional: real energy use, a proxy for utilisation
  Codes industry = {};          // optional: an effect and a trend for each; negative where missing
  bool industry_trends = true;  // false gives each industry an effect but no trend
  Index min_age = 3;            // drop rows fewer than this many periods after the unit's first
  std::vector<Column> controls = {};  // further regressors, used as given
  // Adds dummies for investment above this fraction of the stock, now and in the last 7 periods.
  std::optional<double> spike_threshold = {};
  bool half_year = false;              // half of a period's investment works in that period
  Interval gamma_range = {-0.2, 0.6};  // as fractions per period
  Index grid_points = 32;              // the gammas that are scanned for the global minimum
  int max_iterations = 100;
};

// Estimates "gamma", the fraction by which each vintage is better than the last, and the output
// elasticities "alpha" (equipment), "beta", "theta" and "eta" (structures). With energy it adds
// "tau" = 1 + (a + b) / c, and alpha and eta are a and b times tau / (tau - 1). The standard errors
// are clustered by unit, or are HAC for a single series.
ModelFit fit_embodied(const Panel& panel, const EmbodiedPlants& model,
                      const FitOptions& options = {});

// Values that a user sets for the parameters of a GMM model, by name. An unknown name is an error.
struct ParameterChoices {
  std::map<std::string, double> fixed = {};
  std::map<std::string, Interval> bounds = {};  // an infinite end is no limit
  std::map<std::string, double> start = {};     // optional start values
};

// When in the period a stock is measured.
enum class CapitalAt : std::uint8_t { start, end };

// One kind of capital in the adjustment-cost model.
struct AdjustedAsset {
  Values capital = {};     // the real stock
  Values investment = {};  // real, in the stock's prices
  // At t, the user cost of the capital at work in t + 1, in current prices.
  Values next_rental = {};
  // The investment rate that has no adjustment cost, as a fraction. Set it to std::nullopt to
  // estimate it.
  std::optional<double> theta = 0.0;
  std::string name = {};  // needed with several assets; it gives names such as "beta_dk[name]"
};

// Groth (2005). With cost C and wage W relative to the price of materials,
//
//   log C = alpha_w log W + alpha_y log Y + alpha_k log K + alpha_t t
//           + beta_dk / 2 (I / K - theta)^2,
//
// which is estimated together with labour's share and the Euler equation for capital.
struct AdjustmentCostModel {
  Values cost = {};             // variable cost, labour plus materials, in current prices
  Values labor_share = {};      // labour's fraction of that cost
  Values wage = {};             // in current prices
  Values materials_price = {};  // an index
  Values output = {};           // real gross output
  std::vector<AdjustedAsset> assets = {};
  std::optional<CapitalAt> capital_at = {};  // required, since a wrong guess would go unnoticed
  Values interest_rate = {};                 // nominal, as a fraction per period
  // Instruments for every equation, used as given. A constant is added to every equation's
  // instruments, and a trend to the cost equation's.
  std::vector<Column> instruments = {};
  Values output_price = {};  // optional: adds the equation log P = alpha_m log(C / Y)
  GmmMethod method = GmmMethod::two_step;
  bool translog = false;  // add second-order terms, centred on the sample's means
  // Remove the intercepts of the cost and markup equations by differences, not by unit means.
  bool differences = false;
  bool markup_in_levels = false;  // with `differences`, the markup equation keeps its unit means
  ParameterChoices parameters = {};
  int max_iterations = 200;  // in each step
};

// Estimates "alpha_w", "alpha_y", "alpha_k", "beta_dk" and the others above. None has units, except
// that "alpha_t" is per period. The standard errors and weights are HAC.
ModelFit fit_adjustment_costs(const Panel& panel, const AdjustmentCostModel& model,
                              const FitOptions& options = {});

// How the rate of depreciation depends on maintenance m and utilisation u.
enum class DepreciationForm : std::uint8_t {
  exponential,   // d0 exp(-gamma m / u)
  second_order,  // the quadratic approximation of that around the mean of m / u
  constant       // d0, the baseline with no maintenance
};

// Angelopoulou and Kalyvitis, with the sign and the growth of capital corrected. With g the growth
// factor of capital, there is one Euler equation
//
//   discount_t phi_{t+1} q_{t+1} + flow_t - q_t
//
// for each shadow price of capital: q = 1 + psi i / g, and q = rho (1 + xi m / g).
struct MaintenanceModel {
  Values investment_rate = {};   // i, as a fraction of last period's capital
  Values maintenance_rate = {};  // m, in the same units; not needed if depreciation is constant
  Values profit_rate = {};       // output less variable inputs, in the same units
  Values discount_factor = {};   // real, from t to t + 1, such as 0.95
  // Required: d0, the fraction of capital that is lost in a period with no maintenance.
  std::optional<double> base_depreciation = {};
  Values utilization = {};  // u, a fraction; 1 if it is empty
  // Used as given, beside a constant. By default, one lag of profit and of the discount factor.
  std::optional<std::vector<Column>> instruments = {};
  // Use the paper's instruments instead: five lags of profit, of the discount factor, of i and m,
  // and of the squares of i and m.
  bool paper_instruments = false;
  GmmMethod method = GmmMethod::cue;
  DepreciationForm depreciation = DepreciationForm::exponential;
  // By default psi and xi are not negative, and gamma times the mean of m / u is from 0.001 to 5.
  ParameterChoices parameters = {};
  int max_iterations = 200;  // in each step
};

// Estimates "gamma", "psi" and "xi", or under constant depreciation "psi" alone. Each is per unit
// of its rate. The standard errors and weights are HAC. Below 1,000 rows the standard errors are
// too small.
ModelFit fit_maintenance(const Panel& panel, const MaintenanceModel& model,
                         const FitOptions& options = {});

}  // namespace capmetrics
