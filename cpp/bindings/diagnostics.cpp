// Bindings for detail/influence.hpp and detail/row_checks.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/influence.hpp"
#include "capmetrics/detail/row_checks.hpp"

namespace capmetrics::python {
namespace {

py::object influence_record(const detail::RowInfluence& found) {
  return make_record(
      "RowInfluence",
      py::dict("influence"_a = adopted(found.influence), "leverage"_a = adopted(found.leverage),
               "scaled_squares"_a = adopted(found.scaled_squares),
               "loading_autocorrelations"_a = found.loading_autocorrelations,
               "residual_autocorrelation"_a = found.residual_autocorrelation));
}

detail::GmmPoint read_point(py::handle record) {
  return {field<Values>(record, "parameters"), field<std::span<const bool>>(record, "is_free"),
          field<Matrix>(record, "weights"), field<Matrix>(record, "moment_covariance"),
          field<bool>(record, "equalizes_equations")};
}

}  // namespace

void bind_diagnostics(py::module_& module) {
  module.def(
      "regression_influence",
      [](const Panel& panel, py::handle record, Values residuals, const Matrix& combinations,
         bool with_autocorrelations) {
        const Design design = read_design(record);
        return influence_record(without_gil([&] {
          return detail::regression_influence(panel, design, residuals, combinations,
                                              with_autocorrelations);
        }));
      },
      "panel"_a, "design"_a, "residuals"_a, "combinations"_a, "with_autocorrelations"_a);
  module.def(
      "gmm_influence",
      [](const GmmModel& model, py::handle record, const Matrix& combinations,
         bool with_autocorrelations) {
        const detail::GmmPoint point = read_point(record);
        return influence_record(without_gil([&] {
          return detail::gmm_influence(model, point, combinations, with_autocorrelations);
        }));
      },
      "model"_a, "point"_a, "combinations"_a, "with_autocorrelations"_a);
  module.def(
      "effective_f",
      [](const GmmModel& model, py::handle record) {
        const detail::GmmPoint point = read_point(record);
        return without_gil([&] { return detail::effective_f(model, point); });
      },
      "model"_a, "point"_a);
  module.def("lies_within", &detail::lies_within, "groups"_a, "blocks"_a);
  module.def("count_groups", &detail::count_groups, "groups"_a);
  module.def("is_constant_within_units", &detail::is_constant_within_units, "panel"_a, "groups"_a);
  module.def(
      "unit_sums",
      [](const Panel& panel, Values values) {
        return filled<double>(panel.units(),
                              [&](Output sums) { detail::unit_sums(panel, values, sums); });
      },
      "panel"_a, "values"_a);
  module.def(
      "sums_across_blocks",
      [](Codes blocks, Codes groups, const std::vector<Values>& influence,
         const std::vector<Values>& leverage) {
        py::list found;
        for (const detail::BlockSums& each : without_gil(
                 [&] { return detail::sums_across_blocks(blocks, groups, influence, leverage); })) {
          found.append(py::make_tuple(each.block_squares, each.group_squares, each.across_blocks,
                                      each.effective_groups));
        }
        return found;
      },
      "blocks"_a, "groups"_a, "influence"_a, "leverage"_a);
  module.def(
      "sign_flip_moments",
      [](Codes blocks, Codes groups, Values influence) {
        const auto found =
            without_gil([&] { return detail::sign_flip_moments(blocks, groups, influence); });
        return py::make_tuple(found.variance, found.third);
      },
      "blocks"_a, "groups"_a, "influence"_a);
  module.def(
      "units_sharing_values",
      [](const Panel& panel, const std::vector<Values>& columns) {
        py::list found;
        for (const std::vector<Code>& codes :
             without_gil([&] { return detail::units_sharing_values(panel, columns); })) {
          found.append(Codes(codes));
        }
        return found;
      },
      "panel"_a, "columns"_a);
  module.def(
      "mark_wild_rows",
      [](const std::vector<Values>& given, const std::vector<Values>& centred) {
        return filled<bool>(std::ssize(given.at(0)), [&](std::span<bool> wild) {
          std::ranges::fill(wild, false);
          for (std::size_t i = 0; i < given.size(); ++i)
            detail::mark_wild_rows(given[i], centred.at(i), wild);
        });
      },
      "given"_a, "centred"_a);
  module.def(
      "change_and_earlier_residual",
      [](const Panel& panel, const std::vector<Values>& regressors, Values residuals) {
        py::list found;
        for (const detail::Correlation& each : without_gil([&] {
               return detail::change_and_earlier_residual(panel, regressors, residuals);
             })) {
          found.append(py::make_tuple(each.value, each.pairs));
        }
        return found;
      },
      "panel"_a, "regressors"_a, "residuals"_a);
}

}  // namespace capmetrics::python
