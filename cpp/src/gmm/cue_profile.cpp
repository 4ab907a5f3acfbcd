// The search for a global minimum of the CUE objective.
//
// A weakly identified parameter gives the objective several valleys, some of them at infinity. So a
// local search from the estimate is not enough. The objective is also sampled along rays, and a new
// local search starts from each of the lowest valleys that the rays cross. There are three sweeps:
//
//   1. Rays along which the residuals change direction evenly. In a linear model the objective
//      depends only on that direction, so these rays cover the whole objective.
//   2. Rays along each parameter, in standard errors, for models that are not linear.
//   3. If the best point lies far away, the opposite ray. A valley that runs off to infinity
//      continues from the other side.
#include "capmetrics/detail/cue_profile.hpp"

#include <algorithm>
#include <array>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "gmm/cue_surface.hpp"
#include "gmm/gmm_objective.hpp"
#include "numeric/eigenvalues.hpp"

namespace capmetrics::detail {
namespace {

constexpr int local_steps = 60;
constexpr std::size_t restarts = 3;  // from the lowest valleys of one sweep
// Distances along a ray. Their arctangents are about evenly spaced.
constexpr std::array in_residuals{0.2, 0.45, 0.8, 1.3, 2.2, 5.0, 30.0, 1e4};
constexpr std::array in_std_errors{1.0, 3.0, 10.0, 100.0, 1e4};
constexpr std::array in_shares{1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0};

using Directions = std::vector<VectorXd>;  // each has an entry for every free parameter

double height_of(const ProfilePoint& point) {
  if (std::isnan(point.objective)) return infinity;
  return point.objective;
}

// The objective alone, or NaN.
double objective_at(const CueSurface& surface, Values parameters) {
  const Evaluation found = surface.cue(parameters, false);
  return found.residuals.empty() ? missing : view(found.residuals).squaredNorm();
}

void keep_lower(ProfilePoint& best, ProfilePoint other) {
  if (best.parameters.empty() || height_of(other) < height_of(best)) best = std::move(other);
}

// Unit search directions: the metric's eigenvectors, plus their diagonals for up to three
// parameters.
Directions unit_directions(const MatrixXd& metric) {
  const VectorXd scales = metric.diagonal().cwiseSqrt().cwiseInverse();
  Directions found;
  for (const auto& [value, vector] :
       symmetric_eigenpairs(metric.cwiseProduct(product(scales, scales.transpose()))))
    found.emplace_back(vector.cwiseProduct(scales) / std::sqrt(std::max(value, 1e-12)));
  const std::size_t axes = found.size();
  for (std::size_t a = 0; axes <= 3 && a < axes; ++a) {
    for (std::size_t b = a + 1; b < axes; ++b) {
      for (const double sign : {1.0, -1.0})
        found.push_back(VectorXd((found[a] + sign * found[b]) / std::sqrt(2.0)));
    }
  }
  return found;
}

// One minimisation, with some of the parameters held fixed by their bounds.
class ProfileSearch {
 public:
  ProfileSearch(const CueSurface& surface, const ProfileRequest& request, const HeldValues& held)
      : surface_(&surface), request_(&request) {
    options_.max_iterations = local_steps;
    options_.lower = request.lower;
    options_.upper = request.upper;
    options_.poll = check_interrupt;
    for (const auto& [position, value] : held) {
      if (position < 0 || position >= std::ssize(request.center) ||
          request.lower[position] == request.upper[position])
        refuse("a held position", "be that of a free parameter", static_cast<double>(position));
      options_.lower[position] = options_.upper[position] = value;
    }
    for (Index i = 0; i < std::ssize(request.center); ++i) {
      if (options_.lower[i] < options_.upper[i]) free_.push_back(i);
    }
  }

