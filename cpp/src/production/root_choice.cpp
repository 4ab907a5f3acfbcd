#include "production/root_choice.hpp"

#include <numeric>

namespace capmetrics::detail {
namespace {

constexpr double least_correlation = 0.1;
constexpr double tied_correlation = 0.05;
// Allows for sampling error around a true elasticity of 0.
constexpr double least_elasticity = -0.05;
constexpr double least_scale = 0.5;
constexpr double most_instrumented_elasticity = 1.2;

double scale_of(const ProductionRoot& root) {
  return std::accumulate(root.elasticities.begin(), root.elasticities.end(), 0.0);
}

}  // namespace

double distance_between(Values first, Values second) {
  double squares = 0;
  for (std::size_t i = 0; i < first.size(); ++i)
    squares += (first[i] - second[i]) * (first[i] - second[i]);
  return std::sqrt(squares);
}

RootJudge::RootJudge(const Production& model, const Covariates& covariates, const Columns& parts,
                     Values ols)
    : has_proxy_(model.method != ProductionMethod::gnr),
      is_instrumented_(!model.instruments.empty()),
      minimizes_(model.method == ProductionMethod::proxy && !is_instrumented_),
      ols_(ols) {
  if (!has_proxy_) return;
  const Index states = std::ssize(model.state), fixed = covariates.size() + states,
              kept = 1 + std::ssize(parts);
  Columns columns;
  for (const Column& state : model.state) columns.push_back(state.values.data());
  columns.push_back(model.proxy.values.data());
  columns.insert(columns.end(), parts.begin(), parts.end());
  const MatrixXd upper = covariates.factor(fixed + kept, [&](Index begin, MatrixXd& block) {
    covariates.fill(begin, block);
    copy_rows(columns, begin, block, covariates.size());
  });
  upper_ = upper.block(fixed, fixed, kept, kept);
}

double RootJudge::correlation(Values b) const {
  const Index size = upper_.rows();
  std::vector<double> omega(size);
  for (Index i = 0; i + 1 < size; ++i)
    add_scaled(i == 0 ? 1 : -b[i - 1], &upper_(0, 1 + i), size, omega.data());
  return omega[0] * std::copysign(1.0, upper_(0, 0)) /
         std::sqrt(dot(omega.data(), omega.data(), size));
}

ProductionRoot RootJudge::judged(ProductionRoot root) const {
  root.correlation = has_proxy_ ? correlation(root.b) : missing;
  root.rises = root.correlation > least_correlation;
  root.distance = distance_between(root.elasticities, ols_);
  const auto [lowest, highest] = std::ranges::minmax(root.elasticities);
  const bool is_plausible =
      lowest >= 0 || (lowest >= least_elasticity && scale_of(root) >= least_scale);
  const bool is_stable = highest <= most_instrumented_elasticity && std::abs(root.persistence) < 1;
  root.admissible = is_plausible && (root.rises || !has_proxy_) && (is_stable || !is_instrumented_);
  return root;
}

void RootJudge::choose(ProductionFit& fit) const {
  std::vector<ProductionRoot>& roots = fit.roots;
  std::ranges::stable_sort(roots, {}, &ProductionRoot::distance);
  std::vector<const ProductionRoot*> left;
  for (const ProductionRoot& root : roots) {
    if (root.admissible) left.push_back(&root);
  }
  if (is_instrumented_ && left.size() > 1)
    std::erase(left, &*std::ranges::max_element(roots, {}, &ProductionRoot::persistence));
  fit.candidates = std::ssize(left);
  if (minimizes_ || left.empty() || !has_proxy_) {
    fit.estimate =
        minimizes_ ? *std::ranges::min_element(roots, {}, &ProductionRoot::objective) : roots[0];
    return;
  }
  const auto is_small = [](const ProductionRoot* root) { return scale_of(*root) < least_scale; };
  if (!std::ranges::all_of(left, is_small)) std::erase_if(left, is_small);
  const double best = std::ranges::max(left, {}, &ProductionRoot::correlation)->correlation;
  fit.estimate = **std::ranges::find_if(left, [&](const ProductionRoot* root) {
    return root->correlation >= best - tied_correlation;
  });
}

}  // namespace capmetrics::detail
