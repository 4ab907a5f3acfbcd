// Minimises the sum of squares |r(x)|^2 within bounds, by Levenberg and Marquardt's method. With J
// the Jacobian of r, each step solves
//
//   (J'J + C + damping D^2) step = -J'r.
//
// - D holds the norms of J's columns, so the steps do not depend on the parameters' units.
// - The damping sets the size of the trust region. It falls after a step that lowers the objective
//   about as much as predicted, and rises after a step that does not.
// - C estimates the curvature that Gauss-Newton leaves out, the sum of r_i times r_i's Hessian. It
//   is learned from successive gradients (Dennis, Gay and Welsch 1981), and is used only while it
//   predicts better. C matters where the residuals stay large, as in a GMM model that is rejected.
// - Without C the step comes from a QR factorisation, because J'J would square the condition
//   number.
// - A parameter that lies on a bound, with a gradient that points outward, is held for that step.
//
// The search has converged when a full Gauss-Newton step would move the estimate by less than
// `tolerance` standard errors. Near the minimum, rounding can hide the change in the objective. The
// last steps are then judged by whether the gradient shrinks.
#include "capmetrics/solver.hpp"

#include "base/checks.hpp"
#include "numeric/linalg.hpp"
#include "numeric/sparing_solver.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double least_damping = 1e-20;  // keeps a step defined where the Jacobian loses rank
constexpr double rounding = 1e-11;  // a relative change in the objective below this may be rounding

struct Point {
  VectorXd x;
  VectorXd residuals;
  MatrixXd jacobian;
  VectorXd gradient;  // half the gradient of the objective
  double value = infinity;
  double noise = 1;
};

class TrustRegion {
 public:
  TrustRegion(const std::function<Evaluation(Values)>& objective, Index size,
              const SparingOptions& options)
      : objective_(&objective),
        options_(&options),
        lower_(bounds("lower", options.lower, size, -infinity)),
        upper_(bounds("upper", options.upper, size, infinity)),
        scale_(VectorXd::Zero(size)),
        curvature_(MatrixXd::Zero(size, size)),
        damping_(options.damping > least_damping ? options.damping : least_damping) {
    for (Index i = 0; i < size; ++i) {
      if (!(lower_[i] <= upper_[i]))
        refuse("a lower bound", "not exceed its upper bound", lower_[i]);
    }
    if (options.max_iterations < 0) {
      refuse("max_iterations", "not be negative", options.max_iterations);
    }
  }

  SparedSolution run(const VectorXd& start) {
    point_ = visit(start);
    int iterations = 0;
    const auto finish = [&](Stop stop) {
      return SparedSolution{{to_vector(point_.x), point_.value, iterations, stop},
                            to_vector(point_.x)};
    };
    if (point_.value == infinity) return finish(Stop::bad_start);
    for (double gain_before = 0;; ++iterations) {
      const std::vector<Index> free_before = free_;
      choose_free();
      const double gain = gauss_newton_gain(point_);
      if (std::sqrt(gain) <= options_->tolerance * point_.noise) return finish(Stop::converged);
      const bool unmeasurable = gain <= rounding * point_.value;
      if (iterations == options_->max_iterations) {
        return finish(unmeasurable ? Stop::converged : Stop::iteration_limit);
      }
      if (free_ == free_before && is_last_step(gain, gain_before)) {
        const VectorXd end = point_.x + step();
        if (end == within_bounds(end)) {
          const double value = std::max(point_.value - gain, 0.0);
          return {{to_vector(end), value, iterations + 1, Stop::converged}, to_vector(point_.x)};
        }
      }
      gain_before = gain;
      if (!unmeasurable && advance()) continue;
      if (unmeasurable || std::sqrt(gain) <= 1e-4 * point_.noise || at_rounding()) {
        if (!advance_by_gradient(gain)) return finish(Stop::converged);
      } else if (!advance_cautiously()) {
        return finish(Stop::stalled);
      }
    }
  }

 private:
  static VectorXd bounds(const char* name, const std::vector<double>& given, Index size,
                         double otherwise) {
    if (given.empty()) return VectorXd::Constant(size, otherwise);
    check_size(name, given.size(), size);
    return view(given);
  }

  [[nodiscard]] VectorXd within_bounds(const VectorXd& x) const {
    return x.cwiseMax(lower_).cwiseMin(upper_);
  }

