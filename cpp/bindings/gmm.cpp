// Bindings for gmm.hpp, detail/gmm_access.hpp and detail/cue_profile.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/cue_profile.hpp"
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

detail::CueProfile make_profile(const GmmModel& model, py::handle record) {
  using Numbers = std::vector<double>;
  const detail::ProfileRequest request{
      field<Numbers>(record, "center"),
      field<Numbers>(record, "scales"),
      field<Numbers>(record, "lower"),
      field<Numbers>(record, "upper"),
      field<std::vector<Numbers>>(record, "starts"),
      static_cast<detail::Shortcut>(field<int>(record, "allowed"))};
  return without_gil([&] { return detail::CueProfile(model, request); });
}

template <class Objective>
py::tuple cue_of(const Objective& objective, Values parameters) {
  const CueValue found = without_gil([&] { return objective.cue(parameters); });
  return py::make_tuple(found.objective, Values(found.gradient));
}

void bind_cue_profile(py::module_& module) {
  using detail::CueProfile, detail::Shortcut;
  python_enum<Shortcut>(module, "Shortcut",
                        {{"none", Shortcut::none},
                         {"sums", Shortcut::sums},
                         {"interpolated_sums", Shortcut::interpolated_sums}},
                        "IntEnum");
  local_class<CueProfile>(module, "CueProfile")
      .def(py::init(&make_profile), "model"_a, "request"_a)
      .def_property_readonly(
          "shortcut",
          [](const CueProfile& profile) { return static_cast<int>(profile.shortcut()); })
      .def("cue", &cue_of<CueProfile>, "parameters"_a)
      .def("kleibergen", &CueProfile::kleibergen, py::call_guard<ReleasedGil>(), "parameters"_a,
           "tested"_a, "others"_a)
      .def(
          "minimize",
          [](const CueProfile& profile, const std::vector<detail::HeldValues>& cases) {
            py::list found;
            for (const auto& point : without_gil([&] { return profile.minimize(cases); }))
              found.append(py::make_tuple(point.objective, Values(point.parameters)));
            return found;
          },
          "cases"_a);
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
      .def("cue", &cue_of<GmmModel>, "parameters"_a)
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
  bind_cue_profile(module);
}

}  // namespace capmetrics::python
