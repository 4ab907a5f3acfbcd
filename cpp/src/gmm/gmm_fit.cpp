// The GMM estimators and their covariances: the estimate minimises g'Wg, and
//
//   V = (G'WG)^-1 G'W S W G (G'WG)^-1 / n.
#include <algorithm>
#include <optional>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "gmm/gmm_objective.hpp"
#include "numeric/sparing_solver.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double unidentified = 1e-9;  // the least unexplained share of a Jacobian column
constexpr double fence = 1e3;

// The result of the search from one start.
struct Path : SparedSolution {
  std::vector<double> first_step;
  MatrixXd covariance;  // the inverse of the last weights; empty for one-step

  void continue_to(SparedSolution end) {
    end.solution.iterations += solution.iterations;
    solution = std::move(end.solution);
    last_evaluated = std::move(end.last_evaluated);
  }
};

bool is_better(const Solution& a, const Solution& b) {
  if ((a.stop == Stop::converged) != (b.stop == Stop::converged)) return a.stop == Stop::converged;
  return a.objective < b.objective * (1 - 1e-9);
}

class Estimator {
 public:
  Estimator(const MomentSystem& system, const GmmOptions& options)
      : system_(&system),
        options_(&options),
        solver_{options.solver, nonlinearity()},
        first_whitener_(first_step_whitener(system, options.weights)) {
    const auto& solver = options.solver;
    for (std::size_t i = 0; i < system.parameters().size(); ++i) {
      const bool fixed =
          i < solver.lower.size() && i < solver.upper.size() && solver.lower[i] == solver.upper[i];
      if (!fixed) free_.push_back(static_cast<Index>(i));
    }
    if (system.size() < std::ssize(free_)) {
      throw EstimationError("there are " + std::to_string(system.size()) + " moments for " +
                            std::to_string(free_.size()) +
                            " parameters. Add instruments, or fix some parameters");
    }
    if (options.errors == GmmErrors::windmeijer && options.method != GmmMethod::two_step) {
      throw DataError("Windmeijer's correction applies to the two-step method only");
    }
    if (options.errors == GmmErrors::efficient && options.method == GmmMethod::one_step) {
      throw DataError("a one-step fit has only sandwich standard errors, and not efficient ones");
    }
  }

  [[nodiscard]] GmmFit fit(const std::vector<std::vector<double>>& starts) const {
    if (starts.empty()) throw DataError("starts must hold at least one start");
    const SparedSolution first_end = best_of(
        starts, [&](Values start) { return weighted(first_whitener_, start, first_solver()); });
    const Solution& first = first_end.solution;
    if (first.stop == Stop::bad_start) refuse_start(*system_, first.parameters);
    Path path{first_end, first.parameters, {}};
    if (options_->method != GmmMethod::one_step) {
      // Every start shares one weight matrix, so that their objectives can be compared.
      std::vector<std::vector<double>> later{path.last_evaluated};
      if (starts.size() > 1) later.insert(later.end(), starts.begin(), starts.end());
      reweight(path, later);
      if (options_->method == GmmMethod::two_step && first.stop != Stop::converged) {
        path.solution.stop = first.stop;
      }
      if (options_->method == GmmMethod::iterated) iterate(path);
      if (options_->method == GmmMethod::cue) update_continuously(path, starts);
    }
    GmmFit fit{path.solution, to_matrix(covariance_of(path)), {}};
    if (path.covariance.size() > 0) {
      fit.moment_covariance =
          to_matrix(cross(system_->basis(), product(path.covariance, system_->basis())));
    }
    return fit;
  }

 private:
  // Each GMM step starts where the previous step ended. So the last point is often requested again,
  // and is cached.
  [[nodiscard]] MomentValues evaluate(Values parameters) const {
    if (last_point_.empty() || !std::ranges::equal(parameters, last_point_)) {
      last_values_ = system_->evaluate(parameters);
      last_point_.assign(parameters.begin(), parameters.end());
    }
    return last_values_;
  }

  [[nodiscard]] MomentValues values_at(const Path& path) const {
    MomentValues values = evaluate(path.last_evaluated);
    if (path.solution.parameters == path.last_evaluated) return values;
    const VectorXd step = view(path.solution.parameters) - view(path.last_evaluated);
    for (const Index i : free_) values.means += step[i] * values.jacobian.col(i);
    return values;
  }

  // A high estimate of the share by which the Jacobian changes over one standard error. With many
  // rows that share is small, so the objective need not be evaluated again after a tiny last step.
  [[nodiscard]] double nonlinearity() const {
    return std::min(1.0, 10 / std::sqrt(static_cast<double>(system_->sample().rows())));
  }

