// Bindings for detail/euler_models.hpp.
#include "capmetrics/detail/euler_models.hpp"

#include "bindings.hpp"

namespace capmetrics::python {
namespace {

detail::EulerRequest read_request(py::handle record) {
  ParameterChoices choices{
      field<NumbersByName>(record, "fixed"), {}, field<NumbersByName>(record, "start")};
  for (const auto& [name, ends] : field<py::dict>(record, "bounds")) {
    const auto [lower, upper] = ends.cast<std::pair<double, double>>();
    choices.bounds[name.cast<std::string>()] = {lower, upper};
  }
  const auto read_list = [](py::handle list) { return read_each(list, read_instrument); };
  return {field<Panel>(record, "panel"),
          field<std::vector<Values>>(record, "columns"),
          field<Rows>(record, "rows"),
          read_dependence(record.attr("dependence")),
          read_each(record.attr("instruments"), read_list),
          choices,
          read_solver(record.attr("solver"))};
}

detail::CostData read_cost_data(py::handle record) {
  const auto read_asset = [](py::handle asset) {
    return detail::CostAsset{field<std::string>(asset, "name"), field<Expr>(asset, "capital"),
                             field<Expr>(asset, "investment"), field<Expr>(asset, "next_rental"),
                             field<std::optional<double>>(asset, "theta")};
  };
  return {field<Expr>(record, "cost"),
          field<Expr>(record, "labor_share"),
          field<Expr>(record, "wage"),
          field<Expr>(record, "materials_price"),
          field<Expr>(record, "output"),
          field<Expr>(record, "interest_rate"),
          field<std::optional<Expr>>(record, "output_price"),
          field<Expr>(record, "trend"),
          read_each(record.attr("assets").attr("values")(), read_asset),
          field<bool>(record, "translog"),
          field<bool>(record, "differences"),
          field<bool>(record, "markup_in_levels")};
}

detail::MaintainingFirm read_firm(py::handle record) {
  return {field<Expr>(record, "investment"),
          field<Expr>(record, "maintenance"),
          field<Expr>(record, "profit"),
          field<Expr>(record, "discount"),
          field<Expr>(record, "utilization"),
          field<double>(record, "base_depreciation"),
          static_cast<DepreciationForm>(field<int>(record, "form_code")),
          field<bool>(record, "published"),
          field<bool>(record, "chooses_utilization"),
          field<double>(record, "center")};
}

py::list instrument_records(const std::vector<Instrument>& instruments) {
  py::list records;
  for (const auto& [name, value] : instruments)
    records.append(make_record("Instrument", py::dict("name"_a = name, "value"_a = value)));
  return records;
}

py::list equation_records(const std::vector<Equation>& equations) {
  py::list records;
  for (const Equation& each : equations) {
    records.append(
        make_record("Equation", py::dict("name"_a = each.name, "residual"_a = each.residual,
                                         "instruments"_a = instrument_records(each.instruments),
                                         "unit_effects"_a = each.unit_effects)));
  }
  return records;
}

py::object prepared_record(const detail::PreparedGmm& prepared) {
  return make_record(
      "PreparedGmm",
      py::dict("model"_a = prepared.model, "equations"_a = equation_records(prepared.equations),
               "lower"_a = prepared.lower, "upper"_a = prepared.upper, "starts"_a = prepared.starts,
               "centers"_a = prepared.centers));
}

py::object cost_record(const detail::CostFunction& function) {
  py::list assets;
  for (const detail::AssetTerms& each : function.assets) {
    assets.append(make_record("AssetTerms",
                              py::dict("theta"_a = each.theta, "excess"_a = each.excess,
                                       "capital_elasticity"_a = each.capital_elasticity,
                                       "investment_elasticity"_a = each.investment_elasticity)));
  }
  const py::dict sides;
  for (const detail::EquationSides& each : function.equations) {
    sides[py::str(each.name)] = make_record(
        "EquationSides", py::dict("actual"_a = each.actual, "predicted"_a = each.predicted,
                                  "has_intercepts"_a = each.has_intercepts));
  }
  return make_record(
      "CostTerms",
      py::dict("parameters"_a = function.parameters, "regressors"_a = function.regressor_names,
               "share"_a = function.share, "assets"_a = assets, "equations"_a = sides));
}

}  // namespace

void bind_euler_models(py::module_& module) {
  module.def(
      "cost_function",
      [](py::handle data, const std::vector<double>& centers) {
        return cost_record(detail::cost_function(read_cost_data(data), centers));
      },
      "data"_a, "centers"_a);
  module.def(
      "prepare_adjustment_costs",
      [](py::handle data_record, py::handle record) {
        const detail::CostData data = read_cost_data(data_record);
        const detail::EulerRequest request = read_request(record);
        return prepared_record(
            without_gil([&] { return detail::prepare_adjustment_costs(data, request); }));
      },
      "data"_a, "request"_a);
  module.def(
      "maintenance_parameters",
      [](py::handle firm) { return detail::maintenance_parameters(read_firm(firm)); }, "firm"_a);
  module.def(
      "depreciation_at",
      [](py::handle firm, const Expr& intensity) {
        const auto found = detail::depreciation_at(read_firm(firm), intensity);
        return py::make_tuple(found.rate, found.slope);
      },
      "firm"_a, "intensity"_a);
  module.def(
      "maintenance_equations",
      [](py::handle firm) {
        return equation_records(detail::maintenance_equations(read_firm(firm)));
      },
      "firm"_a);
  module.def(
      "maintenance_instruments",
      [](py::handle firm, bool as_in_paper, bool discount_varies) {
        return instrument_records(
            detail::maintenance_instruments(read_firm(firm), as_in_paper, discount_varies));
      },
      "firm"_a, "as_in_paper"_a, "discount_varies"_a);
  module.def(
      "prepare_maintenance",
      [](py::handle firm_record, py::handle record) {
        const detail::MaintainingFirm firm = read_firm(firm_record);
        const detail::EulerRequest request = read_request(record);
        return prepared_record(
            without_gil([&] { return detail::prepare_maintenance(firm, request); }));
      },
      "firm"_a, "request"_a);
}

}  // namespace capmetrics::python
