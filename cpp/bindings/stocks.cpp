// Bindings for stocks.hpp and vintage.hpp.
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

Inventory read_inventory(py::handle record) {
  return {.investment = field<Values>(record, "investment"),
          .deflator = field<Values>(record, "deflator"),
          .depreciation = field<Values>(record, "depreciation"),
          .decay = read_decay(record.attr("decay")),
          .initial = field<Values>(record, "initial"),
          .initial_by_row = field<bool>(record, "initial_by_row"),
          .seed_periods = field<Index>(record, "seed_periods"),
          .invested = field<Invested>(record, "invested"),
          .gaps = field<Gaps>(record, "gaps"),
          .seed_growth = field<SeedGrowth>(record, "seed_growth"),
          .growth = field<Values>(record, "growth"),
          .unseeded = field<bool>(record, "zero_if_unseeded") ? Unseeded::zero : Unseeded::missing,
          .benchmarks = field<Values>(record, "benchmarks")};
}

Accounts read_accounts(py::handle record) {
  const auto read_asset = [](py::handle asset) {
    return Asset{field<Values>(asset, "share"), field<Values>(asset, "deflator"),
                 field<Values>(asset, "depreciation")};
  };
  return {.investment = field<Values>(record, "investment"),
          .net_plant = field<Values>(record, "net_plant"),
          .gross_plant = field<Values>(record, "gross_plant"),
          .retirements = field<Values>(record, "retirements"),
          .book_depreciation = field<Values>(record, "book_depreciation"),
          .assets = read_each(record.attr("assets"), read_asset),
          .threshold = field<double>(record, "threshold"),
          .invested = field<Invested>(record, "invested"),
          .gaps = field<Gaps>(record, "gaps")};
}

py::object report_record(const StockReport& report) {
  const py::dict fields;
  fields["broken"] = report.broken;
  fields["without_initial"] = report.without_initial;
  fields["without_seed"] = report.without_seed;
  fields["not_positive"] = report.not_positive;
  fields["missing_retirements"] = report.missing_retirements;
  fields["fell_back"] = report.fell_back;
  fields["fell_back_after_gap"] = report.fell_back_after_gap;
  fields["without_seed_after_gap"] = report.without_seed_after_gap;
  fields["without_growth"] = report.without_growth;
  fields["common_growth"] = report.common_growth;
  fields["low_growth"] = report.low_growth;
  fields["mostly_negative"] = report.mostly_negative;
  fields["off_base"] = report.off_base;
  fields["at_steady_state"] = report.at_steady_state;
  fields["unreachable"] = report.unreachable;
  fields["appreciating"] = report.appreciating;
  fields["before_reach"] = report.before_reach;
  fields["lowest_shift"] = report.lowest_shift;
  fields["highest_shift"] = report.highest_shift;
  return make_record("StockReport", fields);
}

}  // namespace

Vintages read_vintages(py::handle record) {
  return {field<Values>(record, "investment"), field<Values>(record, "deflator"),
          read_decay(record.attr("decay")), field<bool>(record, "half_year")};
}

void bind_stocks(py::module_& module) {
  python_enum<Invested>(
      module, "Invested",
      {{"end", Invested::end}, {"mid", Invested::mid}, {"start", Invested::start}});
  python_enum<SeedGrowth>(
      module, "SeedGrowth",
      {{"own", SeedGrowth::own}, {"common", SeedGrowth::common}, {"given", SeedGrowth::given}});
  python_enum<Gaps>(module, "Gaps",
                    {{"restart", Gaps::restart},
                     {"interpolate", Gaps::interpolate},
                     {"zero", Gaps::zero},
                     {"error", Gaps::error}});
  module.def("is_mostly_negative", is_mostly_negative, "investment"_a);
  module.def("is_off_base", is_off_base, "panel"_a, "investment"_a, "deflator"_a, "initial"_a);
  module.def(
      "perpetual_inventory",
      [](const Panel& panel, py::handle record) {
        const Inventory inventory = read_inventory(record);
        NewArray<> capital(panel.rows());
        const auto report =
            without_gil([&] { return perpetual_inventory(panel, inventory, capital.span); });
        return py::make_tuple(capital.array, report_record(report));
      },
      "panel"_a, "inventory"_a);

  module.def(
      "capital_accounts",
      [](const Panel& panel, py::handle record, double interest_rate) {
        const Inventory inventory = read_inventory(record);
        StockReport report;
        const py::list columns =
            filled_columns(6, panel.rows(), [&](const std::vector<Output>& out) {
              report = capital_accounts(panel, inventory, interest_rate,
                                        {out[0], out[1], out[2], out[3], out[4], out[5]});
            });
        const py::dict named;
        for (const char* name :
             {"gross", "net", "productive", "consumption", "retirements", "seed_share"}) {
          const py::object column = columns[named.size()];
          named[name] = column;
        }
        return py::make_tuple(named, report_record(report));
      },
      "panel"_a, "inventory"_a, "interest_rate"_a);

  module.def(
      "replacement_value",
      [](const Panel& panel, py::handle record) {
        const Accounts accounts = read_accounts(record);
        NewArray<> capital(panel.rows());
        NewArray<> change(panel.rows());
        NewArray<std::int8_t> event(panel.rows());
        NewArray<bool> seeded(panel.rows());
        const auto report = without_gil([&] {
          return replacement_value(panel, accounts,
                                   {capital.span, change.span, event.span, seeded.span});
        });
        return py::make_tuple(capital.array, change.array, event.array, seeded.array,
                              report_record(report));
      },
      "panel"_a, "accounts"_a);

  module.def(
      "vintage_capital",
      [](const Panel& panel, py::handle record, double gamma, double base, bool with_derivative) {
        const Vintages vintages = read_vintages(record);
        NewArray<> capital(panel.rows());
        NewArray<> slope(with_derivative ? panel.rows() : 0);
        const Index broken = without_gil([&] {
          return vintage_capital(panel, vintages, gamma, base, capital.span, slope.span);
        });
        return py::make_tuple(capital.array, slope.array, broken);
      },
      "panel"_a, "vintages"_a, "gamma"_a, "base"_a, "with_derivative"_a);
}

}  // namespace capmetrics::python