  // If the first step only sets the weights, it may be solved less precisely. Its effect on the
  // final estimate is about its own error times `nonlinearity`.
  [[nodiscard]] SparingOptions first_solver() const {
    SparingOptions solver = solver_;
    if (options_->method == GmmMethod::one_step) return solver;
    solver.tolerance /= nonlinearity();
    solver.fastest_shrinking *= nonlinearity();
    return solver;
  }

  [[nodiscard]] SparedSolution weighted(const MatrixXd& whitener, Values start,
                                        const SparingOptions& solver) const {
    check_size("start", start.size(), std::ssize(system_->parameters()));
    return minimize_sparingly(
        [&](Values at) { return weighted_objective(*system_, whitener, evaluate(at)); }, start,
        solver);
  }

  template <class Solve>
  static SparedSolution best_of(const std::vector<std::vector<double>>& starts, Solve solve) {
    SparedSolution best = solve(starts[0]);
    for (std::size_t i = 1; i < starts.size(); ++i) {
      SparedSolution other = solve(starts[i]);
      if (is_better(other.solution, best.solution)) best = std::move(other);
    }
    return best;
  }

  [[nodiscard]] MatrixXd covariance_at(Values parameters) const {
    return system_->covariance(system_->residuals(parameters));
  }

  void reweight(Path& path, const std::vector<std::vector<double>>& starts) const {
    path.covariance = covariance_at(path.solution.parameters);
    const MatrixXd efficient = whitener(*system_, path.covariance);
    path.continue_to(
        best_of(starts, [&](Values start) { return weighted(efficient, start, solver_); }));
  }

  // Iterates the weights until new weights no longer move the estimate.
  void iterate(Path& path) const {
    for (int round = 0; round < options_->solver.max_iterations; ++round) {
      const int before = path.solution.iterations;
      const double objective = path.solution.objective;
      reweight(path, {path.solution.parameters});
      if (path.solution.iterations == before || path.solution.stop != Stop::converged) return;
      if (std::abs(path.solution.objective - objective) <= 1e-13 * objective) return;
    }
    path.solution.stop = Stop::iteration_limit;
  }

  // The CUE objective levels off as parameters grow, so any point that is far enough out looks like
  // a minimum. To tell such points from true minima, this adds bounds that lie very many standard
  // errors from the two-step estimate.
  [[nodiscard]] SparingOptions with_distant_bounds(const Path& two_step) const {
    const std::vector<double>& center = two_step.solution.parameters;
    const auto response =
        sensitivity(whitener(*system_, two_step.covariance), values_at(two_step).jacobian, false);
    SparingOptions solver = solver_;
    solver.lower.resize(center.size(), -infinity);
    solver.upper.resize(center.size(), infinity);
    if (!response) return solver;
    const MatrixXd variance =
        product(product(*response, two_step.covariance), response->transpose());
    for (Index i = 0; i < std::ssize(free_); ++i) {
      const Index own = free_[i];
      const double error =
          std::sqrt(variance(i, i) / static_cast<double>(system_->sample().rows()));
      const double reach = fence * (std::abs(center[own]) + error);
      solver.lower[own] = std::max(solver.lower[own], center[own] - reach);
      solver.upper[own] = std::min(solver.upper[own], center[own] + reach);
    }
    return solver;
  }

  void update_continuously(Path& path, std::vector<std::vector<double>> starts) const {
    const SparingOptions solver = with_distant_bounds(path);
    const auto is_fence = [](const std::vector<double>& given, Index i, double value, double end) {
      return value == end && (given.empty() || given[i] != end);
    };
    if (starts.size() == 1)
      starts.clear();  // a single start has already led to the two-step estimate
    starts.insert(starts.begin(), path.solution.parameters);
    path.continue_to(best_of(starts, [&](Values start) {
      bool outside = false;
      const auto objective = [&](Values at) { return cue_objective(*system_, at); };
      SparedSolution end = minimize_sparingly(objective, start, solver);
      Solution& found = end.solution;
      for (const Index i : free_) {
        outside = outside ||
                  is_fence(options_->solver.lower, i, found.parameters[i], solver.lower[i]) ||
                  is_fence(options_->solver.upper, i, found.parameters[i], solver.upper[i]);
      }
      if (outside) found.stop = Stop::diverged;
      return end;
    }));
    path.covariance = covariance_at(path.solution.parameters);
  }

  // (G'WG)^-1 G'W, which maps an error in the moments to the error in the free parameters. Returns
  // nothing if a fit did not converge and the matrix does not exist at its last point.
  [[nodiscard]] std::optional<MatrixXd> sensitivity(const MatrixXd& whitener,
                                                    const MatrixXd& jacobian,
                                                    bool converged) const {
    MatrixXd slopes(jacobian.rows(), std::ssize(free_));
    for (Index i = 0; i < slopes.cols(); ++i) slopes.col(i) = jacobian.col(free_[i]);
    slopes = product(whitener, slopes);
    const MatrixXd upper = r_factor(slopes);
    const Index lost = first_dependent(upper, slopes.colwise().norm(), unidentified);
    if (lost >= 0 && !converged) return std::nullopt;
    if (lost >= 0) {
      throw EstimationError("the moments cannot identify " + system_->parameters()[free_[lost]] +
                            ": at the estimate this parameter has no effect on the moments, or the "
                            "same effect as the parameters before it. Hold the parameter fixed, "
                            "add an instrument that is relevant to it, or try another start");
    }
    const MatrixXd inverse = invert_upper(upper);
    return product(inverse, cross(product(slopes, inverse), whitener));
  }

