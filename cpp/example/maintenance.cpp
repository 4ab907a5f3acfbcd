// Estimates how much maintenance slows depreciation, from the firm's two Euler equations.
//
//   maintenance firms.csv
//
// The file has firm, year and discount_factor, and investment_rate, maintenance_rate and
// profit_rate as fractions of the last year's capital.
#include "table.hpp"

namespace cm = capmetrics;

namespace {

void estimate_maintenance(const example::Table& data) {
  const cm::ModelFit fit =
      cm::fit_maintenance(data.panel(), {.investment_rate = data["investment_rate"],
                                         .maintenance_rate = data["maintenance_rate"],
                                         .profit_rate = data["profit_rate"],
                                         .discount_factor = data["discount_factor"],
                                         .base_depreciation = 0.1});
  example::print(fit);
  if (fit.j_statistic)
    std::cout << "J " << *fit.j_statistic << ", with " << fit.j_degrees_of_freedom
              << " degrees of freedom\n";
}

}  // namespace

int main(int count, char** arguments) {
  return example::run_on_file(count, arguments, estimate_maintenance);
}
