// The embodied model from plants' raw columns: its sample, its regressors and its elasticities.
#include <algorithm>

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "capmetrics/detail/selection.hpp"
#include "capmetrics/embodied.hpp"
#include "expression/algebra.hpp"
#include "models/model_fit.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr Index spike_lags = 7;

// The equipment stock in the units that hold some chosen rows.
struct TouchedStock {
  TouchedStock(const Panel& panel, const Vintages& given, Rows rows)
      : units(panel, rows), vintages(given) {
    if (given.investment.size() != 1)
      vintages.investment = units.take("investment", given.investment);
    if (given.deflator.size() != 1) vintages.deflator = units.take("deflator", given.deflator);
    if (!given.decay.profile_of_row.empty())
      vintages.decay.profile_of_row = units.take("profile_of_row", given.decay.profile_of_row);
  }

  [[nodiscard]] Buffer<> at(double gamma, double base, Output derivative = {}) const {
    Buffer<> stock(units.panel().rows());
    try {
      vintage_capital(units.panel(), vintages, gamma, base, stock, derivative);
    } catch (const DataError& error) {
      throw DataError(error.what(), error.row() < 0 ? -1 : units.in_whole(error.row()));
    }
    return stock;
  }

  [[nodiscard]] double investment(Index row) const {
    return vintages.investment[vintages.investment.size() == 1 ? 0 : row];
  }

  TouchedUnits units;
  Vintages vintages;
};

// Finds the unit of each row, for rows that are given in rising order.
class UnitCursor {
 public:
  explicit UnitCursor(const Panel& panel) : offsets_(panel.offsets()) {}

  Index unit_of(Row row) {
    if (offsets_[unit_ + 1] <= row) ++unit_;
    if (offsets_[unit_ + 1] <= row)
      unit_ = std::ranges::upper_bound(offsets_, row) - offsets_.begin() - 1;
    return unit_;
  }
  Index first_row_of(Row row) { return offsets_[unit_of(row)]; }

 private:
  std::span<const Index> offsets_;
  Index unit_ = 0;
};

}  // namespace

ChosenRows embodied_rows(const Panel& panel, const Vintages& vintages, Values births,
                         bool has_initial, Index min_age, Rows rows) {
  if (!births.empty()) check_size("births", births.size(), panel.units());
  if (min_age < 0) refuse("min_age", "be at least 0", static_cast<double>(min_age));
  const TouchedStock touched(panel, vintages, rows);
  const Buffer<> stock = touched.at(0, 0);
  const Codes periods = touched.units.panel().periods();
  UnitCursor own(touched.units.panel()), whole(panel);
  const std::vector<DropReason> reasons{
      {"initial is missing"},        {"birth is missing"},     {"born before its first row"},
      {"after a gap in investment"}, {"younger than min_age"}, {"no positive equipment stock"}};
  ChosenRows chosen = choose_rows(touched.units.chosen(), reasons, [&](Row row) -> Index {
    const Index first = own.first_row_of(row);
    if (has_initial && std::isnan(touched.investment(first))) return 0;
    if (!births.empty()) {
      const double birth = births[whole.unit_of(touched.units.in_whole(row))];
      if (std::isnan(birth)) return 1;
      if (birth < periods[first]) return 2;
    }
    if (std::isnan(stock[row])) return 3;
    if (periods[row] - periods[first] < min_age) return 4;
    return stock[row] > 0 ? usable : 5;
  });
  number_in_whole(chosen, touched.units);
  return chosen;
}

ModelColumns spike_columns(const Panel& panel, const Vintages& vintages, double threshold,
                           Rows rows) {
  check_known_rate("spike_threshold", threshold);
  const TouchedStock touched(panel, vintages, rows);
  const Panel& own = touched.units.panel();
  Buffer<> spikes = touched.at(0, 0), earlier(own.rows());
  for (Index row = 0; row < own.rows(); ++row) {
    const double excess = touched.investment(row) - threshold * spikes[row];
    spikes[row] = std::isnan(excess) ? missing : static_cast<double>(excess > 0);
  }
  for (const Index first : own.offsets().first(own.units())) spikes[first] = 1;  // birth is a spike

  ModelColumns columns;
  columns.sample = choose_rows(touched.units.chosen(), {{"investment is missing"}},
                               [&](Row row) { return std::isnan(spikes[row]) ? 0 : usable; });
  const std::vector<Row>& used = columns.sample.rows;
  for (Index lag = 0; lag <= spike_lags; ++lag) {
    shift(own, spikes, lag, earlier);
    const OwnedColumn& dummy =
        columns.regressors.emplace_back("spike[" + std::to_string(lag) + "]", std::ssize(used));
    std::ranges::transform(used, dummy.values.begin(),
                           [&](Row row) { return earlier[row] == 1 ? 1.0 : 0.0; });
  }
  number_in_whole(columns.sample, touched.units);
  return columns;
}