  [[nodiscard]] bool is_last_step(double gain, double gain_before) const {
    if (damping_ > least_damping || gain >= gain_before) return false;
    const double shrinking = std::max(std::sqrt(gain / gain_before), options_->fastest_shrinking);
    return std::sqrt(gain) * shrinking <= options_->tolerance * point_.noise;
  }

  [[nodiscard]] Point visit(const VectorXd& x) const {
    if (options_->poll) options_->poll();
    Point point;
    point.x = within_bounds(x);
    if (!x.allFinite()) return point;
    const Evaluation found = (*objective_)(Values(point.x.data(), point.x.size()));
    if (found.residuals.empty()) return point;
    point.residuals = view(found.residuals);
    point.jacobian = from_matrix("the Jacobian", found.jacobian, point.residuals.size(), x.size());
    for (Index i = 0; i < x.size(); ++i) {
      if (lower_[i] == upper_[i]) point.jacobian.col(i).setZero();
    }
    if (!std::isfinite(point.residuals.squaredNorm() + point.jacobian.squaredNorm())) return point;
    point.gradient = cross(point.jacobian, point.residuals);
    point.value = point.residuals.squaredNorm();
    point.noise = found.noise;
    return point;
  }

  // Frees each parameter that is not held against a bound, and refreshes the scales.
  void choose_free() {
    free_.clear();
    for (Index i = 0; i < point_.x.size(); ++i) {
      const double norm = point_.jacobian.col(i).norm();
      scale_[i] = std::max(norm, 0.5 * scale_[i]);  // gradually forgets the scales of a poor start
      const bool held = (point_.x[i] <= lower_[i] && point_.gradient[i] >= 0) ||
                        (point_.x[i] >= upper_[i] && point_.gradient[i] <= 0);
      if (!held && norm > 0) free_.push_back(i);
    }
  }

  // The R factor of the scaled Jacobian stacked on the damping matrix, with the residuals as its
  // last column.
  [[nodiscard]] MatrixXd damped_factor(const Point& point, const VectorXd& scale,
                                       double damping) const {
    const Index rows = point.residuals.size();
    const Index size = std::ssize(free_);
    MatrixXd stacked = MatrixXd::Zero(rows + size, size + 1);
    for (Index i = 0; i < size; ++i) {
      stacked.col(i).head(rows) = point.jacobian.col(free_[i]) / scale[free_[i]];
      stacked(rows + i, i) = std::sqrt(damping);
    }
    stacked.col(size).head(rows) = point.residuals;
    return r_factor(std::move(stacked));
  }

  // The fall in the objective that a full Gauss-Newton step predicts. This uses the scales of the
  // current point. With the scales of earlier points, a derivative that has nearly vanished would
  // look like a minimum.
  [[nodiscard]] double gauss_newton_gain(const Point& point) const {
    const Index size = std::ssize(free_);
    const VectorXd norms = point.jacobian.colwise().norm().transpose();
    return damped_factor(point, norms, least_damping).col(size).head(size).squaredNorm();
  }

  // Whether the fit is exact, so that the residuals are only the rounding error of the terms that
  // cancel in them.
  [[nodiscard]] bool at_rounding() const {
    return std::sqrt(point_.value) <= 1e-12 * scale_.cwiseProduct(point_.x).norm();
  }

  [[nodiscard]] VectorXd step() const {
    const Index size = std::ssize(free_);
    const MatrixXd upper = damped_factor(point_, scale_, damping_);
    const MatrixXd triangle = upper.topLeftCorner(size, size);
    VectorXd scaled = -solve_upper(triangle, upper.col(size).head(size));
    if (use_curvature_) {
      MatrixXd hessian = cross(triangle, triangle);
      VectorXd gradient(size);
      for (Index i = 0; i < size; ++i) {
        gradient[i] = point_.gradient[free_[i]] / scale_[free_[i]];
        for (Index j = 0; j < size; ++j) {
          hessian(j, i) += curvature_(free_[j], free_[i]) / (scale_[free_[i]] * scale_[free_[j]]);
        }
      }
      if (const auto root = cholesky(hessian, 1e-12)) {
        const MatrixXd inverse = invert_upper(*root);
        scaled = -product(inverse, cross(inverse, gradient));
      }
    }
    VectorXd full = VectorXd::Zero(point_.x.size());
    for (Index i = 0; i < size; ++i) full[free_[i]] = scaled[i] / scale_[free_[i]];
    return full;
  }

