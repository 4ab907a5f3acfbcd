// Bindings for investment_q.hpp and reallocation.hpp.
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

// One member of each row, as an array.
template <class Rows, class Member>
auto member_array(const Rows& rows, Member member) {
  std::vector<std::remove_cvref_t<std::invoke_result_t<Member, decltype(rows[0])>>> values;
  values.reserve(rows.size());
  for (const auto& row : rows) values.push_back(std::invoke(member, row));
  return adopted(std::move(values));
}

py::object investment_q_record(const Panel& panel, py::handle record, int order) {
  const Design design = read_design(record);
  const InvestmentQ model{design.outcome, design.endogenous.at(0), design.exogenous, design.effects,
                          order,          design.dependence};
  const NewArray<> residuals(panel.rows());
  const auto fit = without_gil([&] { return fit_investment_q(panel, model, residuals.span); });
  const py::dict fields;
  fields["estimates"] = Values(fit.estimates);
  fields["covariance"] = fit.covariance;
  fields["ols_slope"] = fit.ols_slope;
  fields["ols_std_error"] = fit.ols_std_error;
  fields["j"] = fit.j;
  fields["j_degrees_of_freedom"] = fit.j_degrees_of_freedom;
  fields["third_cumulants"] = Values(fit.third_cumulants);
  fields["third_covariance"] = fit.third_covariance;
  fields["identification"] = fit.identification;
  fields["first_stage_f"] = fit.first_stage_f;
  fields["bread"] = fit.bread;
  fields["clusters"] = fit.clusters;
  fields["residuals"] = residuals.array;
  return make_record("CumulantFit", fields);
}

py::dict decomposition_columns(const Panel& panel, Values productivity, Values weights,
                               Codes groups, Codes dates) {
  using Terms = ProductivityTerms;
  const auto rows = without_gil(
      [&] { return decompose_productivity(panel, {productivity, weights, groups, dates}); });
  py::dict columns;
  columns["group"] = member_array(rows, &Terms::group);
  columns["period"] = member_array(rows, &Terms::period);
  for (const auto& [name, member] : {std::pair{"units", &Terms::units},
                                     {"survivors", &Terms::survivors},
                                     {"entrants", &Terms::entrants},
                                     {"exiters", &Terms::exiters}}) {
    columns[name] = member_array(rows, member);
  }
  for (const auto& [name, member] : {std::pair{"level", &Terms::level},
                                     {"unweighted_mean", &Terms::unweighted_mean},
                                     {"change", &Terms::change},
                                     {"mean_change", &Terms::mean_change},
                                     {"covariance_change", &Terms::covariance_change},
                                     {"within", &Terms::within},
                                     {"between", &Terms::between},
                                     {"cross", &Terms::cross}}) {
    columns[name] = member_array(rows, member);
  }
  for (const auto& [base, turnover] : {std::pair{"against_survivors", &Terms::against_survivors},
                                       {"against_aggregate", &Terms::against_aggregate}}) {
    for (const auto& [name, member] : {std::pair{"entry", &Terms::Turnover::entry},
                                       {"exit", &Terms::Turnover::exit},
                                       {"temporary", &Terms::Turnover::temporary}}) {
      const auto read = [outer = turnover, inner = member](const Terms& row) {
        return row.*outer.*inner;
      };
      columns[py::str(std::string(name) + "_" + base)] = member_array(rows, read);
    }
  }
  return columns;
}

py::dict misallocation_columns(Values value_added, Values capital, Values wage_bill,
                               Values capital_share, Codes cells, Codes periods,
                               double demand_elasticity, double trim) {
  const Plants plants{value_added, capital, wage_bill,         capital_share,
                      cells,       periods, demand_elasticity, trim};
  const auto rows = without_gil([&] { return measure_misallocation(plants); });
  py::dict columns;
  columns["units"] = member_array(rows, &Misallocation::units);
  for (const auto& [name, member] : {std::pair{"sd_mrpk", &Misallocation::sd_mrpk},
                                     {"sd_mrpl", &Misallocation::sd_mrpl},
                                     {"sd_tfpr", &Misallocation::sd_tfpr},
                                     {"gain", &Misallocation::gain},
                                     {"capital_gain", &Misallocation::capital_gain},
                                     {"largest_share", &Misallocation::largest_share},
                                     {"value_added", &Misallocation::value_added}}) {
    columns[name] = member_array(rows, member);
  }
  return columns;
}

}  // namespace

void bind_firms(py::module_& module) {
  module.def("fit_investment_q", investment_q_record, "panel"_a, "design"_a, "order"_a);
  module.def("decompose_productivity", decomposition_columns, "panel"_a, "productivity"_a,
             "weights"_a, "groups"_a, "dates"_a);
  module.def("measure_misallocation", misallocation_columns, "value_added"_a, "capital"_a,
             "wage_bill"_a, "capital_share"_a, "cells"_a, "periods"_a, "demand_elasticity"_a,
             "trim"_a);
}

}  // namespace capmetrics::python
