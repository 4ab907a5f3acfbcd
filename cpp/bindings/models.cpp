// Bindings for detail/regression_models.hpp, detail/touched_units.hpp and
// detail/rental_formulas.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/regression_models.hpp"
#include "capmetrics/detail/rental_formulas.hpp"
#include "capmetrics/detail/touched_units.hpp"

namespace capmetrics::python {
namespace {

using detail::ChosenRows;
using detail::ModelColumns;
using detail::NamedExpr;
using Range = std::pair<Index, Index>;

py::object rows_record(ChosenRows chosen) {
  py::list dropped;
  for (DroppedRows& each : chosen.dropped)
    dropped.append(
        py::make_tuple(each.reason, adopted(std::move(each.rows)), each.suggests_bad_data));
  return make_record("ChosenRows",
                     py::dict("rows"_a = adopted(std::move(chosen.rows)), "dropped"_a = dropped));
}

py::object column_record(const detail::OwnedColumn& column) {
  return make_record("Column", py::dict("name"_a = column.name, "values"_a = adopted(column)));
}

py::object columns_record(ModelColumns columns) {
  py::list regressors, instruments;
  for (const auto& each : columns.regressors) regressors.append(column_record(each));
  for (const auto& each : columns.instruments) instruments.append(column_record(each));
  return make_record("ModelColumns",
                     py::dict("sample"_a = rows_record(std::move(columns.sample)),
                              "outcome"_a = column_record(columns.outcome),
                              "regressors"_a = regressors, "instruments"_a = instruments));
}

py::dict by_name(const std::vector<NamedExpr>& named) {
  const py::dict found;
  for (const NamedExpr& each : named) found[py::str(each.name)] = each.value;
  return found;
}

void bind_demand_models(py::module_& module) {
  module.def(
      "lowpass_columns",
      [](const Panel& panel, Values ratio, Values price, double cutoff, Index half_window,
         bool in_logs, int iv, Index iv_lag, bool iv_differenced, Range periods, Rows rows) {
        const LowpassModel model{.ratio = ratio,
                                 .relative_price = price,
                                 .cutoff = cutoff,
                                 .half_window = half_window,
                                 .in_logs = in_logs,
                                 .iv = static_cast<LowpassInstrument>(iv),
                                 .iv_lag = iv_lag,
                                 .iv_differenced = iv_differenced,
                                 .periods = PeriodRange{periods.first, periods.second}};
        return columns_record(
            without_gil([&] { return detail::lowpass_columns(panel, model, rows); }));
      },
      "panel"_a, "ratio"_a, "price"_a, "cutoff"_a, "half_window"_a, "in_logs"_a, "iv"_a, "iv_lag"_a,
      "iv_differenced"_a, "periods"_a, "rows"_a);
  module.def(
      "distributed_lag_columns",
      [](const Panel& panel, Values capital, Values output, Values user_cost, Index lags,
         Index leads, bool has_time_effects, Rows rows) {
        const DistributedLagModel model{capital, output, user_cost, lags, leads};
        return columns_record(without_gil(
            [&] { return detail::distributed_lag_columns(panel, model, has_time_effects, rows); }));
      },
      "panel"_a, "capital"_a, "output"_a, "user_cost"_a, "lags"_a, "leads"_a, "has_time_effects"_a,
      "rows"_a);
  module.def(
      "long_panel_columns",
      [](const Panel& panel, const std::vector<Values>& levels, py::handle intervals,
         py::handle instruments, double trim, py::handle fixed, Values weights, Rows rows,
         Rows allowed) {
        const auto read_range = [](py::handle pair) {
          const auto [first, last] = pair.cast<Range>();
          return PeriodRange{first, last};
        };
        const LongPanelModel model{.capital = levels.at(0),
                                   .output = levels.at(1),
                                   .user_cost = levels.at(2),
                                   .intervals = read_each(intervals, read_range),
                                   .instruments = read_each(instruments, read_column),
                                   .trim = trim,
                                   .fixed = fixed.cast<NumbersByName>(),
                                   .weights = weights};
        auto found =
            without_gil([&] { return detail::long_panel_columns(panel, model, rows, allowed); });
        py::list means;
        for (const Matrix& each : found.means) means.append(each);
        return py::make_tuple(columns_record(std::move(found.columns)), means, found.changes,
                              Values(found.weights));
      },
      "panel"_a, "levels"_a, "intervals"_a, "instruments"_a, "trim"_a, "fixed"_a, "weights"_a,
      "rows"_a, "allowed"_a);
  module.def(
      "interval_means",
      [](const Panel& panel, Values values, Range interval, Rows rows, Rows allowed) {
        return adopted(detail::interval_means(panel, values, {interval.first, interval.second},
                                              rows, allowed));
      },
      "panel"_a, "values"_a, "interval"_a, "rows"_a, "allowed"_a);
  module.def(
      "long_panel_parameters",
      [](const py::dict& estimated, py::handle fixed) {
        std::vector<NamedExpr> named;
        for (const auto& [name, value] : estimated)
          named.push_back({name.cast<std::string>(), value.cast<Expr>()});
        return by_name(detail::long_panel_parameters(named, fixed.cast<NumbersByName>()));
      },
      "estimated"_a, "fixed"_a);
}

void bind_embodied_steps(py::module_& module) {
  module.def(
      "embodied_rows",
      [](const Panel& panel, py::handle record, Values births, bool has_initial, Index min_age,
         Rows rows) {
        const Vintages vintages = read_vintages(record);
        return rows_record(without_gil([&] {
          return detail::embodied_rows(panel, vintages, births, has_initial, min_age, rows);
        }));
      },
      "panel"_a, "vintages"_a, "births"_a, "has_initial"_a, "min_age"_a, "rows"_a);
  module.def(
      "spike_columns",
      [](const Panel& panel, py::handle record, double threshold, Rows rows) {
        const Vintages vintages = read_vintages(record);
        return columns_record(
            without_gil([&] { return detail::spike_columns(panel, vintages, threshold, rows); }));
      },
      "panel"_a, "vintages"_a, "threshold"_a, "rows"_a);
  module.def(
      "log_equipment",
      [](const Panel& panel, py::handle record, double gamma, Rows rows) {
        const Vintages vintages = read_vintages(record);
        return adopted(
            without_gil([&] { return detail::log_equipment(panel, vintages, gamma, rows); }));
      },
      "panel"_a, "vintages"_a, "gamma"_a, "rows"_a);
  module.def(
      "embodied_parameters",
      [](const std::vector<std::string>& names) {
        return by_name(detail::embodied_parameters(names));
      },
      "regressors"_a);
}

}  // namespace

py::array_t<double> adopted(const detail::OwnedColumn& column) {
  auto* kept = new std::shared_ptr<void>(column.storage);
  const py::capsule owner(kept,
                          [](void* each) { delete static_cast<std::shared_ptr<void>*>(each); });
  return py::array_t<double>(std::ssize(column.values), column.values.data(), owner);
}

py::list adopted(const std::vector<detail::OwnedColumn>& columns) {
  py::list arrays;
  for (const detail::OwnedColumn& each : columns) arrays.append(adopted(each));
  return arrays;
}

void bind_models(py::module_& module) {
  bind_demand_models(module);
  bind_embodied_steps(module);
  module.def(
      "touched_units",
      [](const Panel& panel, Rows rows) -> py::object {
        const detail::TouchedUnits units(panel, rows);
        if (units.is_whole()) return py::none();
        return py::make_tuple(units.panel(), units.whole_rows(), units.chosen());
      },
      "panel"_a, "rows"_a);
  module.def(
      "rental_of",
      [](const Expr& price, const Expr& depreciation, const Expr& tax_rate, const Expr& allowances,
         const Expr& credit, const std::optional<Expr>& gains_in) {
        const auto rental =
            detail::rental_of(price, depreciation, tax_rate, allowances, credit, gains_in);
        return py::make_tuple(rental.taxed_price, rental.net_depreciation);
      },
      "price"_a, "depreciation"_a, "tax_rate"_a, "allowances"_a, "credit"_a, "gains_in"_a);
  module.def(
      "user_cost_formula",
      [](py::handle rentals, const std::vector<Expr>& shares, const Expr& rate, const Expr& price) {
        const auto read_rental = [](py::handle pair) {
          return detail::Rental{pair[py::int_(0)].cast<Expr>(), pair[py::int_(1)].cast<Expr>()};
        };
        return detail::user_cost_formula(read_each(rentals, read_rental), shares, rate, price);
      },
      "rentals"_a, "shares"_a, "interest_rate"_a, "output_price"_a);
}

}  // namespace capmetrics::python
