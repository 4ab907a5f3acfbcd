// Compiled once for each instruction set. CAPMETRICS_MODULE is the module's name.
#include "../src/base/parallel.hpp"
#include "bindings.hpp"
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
  } catch (const capmetrics::EstimationError& error) {
    py::set_error(python_type("EstimationError"), error.what());
  }
}

}  // namespace

PYBIND11_MODULE(CAPMETRICS_MODULE, module) {
  using namespace capmetrics::python;
  py::register_local_exception_translator(translate_errors);
  module.def("cpu_has_avx2", cpu_has_avx2);
  module.def("thread_count", capmetrics::thread_count);
  module.def("set_thread_count", capmetrics::set_thread_count);
  module.def("keeping_threads", [](const py::function& call) {
    const capmetrics::detail::SharedThreads threads;
    return call();
  });
  bind_panel(module);
  bind_codes(module);
  bind_expression(module);
  bind_measures(module);
  bind_regression(module);
  bind_gmm(module);
}
