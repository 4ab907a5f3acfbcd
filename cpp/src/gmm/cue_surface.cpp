#include "gmm/cue_surface.hpp"

#include <algorithm>

#include "gmm/gmm_objective.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index most_features = 600;
// Hundreds of covariance matrices of this size are kept.
constexpr Index most_interpolated_features = 150;
constexpr Index most_stored_values = Index{1} << 28U;  // 2 GiB of terms and of totals by cluster

// Whether an evaluation from the sums is cheaper than one from the rows, and computing the sums
// fits in memory.
bool is_worth_summing(const MomentSystem& system, const SeparatedMoments& moments,
                      bool is_interpolated) {
  const Index rows = system.sample().rows(), features = moments.features();
  const Index groups =
      system.score_covariance().is_grouped() ? system.score_covariance().levels() : 0;
  const Index from_sums = features * features * (is_interpolated ? 40 : 1);
  const Index from_rows = rows * system.size() * (system.size() + moments.terms());
  return features <= (is_interpolated ? most_interpolated_features : most_features) &&
         from_sums <= from_rows / (is_interpolated ? 2 : 1) &&
         rows * moments.terms() + groups * features <= most_stored_values;
}

}  // namespace

CueSurface::CueSurface(const MomentSystem& system, const ProfileRequest& request)
    : system_(&system) {
  const Index count = std::ssize(request.center);
  std::vector<bool> is_fixed(count);
  for (Index i = 0; i < count; ++i) is_fixed[i] = request.lower[i] == request.upper[i];
  const Index candidates = request.allowed == Shortcut::interpolated_sums ? count : 0;
  for (Index inner = -1; request.allowed != Shortcut::none && inner < candidates; ++inner) {
    std::vector<bool> is_inner = is_fixed;
    if (inner >= 0) is_inner[inner] = true;
    const auto residuals = system.separated(is_inner);
    if (!residuals) continue;
    auto moments = std::make_unique<const SeparatedMoments>(system, *residuals, inner);
    if (!is_worth_summing(system, *moments, inner >= 0)) return;
    if (inner >= 0) {
      interpolated_ =
          std::make_unique<const InterpolatedSums>(*moments, request.center, request.scales[inner],
                                                   request.lower[inner], request.upper[inner]);
    } else {
      sums_ = moments->sum(request.center, basis_);
      if (!sums_.covariance.allFinite() || !basis_.allFinite()) return;
    }
    moments_ = std::move(moments);
    return;
  }
}

Shortcut CueSurface::shortcut() const {
  if (!moments_) return Shortcut::none;
  return interpolated_ ? Shortcut::interpolated_sums : Shortcut::sums;
}

SumsAt CueSurface::sums_at(Values parameters, TermSums& sums, TermSums* slopes) const {
  if (!moments_) return {};
  if (!interpolated_) return {&sums_, &basis_, nullptr};
  return interpolated_->find(parameters[moments_->inner()], sums, slopes);
}

Evaluation CueSurface::cue(Values parameters, bool with_jacobian) const {
  TermSums sums, slopes;
  const SumsAt at = sums_at(parameters, sums, with_jacobian ? &slopes : nullptr);
  if (at.sums == nullptr) return cue_objective(*system_, parameters, with_jacobian);
  return moments_->cue(parameters, at, with_jacobian);
}

Evaluation CueSurface::cue_for_kleibergen(Values parameters) const {
  return interpolated_ ? cue_objective(*system_, parameters) : cue(parameters);
}

std::vector<MatrixXd> CueSurface::residual_products(Values parameters,
                                                    const std::vector<Index>& free) const {
  TermSums scratch;
  const Index size = 1 + std::ssize(free), rows = system_->sample().rows();
  std::vector<MatrixXd> found(system_->equation_count(), MatrixXd::Zero(size, size));
  const bool needs_rows = interpolated_ && std::ranges::count(free, moments_->inner()) > 0;
  if (const SumsAt at = needs_rows ? SumsAt() : sums_at(parameters, scratch, nullptr);
      at.sums != nullptr) {
    const std::vector<MatrixXd> all = moments_->residual_products(parameters, at);
    const auto place = [&](Index i) { return i == 0 ? 0 : 1 + free[i - 1]; };
    for (std::size_t equation = 0; equation < all.size(); ++equation) {
      for (Index j = 0; j < size; ++j) {
        for (Index i = 0; i < size; ++i) found[equation](i, j) = all[equation](place(i), place(j));
      }
    }
    return found;
  }
  std::vector<Residuals> columns;
  columns.push_back(system_->residuals(parameters));
  for (const Index parameter : free) {
    const VectorXd direction = VectorXd::Unit(std::ssize(parameters), parameter);
    columns.push_back(system_->derivatives_along(parameters, direction));
  }
  for (std::size_t equation = 0; equation < found.size(); ++equation) {
    Columns own;
    for (const Residuals& each : columns) own.push_back(each[equation].data());
    add_cross_products(own, own, rows, found[equation].data(), size);
    found[equation] /= static_cast<double>(rows);
  }
  return found;
}

}  // namespace capmetrics::detail
