// covariance.hpp, solver.hpp, regression.hpp and embodied.hpp
#include <chrono>

#include "bindings.hpp"

namespace capmetrics::python {
namespace {

std::vector<Column> to_columns(const std::vector<Named>& named) {
  std::vector<Column> columns;
  columns.reserve(named.size());
  for (const auto& [name, values] : named) columns.push_back({name, values});
  return columns;
}

std::vector<Effect> to_effects(const std::vector<std::pair<Codes, Values>>& pairs) {
  std::vector<Effect> effects;
  effects.reserve(pairs.size());
  for (const auto& [groups, trend] : pairs) effects.push_back({groups, trend});
  return effects;
}

void bind_solver(py::module_& module) {
  local_enum<Stop>(module, "Stop",
                   {{"converged", Stop::converged},
                    {"iteration_limit", Stop::iteration_limit},
                    {"stalled", Stop::stalled},
                    {"diverged", Stop::diverged},
                    {"bad_start", Stop::bad_start}});
  local_class<Solution>(module, "Solution")
      .def_property_readonly("parameters", as_array(&Solution::parameters))
      .def_readonly("objective", &Solution::objective)
      .def_readonly("stop", &Solution::stop);
  local_class<Evaluation>(module, "Evaluation")
      .def(py::init<>())
      .def_property_readonly("residuals", as_array(&Evaluation::residuals));
  module.def("minimize",
             [](const py::function& objective, Values start, const SolverArgument& solver) {
               return minimize([&](Values at) { return objective(at).cast<Evaluation>(); }, start,
                               to_solver(solver));
             });
}

void bind_embodied(py::module_& module) {
  module.def(
      "embodied_profile",
      [](const Panel& history, const VintagesArgument& vintages, const Panel& sample, Rows rows,
         const DesignArgument& design, Values gammas) {
        return embodied_profile({history, to_vintages(vintages), sample, rows, to_design(design)},
                                gammas);
      },
      py::call_guard<py::gil_scoped_release>());
  module.def("fit_embodied", [](const Panel& history, const VintagesArgument& vintages,
                                const Panel& sample, Rows rows, const DesignArgument& design,
                                Values grid, const SolverArgument& solver) {
    Result<> residuals(sample.rows());
    const EmbodiedFit fit = without_gil([&] {
      return fit_embodied({history, to_vintages(vintages), sample, rows, to_design(design)}, grid,
                          to_solver(solver), residuals.span);
    });
    return py::make_tuple(fit.regression, residuals.array, Values(fit.profile), fit.solution);
  });
}

}  // namespace

Dependence to_dependence(const DependenceArgument& argument) {
  const auto& [type, clusters, lags] = argument;
  return {type, clusters, lags};
}

Design to_design(const DesignArgument& argument) {
  const auto& [outcome, exogenous, endogenous, instruments, effects, dependence] = argument;
  return {{outcome.first, outcome.second}, to_columns(exogenous), to_columns(endogenous),
          to_columns(instruments),         to_effects(effects),   to_dependence(dependence)};
}

SolverOptions to_solver(const SolverArgument& argument) {
  using Clock = std::chrono::steady_clock;
  SolverOptions options;
  std::tie(options.lower, options.upper, options.max_iterations) = argument;
  options.poll = [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  };
  return options;
}

void bind_regression(py::module_& module) {
  bind_solver(module);
  local_enum<Covariance>(module, "Covariance",
                         {{"classical", Covariance::classical},
                          {"robust", Covariance::robust},
                          {"cluster", Covariance::cluster},
                          {"hac", Covariance::hac},
                          {"driscoll_kraay", Covariance::driscoll_kraay},
                          {"pooled", Covariance::pooled}});
  local_class<Regression>(module, "Regression")
      .def_property_readonly("coefficients", as_array(&Regression::coefficients))
      .def_readonly("covariance", &Regression::covariance)
      .def_readonly("bread", &Regression::bread)
      .def_readonly("residual_squares", &Regression::residual_squares)
      .def_readonly("total_squares", &Regression::total_squares)
      .def_readonly("absorbed", &Regression::absorbed)
      .def_readonly("degrees_of_freedom", &Regression::degrees_of_freedom)
      .def_readonly("clusters", &Regression::clusters)
      .def_readonly("lags", &Regression::lags);

  module.def("regress", [](const Panel& panel, const DesignArgument& design) {
    Result<> residuals(panel.rows());
    const auto fit = without_gil([&] { return regress(panel, to_design(design), residuals.span); });
    return py::make_tuple(fit, residuals.array);
  });
  module.def(
      "compress",
      [](const Panel& panel, const DesignArgument& design) {
        return compress(panel, to_design(design));
      },
      py::call_guard<py::gil_scoped_release>());
  module.def("absorb", [](const std::vector<std::pair<Codes, Values>>& effects,
                          const std::vector<Values>& columns) {
    py::list arrays;
    std::vector<Output> copies;
    for (const Values column : columns) {
      py::array_t<double> copy(std::ssize(column), column.data());
      copies.emplace_back(copy.mutable_data(), column.size());
      arrays.append(copy);
    }
    without_gil([&] { absorb(to_effects(effects), copies); });
    return arrays;
  });
  bind_embodied(module);
}

}  // namespace capmetrics::python
