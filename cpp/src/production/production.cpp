// The search for every root, and the choice among them.
#include "capmetrics/production.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "production/second_stage.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double root_tolerance = 1e-9;  // on the mean moments
constexpr double same_root = 1e-5;
constexpr double least_correlation = 0.1;
constexpr Index spread_starts = 64;

std::vector<Column> checked_variables(const Panel& panel, const Production& model) {
  const bool gnr = model.method == ProductionMethod::gnr;
  std::vector<Column> variables = model.free;
  variables.insert(variables.end(), model.state.begin(), model.state.end());
  variables.push_back(model.proxy);
  if (model.state.empty()) refuse("the number of state inputs", "be at least 1", 0);
  if (model.degree < (gnr ? 0 : 1) || model.degree > 8 ||
      Monomials::count(std::ssize(variables), model.degree) > 2000) {
    refuse("degree", "be from 1 to 8, and give at most 2000 terms", model.degree);
  }
  if (model.law_degree < 1 || model.law_degree > 8)
    refuse("law_degree", "be from 1 to 8", model.law_degree);
  if (model.dependence.type == Covariance::classical ||
      model.dependence.type == Covariance::pooled) {
    throw DataError(
        "the covariance of a production function must be robust, clustered, HAC or Driscoll-Kraay");
  }
  const auto check = [&](std::string_view name, Values values) {
    check_size(name, values.size(), panel.rows());
    check_finite(name, values);
  };
  check("output", model.output);
  if (gnr) check("share", model.share);
  for (const Column& each : variables) check(each.name, each.values);
  if (panel.rows() == 0) throw EstimationError("there are no rows");
  return variables;
}

// Least squares with a constant, which is left out of what is returned.
std::vector<double> ols_slopes(const double* outcome, const Columns& regressors, Index rows) {
  const Index size = std::ssize(regressors);
  const MatrixXd found = coefficients_from(r_factor(rows, size + 2,
                                                    [&](Index row, double* out) {
                                                      out[0] = 1;
                                                      for (Index i = 0; i < size; ++i)
                                                        out[i + 1] = regressors[i][row];
                                                      out[size + 1] = outcome[row];
                                                    }),
                                           size + 1);
  return {found.data() + 1, found.data() + 1 + size};
}

// The correlation of omega and the proxy, once a constant and the state inputs are out of both.
class ProxyCorrelation {
 public:
  ProxyCorrelation(const Production& model, const FirstStage& first) : parts_(first.parts.cols()) {
    if (model.method == ProductionMethod::gnr) return;
    const Index fixed = 1 + std::ssize(model.state);
    upper_ = r_factor(first.parts.rows(), fixed + 1 + parts_, [&](Index row, double* out) {
               out[0] = 1;
               for (Index i = 1; i < fixed; ++i) out[i] = model.state[i - 1].values[row];
               out[fixed] = model.proxy.values[row];
               for (Index i = 0; i < parts_; ++i) out[fixed + 1 + i] = first.parts(row, i);
             }).block(fixed, fixed, 1 + parts_, 1 + parts_);
  }

  double operator()(Values b) const {
    if (upper_.size() == 0) return missing;
    std::vector<double> omega(1 + parts_);
    for (Index i = 0; i < parts_; ++i)
      add_scaled(i == 0 ? 1 : -b[i - 1], &upper_(0, 1 + i), 1 + parts_, omega.data());
    return omega[0] * std::copysign(1.0, upper_(0, 0)) /
           std::sqrt(dot(omega.data(), omega.data(), 1 + parts_));
  }

 private:
  Index parts_;
  MatrixXd upper_;
};

// Roberts' sequence, which fills a cube of any dimension evenly: steps of 1 / r, 1 / r^2, ...,
// where r^(size + 1) = r + 1.
void add_spread_starts(Index size, std::vector<std::vector<double>>& starts) {
  double ratio = 2;
  for (int step = 0; step < 60; ++step)
    ratio = std::pow(1 + ratio, 1 / static_cast<double>(size + 1));
  for (Index point = 0; point < spread_starts * std::max<Index>(1, size - 2); ++point) {
    auto step = static_cast<double>(point);
    for (double& each : starts.emplace_back(size)) {
      step /= ratio;
      each = 2 * std::fmod(0.5 + step, 1.0) - 0.5;
    }
  }
}

double distance_between(Values first, Values second) {
  double squares = 0;
  for (std::size_t i = 0; i < first.size(); ++i)
    squares += (first[i] - second[i]) * (first[i] - second[i]);
  return std::sqrt(squares);
}

