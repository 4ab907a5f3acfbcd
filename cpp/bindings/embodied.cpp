// Bindings for embodied.hpp and quasi_differenced.hpp.
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

EmbodiedModel read_model(py::handle histories, py::handle design) {
  return {field<Panel>(histories, "layout"), read_vintages(histories.attr("vintages")),
          field<Panel>(design, "layout"), field<Rows>(histories, "rows"), read_design(design)};
}

}  // namespace

void bind_embodied(py::module_& module) {
  module.def(
      "embodied_profile",
      [](py::handle histories, py::handle design, Values gammas) {
        const EmbodiedModel model = read_model(histories, design);
        return without_gil([&] { return embodied_profile(model, gammas); });
      },
      "histories"_a, "design"_a, "gammas"_a);
  module.def(
      "fit_embodied",
      [](py::handle histories, py::handle design, Values grid, py::handle solver) {
        const EmbodiedModel model = read_model(histories, design);
        const SolverOptions options = read_solver(solver);
        NewArray<> residuals(model.sample.rows());
        const EmbodiedFit fit =
            without_gil([&] { return fit_embodied(model, grid, options, residuals.span); });
        return py::make_tuple(to_record(fit.regression), residuals.array, Values(fit.profile),
                              to_record(fit.solution));
      },
      "histories"_a, "design"_a, "grid"_a, "solver"_a);
  module.def(
      "fit_quasi_differenced",
      [](py::handle record) {
        const QuasiDifferenced problem{
            read_model(record.attr("histories"), record.attr("design")),
            field<Values>(record, "outcome"), field<std::vector<Values>>(record, "regressors"),
            field<bool>(record, "plant_effects"), field<Values>(record, "center")};
        const auto start = field<Values>(record, "start");
        const SolverOptions options = read_solver(record.attr("solver"));
        const QuasiDifferencedFit fit =
            without_gil([&] { return fit_quasi_differenced(problem, start, options); });
        return py::make_tuple(to_record(fit.gmm.solution), fit.gmm.covariance, Values(fit.moments),
                              Values(fit.residuals), fit.clusters, fit.lags);
      },
      "problem"_a);
}

}  // namespace capmetrics::python
