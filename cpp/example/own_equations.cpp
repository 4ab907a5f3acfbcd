// Builds a stock, filters it, and estimates a nonlinear GMM model. Fails if a number is wrong.
#include <capmetrics/capmetrics.hpp>
#include <cmath>
#include <iostream>
#include <random>

#ifdef WITH_EIGEN
#include <Eigen/Core>
#endif

namespace cm = capmetrics;

namespace {

bool report(const char* name, double found, double expected, double tolerance) {
  std::cout << name << ": " << found << " (expected " << expected << ")\n";
  return std::abs(found - expected) <= tolerance;
}

bool run() {
  const cm::Index firms = 200;
  const cm::Index years = 30;
  const cm::Panel panel = cm::Panel::balanced(firms, years);

  // Firm f invests f + 1 each year, so its stock stays at (f + 1) / the depreciation rate.
  std::vector<double> investment(panel.rows());
  for (cm::Index row = 0; row < panel.rows(); ++row) {
    const cm::Index firm = row / years;
    investment[row] = static_cast<double>(firm + 1);
  }
  const std::vector<double> deflator{1.0};
  const std::vector<double> depreciation{0.1};
  cm::Inventory inventory;
  inventory.investment = investment;
  inventory.deflator = deflator;
  inventory.depreciation = depreciation;
  std::vector<double> capital(panel.rows());
  cm::perpetual_inventory(panel, inventory, capital);

  std::vector<double> smooth(panel.rows());
  cm::lowpass(panel, capital, {.cutoff = 8, .half_window = 3}, smooth);

  // Output is 2 K^0.3 times a shock whose mean is 1.
  std::mt19937 engine(std::random_device{}());
  std::uniform_real_distribution<double> shock(0.95, 1.05);
  std::vector<double> output(panel.rows());
  for (cm::Index row = 0; row < panel.rows(); ++row)
    output[row] = 2 * std::pow(capital[row], 0.3) * shock(engine);

  const cm::Expr y = cm::column(0);
  const cm::Expr k = cm::column(1);
  const cm::Expr scale = cm::parameter(0);
  const cm::Expr alpha = cm::parameter(1);
  cm::GmmSystem system;
  system.parameters = {"scale", "alpha"};
  system.equations = {{.name = "output",
                       .residual = y / (scale * pow(k, alpha)) - 1,
                       .instruments = {{"constant", 1.0}, {"log k", log(lag(k))}, {"k", lag(k)}}}};
  system.dependence.type = cm::Covariance::cluster;
  const cm::GmmFit fit = cm::GmmModel(panel, {output, smooth}, system).fit({{1.0, 0.5}});

  bool right = fit.solution.stop == cm::Stop::converged;
  right &= report("stock", capital.back(), 2000, 1e-9);
  right &= report("filtered stock", smooth[10], 10, 1e-9);
  right &= report("scale", fit.solution.parameters[0], 2, 0.05);
  right &= report("alpha", fit.solution.parameters[1], 0.3, 0.005);
#ifdef WITH_EIGEN
  const Eigen::MatrixXd covariance = Eigen::MatrixXd::Map(fit.covariance.values.data(), 2, 2);
  const Eigen::MatrixXd same = covariance * Eigen::MatrixXd::Identity(2, 2);
  right &= report("error of alpha", std::sqrt(same(1, 1)), 0.0004, 0.0002);
#endif
  return right;
}

}  // namespace

int main() {
  try {
    return run() ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
