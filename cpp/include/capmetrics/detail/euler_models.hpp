// The equations, starts and bounds of the two Euler models in models.hpp, as Python calls them.
// This header is not installed. The data are expressions of the columns that the `prepare_`
// functions take.
#pragma once

#include "capmetrics/models.hpp"

namespace capmetrics::detail {

// What an Euler model is estimated on, and how.
struct EulerRequest {
  Panel panel;
  std::vector<Values> columns;
  Rows rows;              // the rows that may be used, in rising order
  Dependence dependence;  // clusters are given for every row of the panel
  std::vector<std::vector<Instrument>> instruments;  // for each equation
  ParameterChoices parameters;
  SolverOptions solver;  // its bounds are ignored
};

// A system that is ready for `model.fit(starts, ...)`.
struct PreparedGmm {
  GmmModel model;
  std::vector<Equation> equations;
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<std::vector<double>> starts;
  std::vector<double> centers;  // the sample means around which second-order terms are taken
};

struct CostAsset {
  std::string name;  // empty if there is only one asset
  Expr capital;      // at the start of the period
  Expr investment;
  Expr next_rental;
  std::optional<double> theta;  // empty where it is estimated
};

struct CostData {
  Expr cost;
  Expr labor_share;
  Expr wage;
  Expr materials_price;
  Expr output;
  Expr interest_rate;
  std::optional<Expr> output_price;
  Expr trend;
  std::vector<CostAsset> assets;
  bool translog = false;
  bool differences = false;
  bool markup_in_levels = false;
};

// One equation, as the value in the data and the value that the model predicts.
struct EquationSides {
  std::string name;
  Expr actual;
  Expr predicted;
  bool has_intercepts;  // whether each unit has an intercept, which the fit removes
};

struct AssetTerms {
  Expr theta;
  Expr excess;                 // the investment rate less theta
  Expr capital_elasticity;     // elasticity of cost, without adjustment costs
  Expr investment_elasticity;  // elasticity of cost
};

// The variable cost function, and the equations that follow from it.
struct CostFunction {
  std::vector<std::string> parameters;
  std::vector<std::string> regressor_names;  // "w", "t", and "k" for each asset
  std::vector<Expr> regressors;              // before centring
  Expr share;                                // labour's share of variable cost
  std::vector<AssetTerms> assets;
  std::vector<EquationSides> equations;
};

// `centers` has a number for each regressor, or is empty.
CostFunction cost_function(const CostData& data, Values centers);

// Adds the constant and the trend to the request's instruments.
PreparedGmm prepare_adjustment_costs(const CostData& data, const EulerRequest& request);

// The three rates are ratios to last period's capital.
struct MaintainingFirm {
  Expr investment;
  Expr maintenance;
  Expr profit;
  Expr discount;
  Expr utilization;
  double base_depreciation = 0;
  DepreciationForm form = DepreciationForm::exponential;
  bool published = false;  // the equations as the paper prints them, which are wrong
  bool chooses_utilization = false;
  double center = 0;  // the maintenance over utilisation around which the second-order form expands
};

struct DepreciationRate {
  Expr rate;
  Expr slope;  // the derivative with respect to maintenance over utilisation
};

std::vector<std::string> maintenance_parameters(const MaintainingFirm& firm);
DepreciationRate depreciation_at(const MaintainingFirm& firm, const Expr& intensity);

// The equations, with no instruments yet.
std::vector<Equation> maintenance_equations(const MaintainingFirm& firm);

// The default instruments or the paper's, with the constant. A discount factor that never varies
// would repeat the constant, and is left out.
std::vector<Instrument> maintenance_instruments(const MaintainingFirm& firm, bool as_in_paper,
                                                bool discount_varies);

PreparedGmm prepare_maintenance(const MaintainingFirm& firm, const EulerRequest& request);

}  // namespace capmetrics::detail
