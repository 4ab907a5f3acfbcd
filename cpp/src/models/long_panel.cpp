// The long panel: a cross-section of each unit's log changes between two interval means.
#include <algorithm>
#include <array>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "expression/algebra.hpp"
#include "models/model_fit.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr std::array demand_variables{"capital", "output", "user_cost"};

double finite_mean(Values values, Codes periods, PeriodRange interval, Rows rows) {
  double sum = 0, count = 0;
  for (const Row row : rows) {
    if (periods[row] < interval.first || periods[row] > interval.last) continue;
    if (!std::isfinite(values[row])) continue;
    sum += values[row];
    ++count;
  }
  return count > 0 ? sum / count : missing;
}

// The quantile that interpolates linearly between order statistics, as NumPy's default does.
double quantile_of(const std::vector<double>& sorted, double fraction) {
  const double place = fraction * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  const std::size_t above = std::min(below + 1, sorted.size() - 1);
  return std::lerp(sorted[below], sorted[above], place - static_cast<double>(below));
}

// The units of a sample, each of which is kept or dropped whole.
class UnitChoice {
 public:
  UnitChoice(const Panel& panel, Rows rows)
      : rows_(rows), sample_(panel.subset(rows)), kept_(sample_.units()) {
    for (Index unit = 0; unit < sample_.units(); ++unit) kept_[unit] = static_cast<Row>(unit);
  }

  [[nodiscard]] Index units() const { return sample_.units(); }
  [[nodiscard]] const std::vector<Row>& kept() const { return kept_; }
  [[nodiscard]] Rows rows_of(Index unit) const {
    const auto offsets = sample_.offsets();
    return rows_.subspan(offsets[unit], offsets[unit + 1] - offsets[unit]);
  }

  template <class Test>
  void drop_if(const DropReason& reason, Test test) {
    ChosenRows units =
        choose_rows(kept_, {reason}, [&](Row unit) { return test(unit) ? 0 : usable; });
    kept_ = std::move(units.rows);
    for (DroppedRows& dropped : units.dropped) {
      dropped.rows = all_rows_of(dropped.rows);
      dropped_.push_back(std::move(dropped));
    }
  }

  [[nodiscard]] ChosenRows finish() const { return {all_rows_of(kept_), dropped_}; }

 private:
  [[nodiscard]] std::vector<Row> all_rows_of(Rows units) const {
    std::vector<Row> rows;
    rows.reserve(units.size() * rows_.size() / std::max<std::size_t>(sample_.units(), 1));
    for (const Row unit : units) {
      const Rows own = rows_of(unit);
      rows.insert(rows.end(), own.begin(), own.end());
    }
    return rows;
  }

  Rows rows_;
  Panel sample_;
  std::vector<Row> kept_;
  std::vector<DroppedRows> dropped_;
};

using ByVariable = std::array<std::vector<double>, 3>;

void check_long_panel(const Panel& panel, const LongPanelModel& model) {
  const auto& intervals = model.intervals;
  if (intervals.size() < (model.instruments.empty() ? 2U : 3U)) {
    refuse("intervals", "be two or more, and three or more with instruments",
           static_cast<double>(intervals.size()));
  }
  for (std::size_t i = 0; i < intervals.size(); ++i) {
    if (intervals[i].first > intervals[i].last ||
        (i > 0 && intervals[i].first <= intervals[i - 1].last)) {
      refuse("intervals", "be in order of time and not overlap",
             static_cast<double>(intervals[i].first));
    }
  }
  if (!(model.trim >= 0 && model.trim <= 0.49))
    refuse("trim", "be a fraction from 0 to 0.49", model.trim);
  for (const auto& entry : model.fixed)
    position_of("a key of fixed", entry.first, {"sigma", "beta"});
  if (!model.weights.empty()) check_size("weights", model.weights.size(), panel.rows());
}