  // The derivative of the two-step estimate with respect to the first step's estimate, which acts
  // through the weights (Windmeijer's correction). In a linear model S is quadratic in the
  // parameters, so the central difference is exact.
  [[nodiscard]] MatrixXd windmeijer(const Path& path, const MatrixXd& response,
                                    const VectorXd& multipliers, const MatrixXd& efficient) const {
    const auto n = static_cast<double>(system_->sample().rows());
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): told that it converged, it throws instead
    const MatrixXd first = *sensitivity(first_whitener_, evaluate(path.first_step).jacobian, true);
    const MatrixXd first_variance = product(product(first, path.covariance), first.transpose()) / n;
    MatrixXd slope(efficient.rows(), efficient.cols());
    for (Index i = 0; i < slope.cols(); ++i) {
      const double step = 1e-4 * std::sqrt(first_variance(i, i));
      std::vector<double> up = path.first_step;
      std::vector<double> down = path.first_step;
      up[free_[i]] += step;
      down[free_[i]] -= step;
      const MatrixXd change = (covariance_at(up) - covariance_at(down)) / (2 * step);
      slope.col(i) = product(response, product(change, multipliers));
    }
    const MatrixXd mixed = product(slope, efficient);
    return efficient + mixed + mixed.transpose() +
           product(product(slope, first_variance), slope.transpose());
  }

  // Moments that sum to zero within every cluster or period give a variance that is only rounding
  // error.
  void refuse_zero_variance(Values estimate, const MatrixXd& response,
                            const MatrixXd& variance) const {
    const Index rows = system_->sample().rows();
    std::vector<double> squares;
    for (const Buffer<>& column : system_->residuals(estimate))
      squares.push_back(dot(column.data(), column.data(), rows));
    for (Index i = 0; i < variance.rows(); ++i) {
      double classical = 0;
      for (Index j = 0; j < response.cols(); ++j)
        classical += response(i, j) * response(i, j) * squares[system_->equation_of(j)];
      if (!(variance(i, i) * static_cast<double>(rows * rows) < 1e-14 * classical)) continue;
      throw EstimationError("the variance of " + system_->parameters()[free_[i]] +
                            " is zero by construction: its moments sum to zero within every "
                            "cluster or period. Choose another cov_type, or other clusters");
    }
  }

  [[nodiscard]] MatrixXd covariance_of(const Path& path) const {
    const std::vector<double>& estimate = path.solution.parameters;
    const MomentValues values = values_at(path);
    const MatrixXd weights =
        path.covariance.size() > 0 ? whitener(*system_, path.covariance) : first_whitener_;
    const auto response =
        sensitivity(weights, values.jacobian, path.solution.stop == Stop::converged);
    MatrixXd variance = MatrixXd::Constant(std::ssize(free_), std::ssize(free_), missing);
    if (response) {
      const bool recompute =
          options_->errors == GmmErrors::sandwich && options_->method != GmmMethod::cue;
      const MatrixXd middle = recompute ? covariance_at(estimate) : path.covariance;
      variance = product(product(*response, middle), response->transpose()) /
                 static_cast<double>(system_->sample().rows());
      if (system_->score_covariance().is_grouped() && path.solution.stop == Stop::converged)
        refuse_zero_variance(estimate, *response, variance);
      if (options_->errors == GmmErrors::windmeijer) {
        variance =
            windmeijer(path, *response, cross(weights, product(weights, values.means)), variance);
      }
    }
    MatrixXd full = MatrixXd::Zero(std::ssize(estimate), std::ssize(estimate));
    for (Index j = 0; j < variance.cols(); ++j) {
      for (Index i = 0; i < variance.rows(); ++i) {
        full(free_[i], free_[j]) = (variance(i, j) + variance(j, i)) / 2;
      }
    }
    return full;
  }

  const MomentSystem* system_;
  const GmmOptions* options_;
  SparingOptions solver_;
  MatrixXd first_whitener_;
  std::vector<Index> free_;
  mutable std::vector<double> last_point_;
  mutable MomentValues last_values_;
};

}  // namespace

GmmFit GmmModel::fit(const std::vector<std::vector<double>>& starts,
                     const GmmOptions& options) const {
  const SharedThreads threads;
  return Estimator(*system_, options).fit(starts);
}

}  // namespace capmetrics
