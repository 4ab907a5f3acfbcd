// solver.hpp
#include <array>
#include <chrono>

#include "bindings.hpp"

namespace capmetrics::python {

std::function<void()> interrupt_poll() {
  using Clock = std::chrono::steady_clock;
  return [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    last = Clock::now();
  };
}

SolverOptions read_solver(py::handle record) {
  SolverOptions options;
  options.lower = field<std::vector<double>>(record, "lower");
  options.upper = field<std::vector<double>>(record, "upper");
  options.max_iterations = field<int>(record, "max_iterations");
  options.tolerance = field<double>(record, "tolerance");
  options.damping = field<double>(record, "damping");
  options.poll = interrupt_poll();
  return options;
}

py::object to_record(const Solution& solution) {
  constexpr std::array stops{"converged", "iteration_limit", "stalled", "diverged", "bad_start"};
  const py::dict fields;
  fields["parameters"] = Values(solution.parameters);
  fields["objective"] = solution.objective;
  fields["stop"] = stops.at(static_cast<std::size_t>(solution.stop));
  return make_record("Solution", fields);
}

}  // namespace capmetrics::python