std::vector<ByVariable> means_by_interval(const Panel& panel, const LongPanelModel& model,
                                          const UnitChoice& units, Index rows) {
  const std::array levels{model.capital, model.output, model.user_cost};
  for (std::size_t i = 0; i < levels.size(); ++i)
    check_size(demand_variables.at(i), levels.at(i).size(), panel.rows());
  const std::vector<double> zeros(units.units(), 0.0);
  std::vector<ByVariable> means(model.intervals.size(), {zeros, zeros, zeros});
  const Codes periods = panel.periods();
  parallel(units.units(), 4 * rows, [&](Index first, Index last) {
    for (Index unit = first; unit < last; ++unit) {
      const Rows own = units.rows_of(unit);
      auto row = own.begin();
      for (std::size_t interval = 0; interval < means.size(); ++interval) {
        std::array<double, 3> sums{};
        double count = 0;
        for (; row != own.end() && periods[*row] <= model.intervals[interval].last; ++row) {
          for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += levels[i][*row];
          ++count;
        }
        for (std::size_t i = 0; i < sums.size(); ++i)
          means[interval][i][unit] = count > 0 ? sums[i] / count : missing;
      }
    }
  });
  return means;
}

std::vector<double> unit_weights(const Panel& panel, Values weights, UnitChoice& units) {
  std::vector<double> means(units.units(), missing);
  for (const Row unit : units.kept()) {
    for (const Row row : units.rows_of(unit)) {
      if (weights[row] < 0) refuse("weights", "not be negative", weights[row], row);
    }
    means[unit] = finite_mean(weights, panel.periods(), {0, panel.span()}, units.rows_of(unit));
  }
  units.drop_if({"weights is missing throughout the intervals"},
                [&](Row unit) { return std::isnan(means[unit]); });
  units.drop_if({"weights is zero"}, [&](Row unit) { return means[unit] == 0; });
  return means;
}

// Drops the units whose change in capital or in output lies in either tail.
void trim_tails(const ByVariable& changes, double fraction, UnitChoice& units) {
  if (fraction == 0 || units.kept().empty()) return;
  std::array<Interval, 2> limits{};
  for (std::size_t i = 0; i < limits.size(); ++i) {
    std::vector<double> sorted = on_rows(Values(changes[i]), units.kept());
    std::ranges::sort(sorted);
    limits[i] = {quantile_of(sorted, fraction), quantile_of(sorted, 1 - fraction)};
  }
  units.drop_if({"the unit is trimmed"}, [&](Row unit) {
    const auto is_outside = [&](std::size_t i) {
      return changes[i][unit] < limits[i].lower || changes[i][unit] > limits[i].upper;
    };
    return is_outside(0) || is_outside(1);
  });
}

Matrix on_units(const ByVariable& values, Rows units) {
  Matrix taken{std::ssize(units), std::ssize(values), {}};
  for (const std::vector<double>& each : values) {
    for (const Row unit : units) taken.values.push_back(each[unit]);
  }
  return taken;
}

}  // namespace

std::vector<double> interval_means(const Panel& panel, Values values, PeriodRange interval,
                                   Rows rows, Rows allowed) {
  check_size("the variable", values.size(), panel.rows());
  check_positions("rows", rows, panel.rows());
  check_positions("allowed", allowed, panel.rows());
  const auto offsets = panel.offsets();
  std::vector<double> means;
  for (auto row = rows.begin(); row != rows.end();) {
    const auto unit_end = std::ranges::upper_bound(offsets, *row);
    const Rows own(std::ranges::lower_bound(allowed, unit_end[-1]),
                   std::ranges::lower_bound(allowed, *unit_end));
    means.push_back(finite_mean(values, panel.periods(), interval, own));
    row = std::lower_bound(row, rows.end(), *unit_end);
  }
  return means;
}

