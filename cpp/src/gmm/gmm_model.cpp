// GmmModel's view of a MomentSystem, in the user's own instruments.
#include "base/checks.hpp"
#include "gmm/gmm_objective.hpp"

namespace capmetrics {

using namespace detail;

GmmModel::GmmModel(const Panel& panel, const std::vector<Values>& columns, const GmmSystem& system,
                   std::span<const bool> eligible)
    : system_(std::make_shared<const MomentSystem>(panel, columns, system, eligible)) {}

GmmModel::GmmModel(std::shared_ptr<const MomentSystem> system) : system_(std::move(system)) {}

Rows GmmModel::rows() const { return system_->rows(); }
const Panel& GmmModel::sample() const { return system_->sample(); }
Index GmmModel::moment_count() const { return system_->size(); }
Index GmmModel::lags() const { return system_->score_covariance().lags(); }

Index GmmModel::clusters() const {
  return system_->score_covariance().type() == Covariance::cluster
             ? system_->score_covariance().groups()
             : 0;
}

Moments GmmModel::moments(Values parameters) const {
  const MomentValues values = system_->evaluate(parameters);
  return {to_vector(cross(system_->basis(), values.means)),
          to_matrix(cross(system_->basis(), values.jacobian))};
}

Matrix GmmModel::moment_covariance(Values parameters) const {
  const MatrixXd covariance = system_->covariance(system_->residuals(parameters));
  return to_matrix(cross(system_->basis(), product(covariance, system_->basis())));
}

Matrix GmmModel::residuals(Values parameters) const {
  const Residuals residuals = system_->residuals(parameters);
  Matrix all{sample().rows(), std::ssize(residuals), {}};
  all.values.reserve(all.rows * all.cols);
  for (const Buffer<>& column : residuals)
    all.values.insert(all.values.end(), column.begin(), column.end());
  return all;
}

Matrix GmmModel::instrument_covariance() const {
  return to_matrix(cross(system_->basis(), system_->basis()));
}

CueValue GmmModel::cue(Values parameters) const {
  const Evaluation found = cue_objective(*system_, parameters);
  if (found.residuals.empty()) return {missing, std::vector<double>(parameters.size(), missing)};
  const MatrixXd jacobian =
      from_matrix("the Jacobian", found.jacobian, moment_count(), std::ssize(parameters));
  const VectorXd whitened = view(found.residuals);
  return {whitened.squaredNorm(), to_vector(2 * cross(jacobian, whitened))};
}

double GmmModel::kleibergen(Values parameters, std::span<const bool> estimated) const {
  check_size("estimated", estimated.size(), std::ssize(parameters));
  const Evaluation found = cue_objective(*system_, parameters);
  if (found.residuals.empty()) return missing;
  Columns columns;
  for (Index i = 0; i < std::ssize(estimated); ++i) {
    if (estimated[i]) columns.push_back(&found.jacobian.values[i * moment_count()]);
  }
  const Index count = std::ssize(columns);
  columns.push_back(found.residuals.data());
  return r_factor(columns, moment_count()).col(count).head(count).squaredNorm();
}

Solution GmmModel::minimize_cue(Values start, const SolverOptions& options) const {
  return minimize([&](Values at) { return cue_objective(*system_, at); }, start, options);
}

GmmModel GmmModel::resample(const Panel& panel, Rows positions, Codes clusters, Values mean) const {
  return GmmModel(std::make_shared<const MomentSystem>(*system_, panel, positions, clusters, mean));
}

}  // namespace capmetrics