struct Attempt {
  ProductionRoot end;
  bool solved = false;
};

std::vector<Attempt> attempt_each(const Pairs& pairs,
                                  const std::vector<std::vector<double>>& starts,
                                  const ProductionSearch& search) {
  const Index count = std::ssize(starts);
  const SecondStage stage(pairs, search.by_rows, count);
  std::vector<Attempt> attempts(count);
  const auto attempt = [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      const Solution found = minimize([&](Values b) { return stage.evaluate(b); }, starts[i],
                                      {{}, {}, count == 1 ? 500 : 50, 1e-10, {}});
      auto& [end, solved] = attempts[i];
      end.b = found.parameters;
      end.objective = found.objective;
      if (!pairs.minimizes && stage.evaluate(end.b, &end.objective).residuals.empty())
        end.objective = infinity;
      solved = pairs.minimizes ? found.stop == Stop::converged : end.objective <= root_tolerance;
    }
  };
  for (Index first = 0; first < count; first += spread_starts + 1) {
    if (search.poll) search.poll();
    const Index tasks = std::min(spread_starts + 1, count - first);
    parallel(tasks, 200'000 * tasks,
             [&](Index begin, Index end) { attempt(first + begin, first + end); });
  }
  return attempts;
}

}  // namespace

ProductionFit fit_production(const Panel& panel, const Production& model,
                             const ProductionSearch& search) {
  const std::vector<Column> variables = checked_variables(panel, model);
  const bool gnr = model.method == ProductionMethod::gnr;
  const auto first =
      gnr ? share_stage(model, variables, search.poll) : proxy_stage(panel, model, variables);
  const Pairs pairs(panel, model, *first);
  const Index size = first->parts.cols() - 1;

  ProductionFit fit;
  Columns inputs(variables.size() - (gnr ? 0 : 1));
  for (std::size_t i = 0; i < inputs.size(); ++i) inputs[i] = variables[i].values.data();
  fit.ols = ols_slopes(model.output.data(), inputs, panel.rows());
  std::vector<std::vector<double>> starts(1);
  if (!search.start.empty()) {
    check_size("start", search.start.size(), size);
    starts[0].assign(search.start.begin(), search.start.end());
  } else if (gnr) {
    const Columns parts = columns_of(first->parts);
    starts[0] = ols_slopes(parts[0], {parts.begin() + 1, parts.end()}, panel.rows());
  } else {
    starts[0].assign(fit.ols.end() - size, fit.ols.end());
    add_spread_starts(size, starts);
  }

  const ProxyCorrelation correlation(model, *first);
  const auto judged = [&](ProductionRoot root) {
    root.elasticities = first->elasticities(root.b);
    root.correlation = correlation(root.b);
    root.distance = distance_between(root.elasticities, fit.ols);
    root.admissible =
        (gnr || root.correlation > least_correlation) &&
        all_within(0, infinity, root.elasticities.data(), std::ssize(root.elasticities));
    return root;
  };
  const std::vector<Attempt> attempts = attempt_each(pairs, starts, search);
  const ProductionRoot* closest = &attempts[0].end;
  for (const auto& [end, solved] : attempts) {
    if (end.objective < closest->objective) closest = &end;
    bool is_new = solved;
    for (const ProductionRoot& root : fit.roots)
      is_new = is_new && distance_between(root.b, end.b) > same_root;
    if (!is_new) continue;
    const ProductionRoot root = judged(end);
    auto farther = fit.roots.begin();
    while (farther != fit.roots.end() && farther->distance <= root.distance) ++farther;
    fit.roots.insert(farther, root);
  }
  if (closest->objective == infinity) {
    throw EstimationError(
        "the second stage is not defined at any start: its instruments, or the powers of "
        "productivity, are collinear");
  }
  fit.estimate = fit.roots.empty() ? judged(*closest) : fit.roots[0];
  for (const ProductionRoot& root : fit.roots) {
    if (pairs.minimizes ? root.objective < fit.estimate.objective
                        : root.admissible && !fit.estimate.admissible)
      fit.estimate = root;
  }
  fit.pairs = std::ssize(pairs.rows);
  fit.noise = first->noise;
  first->describe_rows(fit.estimate.b, fit);
  add_production_errors(panel, model.dependence, *first, pairs, fit);
  return fit;
}

}  // namespace capmetrics
