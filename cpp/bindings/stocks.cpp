// stocks.hpp, efficiency.hpp and vintage.hpp
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

Profile read_profile(py::handle record) {
  const auto read_part = [](py::handle part) {
    return Profile::Geometric{field<double>(part, "share"), field<double>(part, "rate")};
  };
  return {field<std::vector<double>>(record, "table"),
          read_each(record.attr("geometric"), read_part)};
}

Decay read_decay(py::handle record) {
  return {read_each(record.attr("profiles"), read_profile), field<Codes>(record, "profile_of_row")};
}

Inventory read_inventory(py::handle record) {
  return {.investment = field<Values>(record, "investment"),
          .deflator = field<Values>(record, "deflator"),
          .depreciation = field<Values>(record, "depreciation"),
          .decay = read_decay(record.attr("decay")),
          .initial = field<Values>(record, "initial"),
          .initial_by_row = field<bool>(record, "initial_by_row"),
          .seed_periods = field<Index>(record, "seed_periods"),
          .invested = field<Invested>(record, "invested"),
          .gaps = field<Gaps>(record, "gaps")};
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
  python_enum<Gaps>(module, "Gaps",
                    {{"restart", Gaps::restart},
                     {"interpolate", Gaps::interpolate},
                     {"zero", Gaps::zero},
                     {"error", Gaps::error}});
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
