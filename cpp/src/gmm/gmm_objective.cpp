#include "gmm/gmm_objective.hpp"

#include "base/checks.hpp"

namespace capmetrics::detail {
namespace {

constexpr double singular = 1e-13;  // the least unexplained share of a moment's variance

Index count_not_finite(const MomentSystem& system, Index equation, Values parameters) {
  const Residuals residuals = system.residuals(parameters);
  return std::ranges::count_if(residuals[equation],
                               [](double value) { return !std::isfinite(value); });
}

// Names each start value that, if changed by itself, makes some of the `bad` rows finite. If there
// are none, names all the start values.
std::string suspects(const MomentSystem& system, Index equation, Values start, Index bad) {
  std::string some;
  std::string all;
  for (std::size_t i = 0; i < start.size(); ++i) {
    const std::string text = system.parameters()[i] + " = " + to_text(start[i]);
    all += (all.empty() ? "" : ", ") + text;
    std::vector<double> moved(start.begin(), start.end());
    for (const double value : {start[i] + 0.37, -start[i], 1e-3 * start[i], 1e6, -1e6}) {
      moved[i] = value;
      if (count_not_finite(system, equation, moved) >= bad) continue;
      some += (some.empty() ? "" : ", ") + text;
      break;
    }
  }
  return some.empty() ? all : some;
}

}  // namespace

Evaluation whitened(const MomentSystem& system, const MatrixXd& whitener, const VectorXd& means,
                    const MatrixXd& jacobian, double noise) {
  const double root = std::sqrt(static_cast<double>(system.sample().rows()));
  return {to_vector(root * product(whitener, means)), to_matrix(root * product(whitener, jacobian)),
          noise};
}

MatrixXd try_whitener(const MatrixXd& covariance) {
  const auto root = cholesky(covariance, singular);
  return root ? MatrixXd(invert_upper(*root).transpose()) : MatrixXd();
}

MatrixXd whitener(const MomentSystem& system, const MatrixXd& covariance) {
  MatrixXd found = try_whitener(covariance);
  if (found.size() > 0) return found;
  Index sound = 0;
  while (cholesky(covariance.topLeftCorner(sound + 1, sound + 1), singular)) ++sound;
  throw EstimationError(
      "the moment covariance is singular: the moment of " + system.moment_name(sound) +
      " is zero or is collinear with the moments before it. Drop an equation that repeats "
      "another or fits exactly, or use fewer instruments");
}

MatrixXd first_step_whitener(const MomentSystem& system, const Matrix& weights) {
  const Index size = system.size();
  if (weights.values.empty()) return MatrixXd::Identity(size, size);
  const MatrixXd given = from_matrix("weights", weights, size, size);
  const auto root = cholesky(given, 0);
  if (!root || !given.isApprox(given.transpose(), 1e-8)) {
    throw DataError("weights must be symmetric and positive definite");
  }
  return product(*root, system.basis().transpose());
}

Evaluation weighted_objective(const MomentSystem& system, const MatrixXd& whitener,
                              const MomentValues& values) {
  const double noise = values.spread.cwiseProduct(whitener.colwise().norm().transpose()).minCoeff();
  // Unit effects inflate the residuals' spread, and so the estimated sampling error. Under
  // efficient weights the sampling error is at most 1, so cap it at 1.
  return whitened(system, whitener, values.means, values.jacobian, std::min(noise, 1.0));
}

Evaluation cue_objective(const MomentSystem& system, Values parameters, bool with_jacobian) {
  const Residuals residuals = system.residuals(parameters);
  const VectorXd means = system.means(residuals);
  if (!means.allFinite()) return {};
  const MatrixXd whitener = try_whitener(system.covariance(residuals));
  if (whitener.size() == 0) return {};
  if (!with_jacobian) return whitened(system, whitener, means, MatrixXd(system.size(), 0), 1);
  const VectorXd multipliers = cross(whitener, product(whitener, means));
  return whitened(system, whitener, means,
                  system.purged_jacobian(parameters, residuals, multipliers), 1);
}

CueValue value_and_gradient(const Evaluation& cue, Index parameters) {
  if (cue.residuals.empty()) return {missing, std::vector<double>(parameters, missing)};
  const VectorXd residuals = view(cue.residuals);
  const MatrixXd jacobian = from_matrix("the Jacobian", cue.jacobian, residuals.size(), parameters);
  return {residuals.squaredNorm(), to_vector(2 * cross(jacobian, residuals))};
}

double kleibergen_statistic(const Evaluation& cue, std::span<const bool> estimated) {
  if (cue.residuals.empty()) return missing;
  check_size("estimated", estimated.size(), cue.jacobian.cols);
  Columns columns;
  for (Index i = 0; i < std::ssize(estimated); ++i) {
    if (estimated[i]) columns.push_back(&cue.jacobian.values[i * cue.jacobian.rows]);
  }
  const Index count = std::ssize(columns);
  columns.push_back(cue.residuals.data());
  return r_factor(columns, cue.jacobian.rows).col(count).head(count).squaredNorm();
}

void refuse_start(const MomentSystem& system, Values start) {
  const std::string remedy =
      ". Look for a log, root or division out of range, and change the start values or set bounds";
  for (Index equation = 0; equation < system.equation_count(); ++equation) {
    const Index bad = count_not_finite(system, equation, start);
    if (bad == 0) continue;
    throw EstimationError(system.equation_name(equation) + " cannot be evaluated at the start in " +
                          std::to_string(bad) + " of " + std::to_string(system.sample().rows()) +
                          " rows, with " + suspects(system, equation, start, bad) + remedy);
  }
  const MatrixXd jacobian = system.evaluate(start).jacobian;
  for (Index parameter = 0; parameter < jacobian.cols(); ++parameter) {
    if (jacobian.col(parameter).allFinite()) continue;
    throw EstimationError("the derivative in " + system.parameters()[parameter] +
                          " is not finite at the start, where it is " + to_text(start[parameter]) +
                          remedy);
  }
  throw EstimationError("the objective overflows at the start" + remedy);
}

}  // namespace capmetrics::detail
