// From company accounts to a capital stock, a user cost and the elasticity of substitution.
//
//   sigma accounts.csv
//
// The file's columns are firm, year, investment, net_plant, sales, asset_price, output_price,
// interest_rate, tax_rate and allowances. Investment, net_plant and sales are in current prices.
#include "table.hpp"

namespace cm = capmetrics;

namespace {

std::vector<double> deflated(cm::Values amounts, cm::Values prices) {
  std::vector<double> real(amounts.size());
  for (std::size_t row = 0; row < real.size(); ++row) real[row] = amounts[row] / prices[row];
  return real;
}

void estimate_sigma(const example::Table& data) {
  const cm::Panel& panel = data.panel();
  const std::vector<double> depreciation{0.1};

  // A firm's stock starts from its book value, and restarts from its book value after a gap.
  const std::vector<double> book_value = deflated(data["net_plant"], data["asset_price"]);
  std::vector<double> capital(panel.rows());
  const cm::StockReport report = cm::perpetual_inventory(panel,
                                                         {.investment = data["investment"],
                                                          .deflator = data["asset_price"],
                                                          .depreciation = depreciation,
                                                          .decay = {},
                                                          .initial = book_value,
                                                          .initial_by_row = true},
                                                         capital);
  std::cout << report.broken << " firms have a gap\n";

  std::vector<double> user_cost(panel.rows());
  cm::user_cost(panel,
                {.assets = {{.asset_price = data["asset_price"],
                             .depreciation = depreciation,
                             .allowances = data["allowances"]}},
                 .output_price = data["output_price"],
                 .interest_rate = data["interest_rate"],
                 .tax_rate = data["tax_rate"]},
                user_cost);

  const std::vector<double> output = deflated(data["sales"], data["output_price"]);
  example::print(
      cm::fit_long_panel(panel, {.capital = capital,
                                 .output = output,
                                 .user_cost = user_cost,
                                 .intervals = {{data.period(2001), data.period(2007)},
                                               {data.period(2008), data.period(2014)}}}));
}

}  // namespace

int main(int count, char** arguments) {
  return example::run_on_file(count, arguments, estimate_sigma);
}
