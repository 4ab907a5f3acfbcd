// Turning a model's own columns or equations into the ModelFit that every public fit returns.
#pragma once

#include "capmetrics/detail/euler_models.hpp"
#include "models/row_choice.hpp"

namespace capmetrics::detail {

// parameter(0), parameter(1) and so on, under the given names.
std::vector<NamedExpr> named_parameters(const std::vector<std::string>& names);

// The position of a name. Throws a DataError that lists the known names if it is not among them.
Index position_of(std::string_view argument, std::string_view name,
                  const std::vector<std::string>& known);

// Fills in the fit's names, estimates and covariance by the delta method.
void report_parameters(ModelFit& fit, const std::vector<NamedExpr>& reported, Values values,
                       const Matrix& covariance);

void need_convergence(const Solution& solution);

// A design that owns its intercept, clusters and weights.
class ModelDesign {
 public:
  // `clusters` and `weights` have one value for each observation, or are empty.
  ModelDesign(const ModelColumns& columns, std::vector<Effect> effects, Dependence dependence,
              std::vector<Code> clusters, std::vector<double> weights);
  ModelDesign(const ModelDesign&) = delete;
  ModelDesign& operator=(const ModelDesign&) = delete;
  ~ModelDesign() = default;

  [[nodiscard]] const Design& design() const { return design_; }
  [[nodiscard]] std::vector<std::string> names() const;

  [[nodiscard]] ModelFit report(const RowChoice& choice, const Regression& regression,
                                const std::vector<NamedExpr>& reported) const;

 private:
  std::vector<double> ones_;
  std::vector<Code> clusters_;
  std::vector<double> weights_;
  Design design_;
};

// Regresses columns that are on the rows of `choice`, and reports the coefficients in `reported`.
ModelFit fit_growth_regression(const Panel& panel, const RowChoice& choice,
                               const ModelColumns& columns, bool has_time_effects,
                               const Dependence& dependence, Values weights,
                               const std::vector<std::string>& reported);

// Sets each parameter's limits from the user's choices, or else from `by_default`. The two limits
// of a fixed parameter are equal.
void set_bounds(PreparedGmm& prepared, const std::vector<std::string>& names,
                const ParameterChoices& choices, const std::vector<Interval>& by_default);

// The mean of each term on the model's sample.
std::vector<double> sample_means(const EulerRequest& request, const GmmModel& model,
                                 const std::vector<Expr>& terms);

// The model on the request's rows, with no bounds or starts yet.
PreparedGmm compile_equations(const EulerRequest& request, const std::vector<std::string>& names,
                              std::vector<Equation> equations);

// The user's columns as instruments, which are added to the request's columns.
std::vector<Instrument> as_instruments(const std::vector<Column>& given, EulerRequest& request);

ModelFit fit_prepared(const PreparedGmm& prepared, const std::vector<std::string>& names,
                      const EulerRequest& request, GmmMethod method, RowChoice choice);

}  // namespace capmetrics::detail
