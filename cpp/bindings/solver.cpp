// Bindings for solver.hpp.
#include <array>

#include "bindings.hpp"

namespace capmetrics::python {

SolverOptions read_solver(py::handle record) {
  SolverOptions options;
  options.lower = field<std::vector<double>>(record, "lower");
  options.upper = field<std::vector<double>>(record, "upper");
  options.max_iterations = field<int>(record, "max_iterations");
  options.tolerance = field<double>(record, "tolerance");
  options.damping = field<double>(record, "damping");
  options.poll = let_interrupt_through;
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
