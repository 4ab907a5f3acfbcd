// Fits one model to a CSV file, and prints the estimates for tests/test_cpp_models.py.
//
//   fit_file MODEL FILE

#include "../../../cpp/example/table.hpp"

namespace cm = capmetrics;

namespace {

std::vector<cm::Code> codes_of(cm::Values values) {
  std::vector<cm::Code> codes;
  for (const double value : values)
    codes.push_back(std::isnan(value) ? -1 : static_cast<cm::Code>(value));
  return codes;
}

// With "+options" after the name of the model, it keeps the rows "chosen" and clusters by "group".
cm::ModelFit fit(const std::string& model, const example::Table& data) {
  const cm::Panel& panel = data.panel();
  const std::vector<cm::Code> groups = codes_of(data["group"]);
  cm::FitOptions options;
  if (model.ends_with("+options")) options = {.where = data["chosen"], .cluster = groups};
  if (model.starts_with("lowpass")) {
    return cm::fit_lowpass(panel, {.ratio = data["ratio"], .relative_price = data["user_cost"]},
                           options);
  }
  if (model.starts_with("long-panel")) {
    return cm::fit_long_panel(panel,
                              {.capital = data["capital"],
                               .output = data["output"],
                               .user_cost = data["user_cost"],
                               .intervals = {{0, 6}, {7, 12}, {13, 18}}},
                              options);
  }
  if (model.starts_with("distributed-lag")) {
    return cm::fit_distributed_lag(
        panel,
        {.capital = data["capital"], .output = data["output"], .user_cost = data["user_cost"]},
        options);
  }
  if (model.starts_with("embodied")) {
    std::vector<double> birth = data["birth"];
    for (double& year : birth) year += static_cast<double>(data.period(0));
    return cm::fit_embodied(panel,
                            {.output = data["output"],
                             .labor = data["labor"],
                             .materials = data["materials"],
                             .investment = data["investment"],
                             .efficiency = cm::hyperbolic_profile({.life = 15}),
                             .birth = birth,
                             .structures = data["structures"],
                             .energy = data["energy"],
                             .industry = codes_of(data["industry"])},
                            options);
  }
  if (model.starts_with("adjustment-costs")) {
    return cm::fit_adjustment_costs(
        panel,
        {.cost = data["cost"],
         .labor_share = data["labor_share"],
         .wage = data["wage"],
         .materials_price = data["materials_price"],
         .output = data["output"],
         .assets = {{.capital = data["capital"],
                     .investment = data["investment"],
                     .next_rental = data["next_rental"]}},
         .capital_at = cm::CapitalAt::start,
         .interest_rate = data["interest_rate"],
         .instruments = {{"demand", data["demand"]}, {"oil", data["oil"]}},
         .output_price = data["output_price"]},
        options);
  }
  return cm::fit_maintenance(panel,
                             {.investment_rate = data["investment_rate"],
                              .maintenance_rate = data["maintenance_rate"],
                              .profit_rate = data["profit_rate"],
                              .discount_factor = data["discount_factor"],
                              .base_depreciation = 0.1},
                             options);
}

}  // namespace

int main(int count, char** arguments) {
  try {
    if (count != 3) throw cm::DataError("give a model and a file");
    const cm::ModelFit found = fit(arguments[1], example::Table(example::read_csv(arguments[2])));
    std::cout << std::setprecision(17) << "name,estimate,std_error,observations\n";
    for (const std::string& name : found.names) {
      std::cout << name << ',' << found.estimate(name) << ',' << found.std_error(name) << ','
                << found.observations << '\n';
    }
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