  // The Dennis-Gay-Welsch update of the curvature. It uses only gradients, so a caller may rotate
  // the residuals between evaluations.
  void learn_curvature(const Point& next, const VectorXd& moved) {
    const VectorXd change = next.gradient - point_.gradient;
    const double along = change.dot(moved);
    if (!(along > 0)) return;
    const VectorXd wanted = change - cross(next.jacobian, product(next.jacobian, moved));
    const double held = moved.dot(VectorXd(product(curvature_, moved)));
    if (held != 0) curvature_ *= std::min(1.0, std::abs(wanted.dot(moved) / held));
    const VectorXd error = wanted - product(curvature_, moved);
    const VectorXd mixed = error / along - 0.5 * error.dot(moved) / (along * along) * change;
    const MatrixXd half = product(mixed, change.transpose());
    curvature_ += half + half.transpose();
    if (!curvature_.allFinite()) curvature_.setZero();
  }

  // Shrinks the trust region until a step lowers the objective. Returns false if no step does.
  bool advance() {
    for (double growth = 4; damping_ < 1e16; growth *= 2) {
      Point next = visit(point_.x + step());
      const VectorXd moved = next.x - point_.x;
      if ((moved.array() == 0).all() && damping_ >= 1) return false;
      const double plain =
          -2 * point_.gradient.dot(moved) - product(point_.jacobian, moved).squaredNorm();
      const double curved = plain - moved.dot(VectorXd(product(curvature_, moved)));
      const double predicted = use_curvature_ && curved > 0 ? curved : plain;
      const double actual = point_.value - next.value;
      const double hidden = rounding * point_.value;
      const bool unmeasurable = std::abs(predicted) <= hidden && std::abs(actual) <= hidden;
      if (!unmeasurable && next.value < infinity) {
        use_curvature_ = std::abs(curved - actual) < std::abs(plain - actual);
      }
      if ((predicted > 0 && actual > 1e-4 * predicted) || (unmeasurable && damping_ < 1)) {
        const double agreement = unmeasurable ? 1 : actual / predicted;
        if (agreement > 0.75) damping_ = std::max(damping_ / 10, least_damping);
        if (agreement < 0.25) damping_ = std::max(damping_ * 3, 1e-6);
        learn_curvature(next, moved);
        point_ = std::move(next);
        return true;
      }
      damping_ = std::max(damping_ * growth, 1e-6);
    }
    return false;
  }

  // Once a step changes the objective by less than its rounding error, only a shrinking gradient
  // shows progress. Gauss-Newton may overshoot or converge slowly there, so every trial step
  // updates the curvature, even if the step is rejected.
  bool advance_by_gradient(double gain) {
    damping_ = least_damping;
    use_curvature_ = true;
    for (Index trial = 0; trial <= std::ssize(free_); ++trial) {
      Point next = visit(point_.x + step());
      if (next.value == infinity || next.x == point_.x) return false;
      learn_curvature(next, next.x - point_.x);
      if (next.value <= (1 + rounding) * point_.value && gauss_newton_gain(next) < gain / 2) {
        point_ = std::move(next);
        return true;
      }
    }
    return false;
  }

  // A derivative that is nearly zero, often only rounding error, gives its parameter a huge step at
  // any damping. This method limits every step to about the parameter's own size.
  bool advance_cautiously() {
    const VectorXd sizes = point_.x.cwiseAbs().cwiseMax(1.0);
    scale_ = scale_.cwiseMax(std::sqrt(point_.value) * sizes.cwiseInverse());
    damping_ = 1e-3;
    use_curvature_ = false;
    return advance();
  }

  const std::function<Evaluation(Values)>* objective_;
  const SparingOptions* options_;
  VectorXd lower_;
  VectorXd upper_;
  VectorXd scale_;
  MatrixXd curvature_;
  Point point_;
  std::vector<Index> free_;
  double damping_;
  bool use_curvature_ = false;
};

}  // namespace

SparedSolution detail::minimize_sparingly(const std::function<Evaluation(Values)>& objective,
                                          Values start, const SparingOptions& options) {
  return TrustRegion(objective, std::ssize(start), options).run(view(start));
}

Solution minimize(const std::function<Evaluation(Values)>& objective, Values start,
                  const SolverOptions& options) {
  return minimize_sparingly(objective, start, {options, 1}).solution;
}

}  // namespace capmetrics