  [[nodiscard]] ProfilePoint run() const {
    ProfilePoint best = descend(request_->center);
    if (free_.empty()) return best;
    std::vector<double> origin = inside(request_->center);
    double least_size = log_residual_size(origin);
    for (const std::vector<double>& start : request_->starts) {
      keep_lower(best, descend(start));
      if (const double size = log_residual_size(inside(start)); size < least_size) {
        least_size = size;
        origin = inside(start);
      }
    }
    sweep(best, origin, residual_directions(origin), in_residuals);
    sweep(best, std::vector(best.parameters), parameter_directions(), in_std_errors);
    VectorXd away(std::ssize(free_));
    bool is_far = false;
    for (Index i = 0; i < away.size(); ++i) {
      const Index own = free_[i];
      away[i] = best.parameters[own] - origin[own];
      const double reach = std::min(request_->scales[own], std::abs(origin[own]) + 1);
      is_far = is_far || std::abs(away[i]) > 10 * reach;
    }
    if (is_far) sweep(best, origin, {away}, in_shares);
    return best;
  }

 private:
  [[nodiscard]] std::vector<double> inside(std::vector<double> parameters) const {
    for (std::size_t i = 0; i < parameters.size(); ++i)
      parameters[i] = std::clamp(parameters[i], options_.lower[i], options_.upper[i]);
    return parameters;
  }

  [[nodiscard]] ProfilePoint probe(std::vector<double> parameters) const {
    const double objective = objective_at(*surface_, parameters);
    return {objective, std::move(parameters)};
  }

  [[nodiscard]] ProfilePoint descend(Values start) const {
    Solution end = minimize([this](Values at) { return surface_->cue(at); }, start, options_);
    return {std::isfinite(end.objective) ? end.objective : missing, std::move(end.parameters)};
  }

  [[nodiscard]] double log_residual_size(Values parameters) const {
    double size = 0;
    for (const MatrixXd& products : surface_->residual_products(parameters, {}))
      size += std::log(products(0, 0));
    if (std::isnan(size)) return infinity;
    return size;
  }

  [[nodiscard]] Directions parameter_directions() const {
    Directions found;
    for (Index i = 0; i < std::ssize(free_); ++i)
      found.emplace_back(request_->scales[free_[i]] * VectorXd::Unit(std::ssize(free_), i));
    return found;
  }

  // Directions in the free parameters, each scaled so that one step changes the residuals by their
  // own size.
  [[nodiscard]] Directions residual_directions(Values origin) const {
    const std::vector<MatrixXd> all = surface_->residual_products(origin, free_);
    const Index size = std::ssize(free_);
    MatrixXd metric = MatrixXd::Zero(size, size);
    for (const MatrixXd& products : all)
      metric += products.bottomRightCorner(size, size) / products(0, 0);
    if (!metric.allFinite() || !(metric.diagonal().minCoeff() > 1e-290))
      return parameter_directions();
    return unit_directions(metric / static_cast<double>(all.size()));
  }

  // Samples both rays of each direction, and descends from the lowest valleys on them.
  void sweep(ProfilePoint& best, const std::vector<double>& origin, const Directions& directions,
             Values distances) const {
    const ProfilePoint hub = probe(origin);
    std::vector<ProfilePoint> valleys;
    for (const double sign : {1.0, -1.0}) {
      for (const VectorXd& direction : directions) {
        std::vector<ProfilePoint> ray{hub};
        for (const double distance : distances) {
          std::vector<double> place = origin;
          for (Index i = 0; i < direction.size(); ++i)
            place[free_[i]] += sign * distance * direction[i];
          place = inside(std::move(place));
          if (place != ray.back().parameters) ray.push_back(probe(std::move(place)));
        }
        for (std::size_t i = 1; i < ray.size(); ++i) {
          const bool rises = i + 1 == ray.size() || height_of(ray[i]) <= height_of(ray[i + 1]);
          if (height_of(ray[i - 1]) > height_of(ray[i]) && rises) valleys.push_back(ray[i]);
        }
      }
    }
    std::ranges::stable_sort(valleys, {}, height_of);
    for (std::size_t i = 0; i < std::min(restarts, valleys.size()); ++i)
      keep_lower(best, descend(valleys[i].parameters));
  }

