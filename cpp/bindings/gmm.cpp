// gmm.hpp and detail/gmm_access.hpp
#include "bindings.hpp"
#include "capmetrics/detail/gmm_access.hpp"

namespace capmetrics::python {
namespace {

Equation read_equation(py::handle record) {
  return {field<std::string>(record, "name"), field<Expr>(record, "residual"),
          read_each(record.attr("instruments"), read_instrument),
          field<bool>(record, "unit_effects")};
}

GmmModel make_model(const Panel& panel, const std::vector<Values>& columns,
                    const std::vector<std::string>& parameters, py::handle equations,
                    py::handle dependence, bool center, Rows rows) {
  const GmmSystem system{parameters, read_each(equations, read_equation),
                         read_dependence(dependence), center};
  return without_gil([&] { return detail::gmm_model_on(panel, columns, system, rows); });
}

}  // namespace

Instrument read_instrument(py::handle record) {
  return {field<std::string>(record, "name"), field<Expr>(record, "value")};
}

void bind_gmm(py::module_& module) {
  python_enum<GmmMethod>(module, "GmmMethod",
                         {{"one_step", GmmMethod::one_step},
                          {"two_step", GmmMethod::two_step},
                          {"iterated", GmmMethod::iterated},
                          {"cue", GmmMethod::cue}});
  python_enum<GmmErrors>(module, "GmmErrors",
                         {{"sandwich", GmmErrors::sandwich},
                          {"efficient", GmmErrors::efficient},
                          {"windmeijer", GmmErrors::windmeijer}});
  const py::call_guard<ReleasedGil> released;
  local_class<GmmModel>(module, "GmmModel")
      .def(py::init(&make_model), "panel"_a, "columns"_a, "parameters"_a, "equations"_a,
           "dependence"_a, "center"_a, "rows"_a)
      .def_property_readonly("rows", &GmmModel::rows)
      .def_property_readonly("sample", [](const GmmModel& model) { return model.sample(); })
      .def_property_readonly("moment_count", &GmmModel::moment_count)
      .def_property_readonly("lags", &GmmModel::lags)
      .def_property_readonly("clusters", &GmmModel::clusters)
      .def("residuals", &GmmModel::residuals, released, "parameters"_a)
      .def("thinned", &detail::thinned_model, released, "rows"_a)
      .def("instrument_covariance", &GmmModel::instrument_covariance)
      .def("kleibergen", &GmmModel::kleibergen, released, "parameters"_a, "estimated"_a)
      .def("resample", &GmmModel::resample, released, "panel"_a, "positions"_a, "clusters"_a,
           "mean"_a)
      .def(
          "moments",
          [](const GmmModel& model, Values parameters) {
            const Moments found = without_gil([&] { return model.moments(parameters); });
            return py::make_tuple(Values(found.means), found.jacobian);
          },
          "parameters"_a)
      .def(
          "cue",
          [](const GmmModel& model, Values parameters) {
            const CueValue found = without_gil([&] { return model.cue(parameters); });
            return py::make_tuple(found.objective, Values(found.gradient));
          },
          "parameters"_a)
      .def(
          "minimize_cue",
          [](const GmmModel& model, Values start, py::handle solver) {
            const SolverOptions options = read_solver(solver);
            return to_record(without_gil([&] { return model.minimize_cue(start, options); }));
          },
          "start"_a, "solver"_a)
      .def(
          "fit",
          [](const GmmModel& model, const std::vector<std::vector<double>>& starts,
             GmmMethod method, GmmErrors errors, const Matrix& weights, py::handle solver) {
            const GmmOptions options{method, errors, weights, read_solver(solver)};
            const GmmFit fit = without_gil([&] { return model.fit(starts, options); });
            return py::make_tuple(to_record(fit.solution), fit.covariance, fit.moment_covariance);
          },
          "starts"_a, "method"_a, "errors"_a, "weights"_a, "solver"_a);
}

}  // namespace capmetrics::python
