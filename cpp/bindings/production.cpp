// Bindings for production.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/influence.hpp"

namespace capmetrics::python {
namespace {

py::object root_record(const ProductionRoot& root) {
  return make_record("ProductionRoot",
                     py::dict("b"_a = Values(root.b), "elasticities"_a = Values(root.elasticities),
                              "objective"_a = root.objective, "correlation"_a = root.correlation,
                              "distance"_a = root.distance, "admissible"_a = root.admissible,
                              "rises"_a = root.rises, "persistence"_a = root.persistence));
}

}  // namespace

void bind_production(py::module_& module) {
  python_enum<ProductionMethod>(module, "ProductionMethod",
                                {{"proxy", ProductionMethod::proxy},
                                 {"acf", ProductionMethod::acf},
                                 {"gnr", ProductionMethod::gnr}});
  module.def(
      "fit_production",
      [](py::handle record, Values start, bool by_rows, bool keeps_rows, bool keeps_influence) {
        const auto panel = field<Panel>(record, "layout");
        const Production model{field<ProductionMethod>(record, "method"),
                               field<Values>(record, "output"),
                               read_each(record.attr("free"), read_column),
                               read_each(record.attr("state"), read_column),
                               read_column(record.attr("proxy")),
                               field<Values>(record, "share"),
                               field<int>(record, "degree"),
                               field<int>(record, "law_degree"),
                               field<bool>(record, "time_effects"),
                               read_dependence(record.attr("dependence")),
                               read_each(record.attr("controls"), read_column),
                               field<std::vector<Codes>>(record, "effects"),
                               field<Values>(record, "survives"),
                               read_each(record.attr("instruments"), read_column),
                               field<bool>(record, "interactions")};
        const ProductionSearch search{start, by_rows, let_interrupt_through, keeps_rows};
        Matrix influence;
        const ProductionFit fit = without_gil([&] {
          return detail::fit_production_keeping(panel, model, search,
                                                keeps_influence ? &influence : nullptr);
        });
        py::list roots;
        for (const ProductionRoot& root : fit.roots) roots.append(root_record(root));
        return make_record(
            "ProductionFit",
            py::dict("roots"_a = roots, "estimate"_a = root_record(fit.estimate),
                     "covariance"_a = fit.covariance, "ols"_a = Values(fit.ols),
                     "elasticities"_a = fit.elasticities,
                     "productivity"_a = Values(fit.productivity), "noise"_a = Values(fit.noise),
                     "pairs"_a = fit.pairs, "candidates"_a = fit.candidates, "exits"_a = fit.exits,
                     "clusters"_a = fit.clusters, "lags"_a = fit.lags, "influence"_a = influence));
      },
      "problem"_a, "start"_a, "by_rows"_a, "keeps_rows"_a = true, "keeps_influence"_a = false);
}

}  // namespace capmetrics::python
