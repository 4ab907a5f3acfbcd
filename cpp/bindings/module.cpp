// The Python module. This file is compiled once and linked into the build for every instruction
// set, so it has an entry point for each build.
#include "bindings.hpp"
#include "capmetrics/detail/error_kinds.hpp"
#include "cpu.hpp"

namespace {

void translate_errors(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  const auto python_type = [](const char* name) {
    return py::module_::import("capmetrics.errors").attr(name);
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const capmetrics::DataError& error) {
    const py::object type = python_type("DataError");
    const py::object instance = type(error.what());
    instance.attr("_row") = error.row();
    py::set_error(type, instance);
  } catch (const capmetrics::detail::TooFewRows& error) {
    py::set_error(python_type("TooFewRows"), error.what());
  } catch (const capmetrics::EstimationError& error) {
    py::set_error(python_type("EstimationError"), error.what());
  }
}

void bind_all(py::module_& module) {
  using namespace capmetrics::python;
  py::register_local_exception_translator(translate_errors);
  module.def("cpu_has_avx2", cpu_has_avx2);
  bind_threads(module);
  bind_text(module);
  bind_panel(module);
  bind_selection(module);
  bind_expression(module);
  bind_efficiency(module);
  bind_stocks(module);
  bind_measures(module);
  bind_regression(module);
  bind_embodied(module);
  bind_gmm(module);
  bind_production(module);
  bind_firms(module);
  bind_models(module);
  bind_euler_models(module);
  bind_diagnostics(module);
}

}  // namespace

py::object capmetrics::python::make_record(const char* name, const py::dict& fields) {
  return py::module_::import("capmetrics._records").attr(name)(**fields);
}

PYBIND11_MODULE(_core_baseline, module) { bind_all(module); }
PYBIND11_MODULE(_core_avx2, module) { bind_all(module); }
