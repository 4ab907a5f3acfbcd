#include "bindings.hpp"

namespace capmetrics::python {
namespace {

using EquationArgument =
    std::tuple<std::string, Expr, std::vector<std::pair<std::string, Expr>>, bool>;

GmmModel make_model(const Panel& panel, const std::vector<Values>& columns,
                    const std::vector<std::string>& parameters,
                    const std::vector<EquationArgument>& equations,
                    const DependenceArgument& dependence, bool center,
                    std::span<const bool> eligible) {
  GmmSystem system{parameters, {}, to_dependence(dependence), center};
  for (const auto& [name, residual, instruments, unit_effects] : equations) {
    system.equations.push_back({name, residual, {}, unit_effects});
    for (const auto& [label, value] : instruments)
      system.equations.back().instruments.push_back({label, value});
  }
  return without_gil([&] { return GmmModel(panel, columns, system, eligible); });
}

}  // namespace

void bind_gmm(py::module_& module) {
  local_enum<GmmMethod>(module, "GmmMethod",
                        {{"one_step", GmmMethod::one_step},
                         {"two_step", GmmMethod::two_step},
                         {"iterated", GmmMethod::iterated},
                         {"cue", GmmMethod::cue}});
  local_enum<GmmErrors>(module, "GmmErrors",
                        {{"sandwich", GmmErrors::sandwich},
                         {"efficient", GmmErrors::efficient},
                         {"windmeijer", GmmErrors::windmeijer}});
  const py::call_guard<py::gil_scoped_release> released;
  local_class<GmmModel>(module, "GmmModel")
      .def(py::init(&make_model))
      .def_property_readonly("rows", &GmmModel::rows)
      .def_property_readonly("sample", [](const GmmModel& model) { return model.sample(); })
      .def_property_readonly("moment_count", &GmmModel::moment_count)
      .def_property_readonly("lags", &GmmModel::lags)
      .def_property_readonly("clusters", &GmmModel::clusters)
      .def("residuals", &GmmModel::residuals, released)
      .def("instrument_covariance", &GmmModel::instrument_covariance)
      .def("kleibergen", &GmmModel::kleibergen, released)
      .def("resample", &GmmModel::resample, released)
      .def("moments",
           [](const GmmModel& model, Values parameters) {
             const Moments found = without_gil([&] { return model.moments(parameters); });
             return py::make_tuple(Values(found.means), found.jacobian);
           })
      .def("cue",
           [](const GmmModel& model, Values parameters) {
             const CueValue found = without_gil([&] { return model.cue(parameters); });
             return py::make_tuple(found.objective, Values(found.gradient));
           })
      .def(
          "minimize_cue",
          [](const GmmModel& model, Values start, const SolverArgument& solver) {
            return model.minimize_cue(start, to_solver(solver));
          },
          released)
      .def("fit", [](const GmmModel& model, const std::vector<std::vector<double>>& starts,
                     GmmMethod method, GmmErrors errors, const Matrix& weights,
                     const SolverArgument& solver) {
        const GmmFit fit = without_gil(
            [&] { return model.fit(starts, {method, errors, weights, to_solver(solver)}); });
        return py::make_tuple(fit.solution, fit.covariance, fit.moment_covariance);
      });
}

}  // namespace capmetrics::python
