// The cluster jackknife, which refits the regression without each cluster in turn.
//
// Let W hold the dummies of the effects that cross the clusters, and then the data. Let W_g be the
// rows of cluster g. The fit without cluster g needs only W'W - W_g'W_g. The last block of that
// matrix's Cholesky factor is the R factor of the remaining data with the effects removed.
#include <list>

#include "base/checks.hpp"
#include "capmetrics/clusters.hpp"
#include "regression/clustered_fit.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// Gives the R factor of the data without each cluster in turn.
class SumsWithout {
 public:
  explicit SumsWithout(const ClusteredFit& fit)
      : fit_(&fit), basis_(fit.basis()), inverse_(invert_upper(basis_)) {
    total_ = products(0);
    for (Index cluster = 1; cluster < fit.clusters(); ++cluster) total_ += products(cluster);
    sizes_ = total_.diagonal();
    sizes_.tail(basis_.cols()).setOnes();
  }

  [[nodiscard]] MatrixXd upper(Index cluster) const {
    MatrixXd rest = total_ - products(cluster);
    semidefinite_cholesky(rest, sizes_);
    return product(rest.bottomRightCorner(basis_.cols(), basis_.cols()), basis_);
  }

 private:
  [[nodiscard]] MatrixXd products(Index cluster) const { return fit_->products(cluster, inverse_); }

  const ClusteredFit* fit_;
  MatrixXd basis_;
  MatrixXd inverse_;
  MatrixXd total_;
  VectorXd sizes_;
};

// The R factor of the regression without one cluster, computed from the rows that remain.
MatrixXd refit_without(const ClusteredFit& fit, const Design& design, Index cluster) {
  const Absorbed& data = fit.data();
  std::vector<Row> kept;
  for (Index other = 0; other < fit.clusters(); ++other) {
    if (other != cluster) kept.insert(kept.end(), fit.rows(other).begin(), fit.rows(other).end());
  }
  std::list<std::vector<double>> numbers;
  const auto take = [&](Values values) -> Output {
    if (values.empty()) return {};
    gather(values, kept, numbers.emplace_back(kept.size()));
    return numbers.back();
  };
  std::vector<std::vector<Code>> groups(design.effects.size());
  std::vector<Effect> effects;
  for (std::size_t index = 0; index < groups.size(); ++index) {
    for (const Row row : kept) groups[index].push_back(design.effects[index].groups[row]);
    effects.push_back({groups[index], take(design.effects[index].trend)});
  }
  std::vector<double*> targets;
  for (const double* column : data.columns)
    targets.push_back(take(Values(column, data.rows)).data());
  const Columns columns(targets.begin(), targets.end());
  (void)Absorber(effects, std::ssize(kept), take(data.roots)).remove(columns, targets);
  return r_factor(columns, std::ssize(kept));
}

}  // namespace

Matrix jackknife_covariance(const Panel& panel, const Design& design) {
  const SharedThreads threads;
  const ClusteredFit fit(panel, design);
  std::optional<SumsWithout> sums;
  if (fit.has_few_dummies()) sums.emplace(fit);
  const Index clusters = fit.clusters();
  MatrixXd changes(clusters, fit.data().regressors());
  parallel(clusters, 100 * panel.rows() * (sums ? 1 : clusters), [&](Index first, Index last) {
    for (Index cluster = first; cluster < last; ++cluster) {
      const MatrixXd upper = sums ? sums->upper(cluster) : refit_without(fit, design, cluster);
      try {
        const VectorXd coefficients = project(fit.data(), upper).coefficients;
        for (Index i = 0; i < changes.cols(); ++i)
          changes(cluster, i) = coefficients[i] - fit.projection().coefficients[i];
      } catch (const EstimationError& error) {
        throw EstimationError(
            std::string(
                "the jackknife needs a fit without each cluster, but without one of them ") +
            error.what());
      }
    }
  });
  return to_matrix(cross(changes, changes) * (1 - 1 / static_cast<double>(clusters)));
}

}  // namespace capmetrics
