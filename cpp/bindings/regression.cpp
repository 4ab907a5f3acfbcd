// Bindings for covariance.hpp, clusters.hpp, nonlinear.hpp and regression.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/cluster_draws.hpp"
#include "capmetrics/detail/cluster_inference.hpp"
#include "capmetrics/detail/general_squares.hpp"
#include "capmetrics/detail/unit_slopes.hpp"

namespace capmetrics::python {
namespace {

Effect read_effect(py::handle record) {
  return {field<Codes>(record, "groups"), field<Values>(record, "trend")};
}

}  // namespace

Column read_column(py::handle record) {
  return {field<std::string>(record, "label"), field<Values>(record, "values")};
}

Dependence read_dependence(py::handle record) {
  return {field<Covariance>(record, "type"), field<Codes>(record, "clusters"),
          field<Index>(record, "lags"), field<Codes>(record, "second_clusters")};
}

Design read_design(py::handle record) {
  return {.outcome = read_column(record.attr("outcome")),
          .exogenous = read_each(record.attr("exogenous"), read_column),
          .endogenous = read_each(record.attr("endogenous"), read_column),
          .instruments = read_each(record.attr("instruments"), read_column),
          .effects = read_each(record.attr("effects"), read_effect),
          .dependence = read_dependence(record.attr("dependence")),
          .weights = field<Values>(record, "weights")};
}

py::object to_record(const Regression& regression) {
  const py::dict fields;
  fields["coefficients"] = Values(regression.coefficients);
  fields["covariance"] = regression.covariance;
  fields["bread"] = regression.bread;
  fields["residual_squares"] = regression.residual_squares;
  fields["total_squares"] = regression.total_squares;
  fields["within_squares"] = regression.within_squares;
  fields["absorbed"] = regression.absorbed;
  fields["degrees_of_freedom"] = regression.degrees_of_freedom;
  fields["clusters"] = regression.clusters;
  fields["absorbed_is_exact"] = regression.absorbed_is_exact;
  fields["lags"] = regression.lags;
  return make_record("Regression", fields);
}

void bind_regression(py::module_& module) {
  python_enum<Covariance>(module, "Covariance",
                          {{"classical", Covariance::classical},
                           {"robust", Covariance::robust},
                           {"cluster", Covariance::cluster},
                           {"hac", Covariance::hac},
                           {"driscoll_kraay", Covariance::driscoll_kraay},
                           {"pooled", Covariance::pooled}});
  module.def(
      "regress",
      [](const Panel& panel, py::handle record) {
        const Design design = read_design(record);
        const NewArray<> residuals(panel.rows());
        const std::size_t width =
            design.exogenous.size() + design.instruments.size() + design.endogenous.size() + 1;
        py::list absorbed;
        std::vector<Output> columns;
        while (!design.effects.empty() && columns.size() < width) {
          const NewArray<> column(panel.rows());
          absorbed.append(column.array);
          columns.push_back(column.span);
        }
        const auto fit = without_gil(
            [&] { return detail::regress_keeping(panel, design, residuals.span, columns); });
        return py::make_tuple(to_record(fit), residuals.array, absorbed);
      },
      "panel"_a, "design"_a);
  module.def(
      "regress_unit_slopes",
      [](const Panel& panel, py::handle record) {
        const Design design = read_design(record);
        const NewArray<> residuals(panel.rows());
        const auto fit =
            without_gil([&] { return detail::regress_unit_slopes(panel, design, residuals.span); });
        return py::make_tuple(to_record(fit), residuals.array);
      },
      "panel"_a, "design"_a);
  module.def(
      "cluster_draws",
      [](const Panel& panel, py::handle record, Values wild) -> py::object {
        const Design design = read_design(record);
        const Index size = std::ssize(design.exogenous) + std::ssize(design.endogenous);
        const auto draw = without_gil([&] { return detail::cluster_draws(panel, design, wild); });
        if (!draw) return py::none();
        return py::cpp_function([draw, size](std::uint64_t seed, Index first, Index count) {
          const NewArray<> coefficients(count * size), covariances(count * size * size);
          const py::dict failures;
          for (const auto& [number, reason] : without_gil(
                   [&] { return draw(seed, first, coefficients.span, covariances.span); })) {
            failures[py::int_(number)] = reason;
          }
          return py::make_tuple(coefficients.array, covariances.array, failures);
        });
      },
      "panel"_a, "design"_a, "wild"_a);
  module.def(
      "minimize_squares",
      [](py::handle record, const Expr& model, const std::vector<Values>& columns,
         const py::function& moving_at, Index moving_columns,
         const std::vector<std::vector<double>>& starts, py::handle solver) {
        const Design design = read_design(record);
        const auto refresh = [&](Values parameters, const std::vector<Output>& out) {
          const py::gil_scoped_acquire held;
          const py::list found = moving_at(parameters);
          for (std::size_t i = 0; i < out.size(); ++i) {
            const auto column = found[i].cast<Values>();
            if (column.size() != out[i].size())
              throw DataError("a moving column has the wrong size");
            std::ranges::copy(column, out[i].begin());
          }
        };
        const detail::SquaresExtras extras{design.effects, design.instruments, moving_columns,
                                           refresh};
        const SolverOptions options = read_solver(solver);
        py::list solutions;
        for (const Solution& each : without_gil([&] {
               return detail::minimize_general_squares(
                   {design.outcome.values, model, columns, design.weights}, extras, starts,
                   options);
             })) {
          solutions.append(to_record(each));
        }
        return solutions;
      },
      "design"_a, "model"_a, "columns"_a, "moving_at"_a, "moving_columns"_a, "starts"_a,
      "solver"_a);
  module.def(
      "cluster_weights",
      [](const Panel& panel, py::handle record, const Matrix& combinations) {
        const Design design = read_design(record);
        return without_gil(
            [&] { return detail::cluster_weights_of_each(panel, design, combinations); });
      },
      "panel"_a, "design"_a, "combinations"_a);
  module.def(
      "jackknife_covariance",
      [](const Panel& panel, py::handle record) {
        const Design design = read_design(record);
        return without_gil([&] { return jackknife_covariance(panel, design); });
      },
      "panel"_a, "design"_a);
  module.def(
      "wild_tests",
      [](const Panel& panel, py::handle record, const Matrix& combinations, Values nulls,
         double level) {
        const Design design = read_design(record);
        py::list tests;
        for (const detail::WildTest& test : without_gil([&] {
               return detail::wild_test_of_each(panel, design, combinations, nulls,
                                                {.level = level});
             })) {
          py::list pieces;
          for (const Interval piece : test.pieces)
            pieces.append(py::make_tuple(piece.lower, piece.upper));
          const py::dict fields;
          fields["pieces"] = pieces;
          fields["pvalue"] = test.pvalue;
          tests.append(make_record("WildTest", fields));
        }
        return tests;
      },
      "panel"_a, "design"_a, "combinations"_a, "nulls"_a, "level"_a);
  module.def(
      "absorb",
      [](py::handle records, const std::vector<Values>& columns) {
        const std::vector<Effect> effects = read_each(records, read_effect);
        py::list arrays;
        std::vector<Output> copies;
        for (const Values column : columns) {
          py::array_t<double> copy(std::ssize(column), column.data());
          copies.emplace_back(copy.mutable_data(), column.size());
          arrays.append(copy);
        }
        without_gil([&] { absorb(effects, copies); });
        return arrays;
      },
      "effects"_a, "columns"_a);
}

}  // namespace capmetrics::python
