// GmmModel, which presents a MomentSystem in terms of the user's own instruments.
#include "base/checks.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "capmetrics/detail/touched_units.hpp"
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
  return value_and_gradient(cue_objective(*system_, parameters), std::ssize(parameters));
}

double GmmModel::kleibergen(Values parameters, std::span<const bool> estimated) const {
  check_size("estimated", estimated.size(), std::ssize(parameters));
  return kleibergen_statistic(cue_objective(*system_, parameters), estimated);
}

Solution GmmModel::minimize_cue(Values start, const SolverOptions& options) const {
  return minimize([&](Values at) { return cue_objective(*system_, at); }, start, options);
}

GmmModel GmmModel::resample(const Panel& panel, Rows positions, Codes clusters, Values mean) const {
  return GmmModel(std::make_shared<const MomentSystem>(*system_, panel, positions, clusters, mean));
}

GmmModel detail::gmm_model_on(const Panel& panel, const std::vector<Values>& columns,
                              const GmmSystem& system, Rows rows) {
  TouchedUnits units(panel, rows);
  std::vector<Values> own_columns;
  own_columns.reserve(columns.size());
  for (const Values column : columns) own_columns.push_back(units.take("a column", column));
  GmmSystem own_system = system;
  if (!system.dependence.clusters.empty())
    own_system.dependence.clusters = units.take("clusters", system.dependence.clusters);
  const auto size = static_cast<std::size_t>(units.panel().rows());
  const auto eligible = std::make_unique<bool[]>(size);
  for (const Row row : units.chosen()) eligible[row] = true;
  return GmmAccess::model_of(std::make_shared<const MomentSystem>(
      units.panel(), own_columns, own_system, std::span(eligible.get(), size), units.whole_rows()));
}

std::optional<GmmModel> detail::thinned_model(const GmmModel& model, Index rows) {
  const Index size = model.sample().rows();
  if (rows < 2 || size < 2 * rows) return std::nullopt;
  const double step = static_cast<double>(size - 1) / static_cast<double>(rows - 1);
  std::vector<Row> positions(rows, static_cast<Row>(size - 1));
  for (Index i = 0; i + 1 < rows; ++i)
    positions[i] = static_cast<Row>(static_cast<double>(i) * step);
  const Codes all_clusters = GmmAccess::system_of(model).score_covariance().clusters();
  std::vector<Code> clusters;
  if (!all_clusters.empty()) {
    for (const Row position : positions) clusters.push_back(all_clusters[position]);
  }
  try {
    return model.resample(model.sample().subset(positions), positions, clusters,
                          std::vector<double>(model.moment_count(), 0.0));
  } catch (const EstimationError&) {
    return std::nullopt;
  }
}

}  // namespace capmetrics