std::vector<OwnedColumn> log_equipment(const Panel& panel, const Vintages& vintages, double gamma,
                                       Rows rows) {
  // A bootstrap draw repeats and shuffles its rows, so for a draw the stock is built on the whole
  // panel.
  const bool rises = std::ranges::adjacent_find(rows, std::greater_equal<>()) == rows.end();
  std::vector<Row> every_row(rises ? 0 : panel.rows());
  for (Index row = 0; row < std::ssize(every_row); ++row) every_row[row] = static_cast<Row>(row);
  const TouchedStock touched(panel, vintages, rises ? rows : Rows(every_row));
  const Rows places = rises ? touched.units.chosen() : rows;
  Buffer<> derivative(touched.units.panel().rows());
  const Buffer<> stock = touched.at(gamma, static_cast<double>(panel.span()) / 2, derivative);
  const OwnedColumn logs("log J", std::ssize(rows)), slopes("gamma", std::ssize(rows));
  gather_logs({stock}, places, {logs.values});
  std::ranges::transform(places, slopes.values.begin(),
                         [&](Row row) { return derivative[row] / stock[row]; });
  return {logs, slopes};
}

std::vector<NamedExpr> embodied_parameters(const std::vector<std::string>& regressors) {
  const auto coefficient = [&](std::string_view name) -> std::optional<Expr> {
    const auto found = std::ranges::find(regressors, name);
    if (found == regressors.end()) return std::nullopt;
    return parameter(found - regressors.begin());
  };
  const Expr equipment = parameter(std::ssize(regressors));
  const std::optional<Expr> structures = coefficient("structures"), energy = coefficient("energy");
  const Expr in_place = structures ? equipment + *structures : equipment;
  // Energy measures utilisation, so part of its coefficient belongs to capital.
  const auto in_use = [&](const Expr& slope) {
    return energy ? slope * (1 + *energy / in_place) : slope;
  };
  std::vector<NamedExpr> reported{{"gamma", parameter(std::ssize(regressors) + 1)},
                                  {"alpha", in_use(equipment)}};
  if (const auto labor = coefficient("labor")) reported.push_back({"beta", *labor});
  if (const auto materials = coefficient("materials")) reported.push_back({"theta", *materials});
  if (structures) reported.push_back({"eta", in_use(*structures)});
  if (energy) reported.push_back({"tau", 1 + in_place / *energy});
  for (const NamedExpr& each : named_parameters(regressors)) {
    const bool is_input = each.name == "labor" || each.name == "materials" ||
                          each.name == "structures" || each.name == "energy";
    if (!is_input) reported.push_back(each);
  }
  return reported;
}