  const CueSurface* surface_;
  const ProfileRequest* request_;
  SolverOptions options_;
  std::vector<Index> free_;
};

// A minimum may lie at infinity, and a search then ends at values such as 1e15. There the
// derivative along the ray is smaller than its own rounding error, so Kleibergen's K would be
// noise. But K has a limit along the ray. A point that is a million times the parameter's size away
// gives that limit to about six digits. This function returns that point, provided that the
// objective there is nearly the same.
std::vector<double> nearer_than_infinity(const CueSurface& surface, const ProfileRequest& request,
                                         Values parameters, std::span<const bool> movable) {
  constexpr double farthest = 1e6, ordinary = 100;  // in multiples of a parameter's size
  const auto distance = [&](std::size_t i) {
    const double size = request.scales[i] + std::abs(request.center[i]);
    return movable[i] ? std::abs(parameters[i] - request.center[i]) / size : 0;
  };
  std::vector<double> given(parameters.begin(), parameters.end());
  double greatest = 0;
  for (std::size_t i = 0; i < given.size(); ++i) greatest = std::max(greatest, distance(i));
  if (greatest <= farthest) return given;
  std::vector<double> nearer = given;
  for (std::size_t i = 0; i < given.size(); ++i) {
    if (distance(i) <= ordinary) continue;
    const double share = std::max(farthest / greatest, ordinary / distance(i));
    nearer[i] = request.center[i] + share * (given[i] - request.center[i]);
  }
  const double before = objective_at(surface, given), after = objective_at(surface, nearer);
  return std::abs(after - before) <= 1e-2 * (1 + before) ? nearer : given;
}

}  // namespace

CueProfile::CueProfile(const GmmModel& model, ProfileRequest request)
    : model_(model), request_(std::move(request)) {
  const MomentSystem& system = GmmAccess::system_of(model_);
  const Index count = std::ssize(system.parameters());
  for (const auto* each : {&request_.center, &request_.scales, &request_.lower, &request_.upper})
    check_size("the estimate, its scales and its bounds", each->size(), count);
  for (const std::vector<double>& start : request_.starts) check_size("start", start.size(), count);
  const SharedThreads threads;
  surface_ = std::make_shared<const CueSurface>(system, request_);
}

std::vector<ProfilePoint> CueProfile::minimize(const std::vector<HeldValues>& cases) const {
  constexpr Index work_of_a_search = 1'000'000;
  const SharedThreads threads;
  std::vector<ProfilePoint> found(cases.size());
  parallel(std::ssize(cases), work_of_a_search * std::ssize(cases), [&](Index first, Index last) {
    for (Index i = first; i < last; ++i)
      found[i] = ProfileSearch(*surface_, request_, cases[i]).run();
  });
  return found;
}

double CueProfile::kleibergen(Values parameters, std::span<const bool> tested,
                              std::span<const bool> others) const {
  for (const std::size_t size : {parameters.size(), tested.size(), others.size()})
    check_size("parameters", size, std::ssize(request_.center));
  const auto both = std::make_unique<bool[]>(tested.size());
  std::ranges::transform(tested, others, both.get(), std::logical_or());
  const SharedThreads threads;
  const Evaluation found =
      surface_->cue_for_kleibergen(nearer_than_infinity(*surface_, request_, parameters, others));
  // Subtract the part of K that belongs to the other parameters. That part is zero at an exact
  // minimum, and would inflate K at an inexact one.
  const double rise = kleibergen_statistic(found, {both.get(), tested.size()}) -
                      kleibergen_statistic(found, others);
  return rise < 0 ? 0 : rise;
}

CueValue CueProfile::cue(Values parameters) const {
  check_size("parameters", parameters.size(), std::ssize(request_.center));
  return value_and_gradient(surface_->cue(parameters), std::ssize(parameters));
}

Shortcut CueProfile::shortcut() const { return surface_->shortcut(); }

}  // namespace capmetrics::detail