LongPanelColumns long_panel_columns(const Panel& panel, const LongPanelModel& model, Rows rows,
                                    Rows allowed) {
  check_long_panel(panel, model);
  UnitChoice units(panel, rows);
  const std::vector<ByVariable> means = means_by_interval(panel, model, units, std::ssize(rows));
  units.drop_if({"the unit has no complete row in some interval"}, [&](Row unit) {
    return std::ranges::any_of(means, [&](const auto& own) { return std::isnan(own[0][unit]); });
  });
  std::vector<std::vector<double>> instruments;
  for (const Column& each : model.instruments) {
    check_size(each.name, each.values.size(), panel.rows());
    instruments.push_back(interval_means(panel, each.values, model.intervals[0], rows, allowed));
    units.drop_if({each.name + " is missing throughout the first interval"},
                  [&](Row unit) { return std::isnan(instruments.back()[unit]); });
  }
  const std::vector<double> weights =
      model.weights.empty() ? std::vector<double>() : unit_weights(panel, model.weights, units);
  const ByVariable &after = means.back(), &before = means[means.size() - 2];
  ByVariable changes = after;
  for (std::size_t i = 0; i < changes.size(); ++i) {
    const std::string name = demand_variables.at(i);
    units.drop_if({"the mean of " + name + " is zero or negative under a log", true},
                  [&](Row unit) { return after[i][unit] <= 0 || before[i][unit] <= 0; });
    for (const Row unit : units.kept())
      changes[i][unit] = std::log(after[i][unit] / before[i][unit]);
  }
  trim_tails(changes, model.trim, units);

  const std::vector<Row>& kept = units.kept();
  const auto column_of = [&](const std::string& name, Values values, double sign) {
    const OwnedColumn made(name, std::ssize(kept));
    std::ranges::transform(kept, made.values.begin(),
                           [&](Row unit) { return sign * values[unit]; });
    return made;
  };
  LongPanelColumns found{{units.finish(), column_of("dk", changes[0], 1), {}, {}},
                         {},
                         on_units(changes, kept),
                         on_rows(Values(weights), kept)};
  for (const ByVariable& each : means) found.means.push_back(on_units(each, kept));
  for (const OwnedColumn& regressor :
       {column_of("sigma", changes[2], -1), column_of("beta", changes[1], 1)}) {
    const auto held = model.fixed.find(regressor.name);
    if (held == model.fixed.end()) {
      found.columns.regressors.push_back(regressor);
      continue;
    }
    for (std::size_t i = 0; i < kept.size(); ++i)
      found.columns.outcome.values[i] -= held->second * regressor.values[i];
  }
  for (std::size_t i = 0; i < instruments.size(); ++i)
    found.columns.instruments.push_back(column_of(model.instruments[i].name, instruments[i], 1));
  return found;
}

std::vector<NamedExpr> long_panel_parameters(const std::vector<NamedExpr>& estimated,
                                             const std::map<std::string, double>& fixed) {
  const auto value_of = [&](const std::string& name) {
    const auto found = std::ranges::find(estimated, name, &NamedExpr::name);
    return found != estimated.end() ? found->value : Expr(fixed.at(name));
  };
  const Expr sigma = value_of("sigma"), beta = value_of("beta");
  const bool has_constant_returns = fixed.contains("beta") && fixed.at("beta") == 1;
  const Expr eta = has_constant_returns ? Expr(1.0)
                                        : only_if((1 - sigma) / (beta - sigma),
                                                  is_less(0.0, (1 - sigma) * (beta - sigma)));
  std::vector<NamedExpr> reported{{"sigma", sigma}, {"beta", beta}, {"eta", eta}};
  for (const NamedExpr& each : estimated) {
    if (each.name != "sigma" && each.name != "beta") reported.push_back(each);
  }
  return reported;
}

}  // namespace detail

ModelFit fit_long_panel(const Panel& panel, const LongPanelModel& model,
                        const FitOptions& options) {
  using namespace detail;
  check_long_panel(panel, model);
  RowChoice choice(panel, options);
  const std::vector<Row> allowed = choice.rows();
  choice.keep_periods(model.intervals, "outside the intervals");
  choice.require("capital", model.capital);
  choice.require("output", model.output);
  choice.require("user_cost", model.user_cost);
  choice.require_group("industry", model.industry);
  const Dependence dependence = choice.choose_dependence(Covariance::robust);
  if (dependence.type == Covariance::hac || dependence.type == Covariance::driscoll_kraay)
    throw DataError("cov_type must be classical, robust or cluster for this cross-section");
  LongPanelColumns found = long_panel_columns(panel, model, choice.rows(), allowed);
  choice.adopt(std::move(found.columns.sample));
  choice.need_rows();

  const Panel sample = panel.subset(choice.rows());
  std::vector<Row> last_rows;
  for (const Index end : sample.offsets().subspan(1)) last_rows.push_back(choice.rows()[end - 1]);
  const std::vector<Code> industries = on_rows(model.industry, last_rows);
  std::vector<Effect> effects;
  if (!industries.empty()) effects.push_back({industries, {}});
  const ModelDesign design(found.columns, effects, dependence,
                           on_rows(dependence.clusters, last_rows), found.weights);
  return design.report(choice, regress(Panel::balanced(sample.units(), 1), design.design()),
                       long_panel_parameters(named_parameters(design.names()), model.fixed));
}

}  // namespace capmetrics
