// Simulated firms whose true parameters are known. Rows run by firm, and then by year.
#pragma once

#include <cmath>
#include <map>
#include <random>
#include <string>
#include <vector>

namespace example {

using Columns = std::map<std::string, std::vector<double>>;

// Uniform shocks that are the same with every compiler.
class Shocks {
 public:
  explicit Shocks(unsigned seed) : engine_(seed) {}

  // Returns a shock between -size and size.
  double operator()(double size) {
    return size * (2 * static_cast<double>(engine_()) / std::mt19937::max() - 1);
  }

 private:
  std::mt19937 engine_;
};

// The accounts of firms that hold capital in proportion to output / user_cost^0.4, from 2001.
inline Columns company_accounts(int firms, int years) {
  Shocks shock(1);
  Columns columns;
  for (int firm = 1; firm <= firms; ++firm) {
    const double interest = 0.05 + shock(0.02), allowances = 0.7 + shock(0.1);
    double output = 100 * std::exp(shock(1)), asset_price = 1, capital = 0;
    for (int year = 0; year < years; ++year) {
      const double output_price = std::pow(1.02, year), tax = year < 7 ? 0.35 : 0.25;
      output *= 1.03 + shock(0.03);
      asset_price *= 1.01 + shock(0.05);
      const double user_cost =
          asset_price / output_price * (interest + 0.1) * (1 - tax * allowances) / (1 - tax);
      const double earlier = capital;
      capital = output / std::pow(user_cost, 0.4) * (1 + shock(0.02));
      const std::map<std::string, double> row{
          {"firm", firm},
          {"year", 2001 + year},
          {"investment", asset_price * (year == 0 ? 0.13 * capital : capital - 0.9 * earlier)},
          {"net_plant", asset_price * capital},
          {"sales", output_price * output},
          {"asset_price", asset_price},
          {"output_price", output_price},
          {"interest_rate", interest},
          {"tax_rate", tax},
          {"allowances", allowances}};
      for (const auto& [name, value] : row) columns[name].push_back(value);
    }
  }
  return columns;
}

// Per unit of last year's capital, a firm with gamma 20 and psi and xi 4 maximises
//
//   worth * g - i - m - (psi i^2 + xi m^2) / (2 g),    g = 1 - 0.1 exp(-gamma m) + i.
struct BestChoice {
  double investment = 0;
  double maintenance = 0;
  double growth = 1;
  double worth = 1;  // the value of new capital at which this choice is optimal
  double value = 0;  // the maximum

  explicit BestChoice(double investment_rate) : investment(investment_rate) {
    const double gamma = 20, psi = 4, xi = 4;
    for (int step = 0; step < 40; ++step) {  // equate maintenance's cost and saving
      growth = 1 - 0.1 * std::exp(-gamma * maintenance) + investment;
      const double saving = 0.1 * gamma * (1 + psi * investment / growth);
      maintenance = std::log(saving / (1 + xi * maintenance / growth)) / gamma;
    }
    const double cost =
        (psi * investment * investment + xi * maintenance * maintenance) / (2 * growth);
    worth = 1 + (psi * investment - cost) / growth;
    value = worth * growth - investment - maintenance - cost;
  }
};

// Simulates firms that make a BestChoice each year. Their profits are set so that their investment
// is optimal. The rates have small measurement errors.
inline Columns maintaining_firms(int firms, int years) {
  Shocks shock(2);
  Columns columns;
  for (int firm = 1; firm <= firms; ++firm) {
    BestChoice now(0.07 + shock(0.04));
    double discount = 0.92 + shock(0.03);
    for (int year = 0; year < years; ++year) {
      const BestChoice next(0.07 + 0.9 * (now.investment - 0.07) + shock(0.003));
      const double profit = now.worth - discount * next.value;
      const std::map<std::string, double> row{{"firm", firm},
                                              {"year", 2001 + year},
                                              {"investment_rate", now.investment + shock(1e-4)},
                                              {"maintenance_rate", now.maintenance + shock(1e-5)},
                                              {"profit_rate", profit * now.growth + shock(1e-3)},
                                              {"discount_factor", discount}};
      for (const auto& [name, value] : row) columns[name].push_back(value);
      now = next;
      discount = 0.92 + 0.8 * (discount - 0.92) + shock(0.01);
    }
  }
  return columns;
}

}  // namespace example