namespace {

std::vector<double> gamma_grid(const EmbodiedPlants& model) {
  const auto [lowest, highest] = model.gamma_range;
  if (!(-0.9 <= lowest && lowest < highest && highest <= 1))
    refuse("gamma_range", "rise, within -0.9 to 1", lowest < -0.9 ? lowest : highest);
  if (model.grid_points < 3 || model.grid_points > 100'000)
    refuse("grid_points", "be from 3 to 100000", static_cast<double>(model.grid_points));
  std::vector<double> grid(model.grid_points);
  for (Index i = 0; i < model.grid_points; ++i) {
    grid[i] = std::lerp(lowest, highest,
                        static_cast<double>(i) / static_cast<double>(model.grid_points - 1));
  }
  return grid;
}

// Investment, with the initial stock in each unit's first row where there is one.
std::vector<double> opening_flows(const Panel& panel, const EmbodiedPlants& model) {
  check_size("investment", model.investment.size(), panel.rows());
  std::vector<double> flows(model.investment.begin(), model.investment.end());
  if (model.initial.empty()) return flows;
  check_size("initial", model.initial.size(), panel.rows());
  for (const Index first : panel.offsets().first(panel.units())) {
    flows[first] = model.initial[first];
    if (flows[first] < 0) refuse("initial", "be a stock of 0 or more", flows[first], first);
  }
  return flows;
}

void check_plants(const Panel& panel, const EmbodiedPlants& model) {
  const int origins = static_cast<int>(!model.initial.empty()) +
                      static_cast<int>(!model.birth.empty()) +
                      static_cast<int>(model.born_in_first_row);
  if (origins != 1) {
    throw DataError(
        "exactly one of initial, birth and born_in_first_row must be given, since a row needs its "
        "unit's whole history of investment");
  }
  if (!model.birth.empty()) check_size("birth", model.birth.size(), panel.rows());
  const Profile& profile = model.efficiency;
  if (profile.table.empty() && profile.geometric.empty() && profile.finite.empty())
    throw DataError("efficiency must be given, such as geometric_profile(0.06)");
  for (const Column& control : model.controls) {
    for (const char* taken : {"labor", "materials", "structures", "energy", "gamma", "alpha",
                              "beta", "theta", "eta", "tau", "intercept"}) {
      if (control.name != taken) continue;
      throw DataError("controls must not take the name of an input or a parameter; received " +
                      control.name);
    }
  }
}

}  // namespace
}  // namespace detail

ModelFit fit_embodied(const Panel& panel, const EmbodiedPlants& model, const FitOptions& options) {
  using namespace detail;
  check_plants(panel, model);
  const std::vector<double> grid = gamma_grid(model), flows = opening_flows(panel, model);
  constexpr double real = 1;
  const Vintages vintages{flows, {&real, 1}, {{model.efficiency}, {}}, model.half_year};
  std::vector<double> births;
  for (Index unit = 0; unit < panel.units() && !model.birth.empty(); ++unit)
    births.push_back(model.birth[panel.offsets()[unit]]);

  RowChoice choice(panel, options);
  choice.adopt(
      embodied_rows(panel, vintages, births, !model.initial.empty(), model.min_age, choice.rows()));
  std::vector<Column> levels{
      {"output", model.output}, {"labor", model.labor}, {"materials", model.materials}};
  if (!model.structures.empty()) levels.push_back({"structures", model.structures});
  if (!model.energy.empty()) levels.push_back({"energy", model.energy});
  for (const Column& each : levels) choice.require_positive(each.name, each.values);
  for (const Column& each : model.controls) choice.require(each.name, each.values);
  choice.require_group("industry", model.industry);
  const Dependence dependence = choice.choose_dependence(choice.by_unit_or_hac());
  ModelColumns spikes;
  if (model.spike_threshold) {
    spikes = spike_columns(panel, vintages, *model.spike_threshold, choice.rows());
    choice.adopt(std::move(spikes.sample));
  }
  choice.need_rows();

  const std::vector<Row>& rows = choice.rows();
  ModelColumns columns;
  for (const Column& each : levels) {
    const OwnedColumn logs(each.name, std::ssize(rows));
    gather_logs({each.values}, rows, {logs.values});
    (&each == levels.data() ? columns.outcome : columns.regressors.emplace_back()) = logs;
  }
  for (const Column& each : model.controls)
    gather(each.values, rows, columns.regressors.emplace_back(each.name, std::ssize(rows)).values);
  for (const OwnedColumn& each : spikes.regressors) columns.regressors.push_back(each);
  const Panel sample = panel.subset(rows);
  const std::vector<double> clock(sample.periods().begin(), sample.periods().end());
  const std::vector<Code> industries = on_rows(model.industry, rows);
  std::vector<Effect> effects;
  if (choice.has_several_units()) effects.push_back({sample.periods(), {}});
  if (!industries.empty())
    effects.push_back({industries, model.industry_trends ? Values(clock) : Values()});
  const ModelDesign design(columns, effects, dependence, on_rows(dependence.clusters, rows), {});

  SolverOptions solver;
  solver.max_iterations = model.max_iterations;
  const EmbodiedFit found =
      fit_embodied(EmbodiedModel{panel, vintages, sample, rows, design.design()}, grid, solver);
  need_convergence(found.solution);
  ModelFit fit = design.report(choice, found.regression, embodied_parameters(design.names()));
  if (fit.estimates[0] == grid.front() || fit.estimates[0] == grid.back()) fit.at_bound = {"gamma"};
  return fit;
}

}  // namespace capmetrics
