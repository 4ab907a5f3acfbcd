// Validating a production model, and searching for every root of its equations.
#include "capmetrics/production.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/influence.hpp"
#include "production/mismeasured.hpp"
#include "production/root_choice.hpp"
#include "production/second_stage.hpp"
#include "regression/score_covariance.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double root_tolerance = 1e-9;  // on the mean moments
constexpr double same_root = 1e-5;
constexpr Index spread_starts = 64;

std::vector<Column> checked_variables(const Panel& panel, const Production& model) {
  const bool gnr = model.method == ProductionMethod::gnr;
  std::vector<Column> variables = model.free;
  variables.insert(variables.end(), model.state.begin(), model.state.end());
  variables.push_back(model.proxy);
  if (model.state.empty()) refuse("the number of state inputs", "be at least 1", 0);
  if (model.degree < (gnr ? 0 : 1) || model.degree > highest_degree ||
      Monomials::count(std::ssize(variables), model.degree) > 2000) {
    refuse("degree", "be from 1 to 8, and give at most 2000 terms", model.degree);
  }
  if (model.interactions && (!gnr || model.degree == 0 || variables.size() > 8))
    throw DataError("interactions need gnr in its polynomial form, with at most 8 inputs");
  if (model.law_degree < 1 || model.law_degree > highest_degree)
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
  for (const Column& each : model.controls) check(each.name, each.values);
  for (const Codes groups : model.effects) check_size("effects", groups.size(), panel.rows());
  for (const Column& each : model.instruments) {
    if (!each.values.empty()) check(each.name, each.values);
  }
  if (panel.rows() == 0) throw EstimationError("there are no rows");
  return variables;
}

void check_corrections(const Panel& panel, const Production& model) {
  const bool gnr = model.method == ProductionMethod::gnr;
  if (!model.survives.empty()) {
    if (gnr) throw DataError("exit is corrected for only by a method with a proxy");
    check_size("survives", model.survives.size(), panel.rows());
    for (const double each : model.survives) {
      if (each != 0 && each != 1 && !std::isnan(each)) refuse("survives", "be 0, 1 or NaN", each);
    }
  }
  if (!model.instruments.empty()) {
    if (gnr || !model.survives.empty())
      throw DataError("instruments need a method with a proxy, and no correction for exit");
    check_size("instruments", model.instruments.size(), std::ssize(model.state));
  }
}

// The slopes of least squares with a constant. The constant is not returned.
std::vector<double> ols_slopes(const double* outcome, const Columns& regressors, Index rows) {
  const Index size = std::ssize(regressors);
  const MatrixXd upper = r_factor(rows, size + 2, [&](Index begin, MatrixXd& block) {
    std::fill_n(block.data(), block.rows(), 1.0);
    copy_rows(regressors, begin, block, 1);
    copy_rows({outcome}, begin, block, size + 1);
  });
  const MatrixXd found = coefficients_from(upper, size + 1);
  return {found.data() + 1, found.data() + 1 + size};
}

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
      std::vector<double> last_point;  // the solver nearly always ends at the last point evaluated
      double largest_moment = infinity;
      const auto evaluate = [&](Values b) {
        last_point.assign(b.begin(), b.end());
        Evaluation at_b = stage.evaluate(b, &largest_moment);
        if (at_b.residuals.empty()) largest_moment = infinity;
        return at_b;
      };
      const Solution found =
          minimize(evaluate, starts[i], {{}, {}, count == 1 ? 500 : 50, 1e-10, {}});
      auto& [end, solved] = attempts[i];
      end.b = found.parameters;
      if (!pairs.minimizes && last_point != end.b) evaluate(end.b);
      end.objective = pairs.minimizes ? found.objective : largest_moment;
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

// Fills the fit's roots and its estimate.
void search_roots(const FirstStage& first, const Pairs& pairs, const RootJudge& judge,
                  const std::vector<std::vector<double>>& starts, const ProductionSearch& search,
                  ProductionFit& fit) {
  const auto judged = [&](ProductionRoot root) {
    root.elasticities = first.elasticities(root.b);
    root.persistence = missing;
    return judge.judged(std::move(root));
  };
  const std::vector<Attempt> attempts = attempt_each(pairs, starts, search);
  const ProductionRoot* closest = &attempts[0].end;
  fit.roots.clear();
  for (const auto& [end, solved] : attempts) {
    if (end.objective < closest->objective) closest = &end;
    bool is_new = solved;
    for (const ProductionRoot& root : fit.roots)
      is_new = is_new && distance_between(root.b, end.b) > same_root;
    if (is_new) fit.roots.push_back(judged(end));
  }
  if (closest->objective == infinity) {
    throw EstimationError(
        "the second stage is not defined at any start: its instruments, or the powers of "
        "productivity, are collinear");
  }
  if (fit.roots.empty()) {
    fit.estimate = judged(*closest);
  } else {
    judge.choose(fit);
  }
}

// Like fit_mismeasured, for the methods whose stages are polynomials.
MatrixXd fit_polynomials(const Panel& panel, const Production& model,
                         const std::vector<Column>& variables, const ProductionSearch& search,
                         ProductionFit& fit) {
  const bool gnr = model.method == ProductionMethod::gnr;
  const Covariates covariates(panel, model);
  const auto first =
      gnr ? share_stage(model, variables, search.poll) : proxy_stage(covariates, model, variables);
  fit.exits = std::ranges::count(model.survives, 0.0);
  const auto survival = fit.exits > 0 ? std::make_unique<Survival>(model, variables) : nullptr;
  const Pairs pairs(panel, model, *first, survival.get());
  const RootJudge judge(model, covariates, first->parts, fit.ols);

  const Index size = std::ssize(first->parts) - 1;
  std::vector<std::vector<double>> starts(1);
  if (!search.start.empty()) {
    check_size("start", search.start.size(), size);
    starts[0].assign(search.start.begin(), search.start.end());
  } else if (gnr) {
    const Columns& parts = first->parts;
    starts[0] = ols_slopes(parts[0], {parts.begin() + 1, parts.end()}, panel.rows());
  } else {
    starts[0].assign(fit.ols.end() - size, fit.ols.end());
    add_spread_starts(size, starts);
    if (survival && pairs.minimizes) {  // with exit, the global minimum is often implausible
      search_roots(*first, Pairs(panel, model, *first, nullptr), judge, starts, search, fit);
      starts = {fit.estimate.b};
    }
  }
  search_roots(*first, pairs, judge, starts, search, fit);
  fit.pairs = pairs.size();
  if (search.keeps_rows) fit.noise = first->noise;
  if (search.keeps_rows || gnr)
    first->describe_rows(fit.estimate.b, fit);  // gnr's standard errors need the rows
  return fit.roots.empty() ? MatrixXd() : stacked_influence(*first, covariates, pairs, fit);
}

}  // namespace

ProductionFit fit_production(const Panel& panel, const Production& model,
                             const ProductionSearch& search) {
  return fit_production_keeping(panel, model, search, nullptr);
}

ProductionFit detail::fit_production_keeping(const Panel& panel, const Production& model,
                                             const ProductionSearch& search,
                                             Matrix* kept_influence) {
  const std::vector<Column> variables = checked_variables(panel, model);
  check_corrections(panel, model);
  const ScoreCovariance covariance(panel, model.dependence);
  if (covariance.is_grouped()) check_groups(covariance.type(), covariance.groups());

  ProductionFit fit;
  fit.clusters = covariance.groups();
  fit.lags = covariance.lags();
  Columns inputs(variables.size() - (model.method == ProductionMethod::gnr ? 0 : 1));
  for (std::size_t i = 0; i < inputs.size(); ++i) inputs[i] = variables[i].values.data();
  fit.ols = ols_slopes(model.output.data(), inputs, panel.rows());
  const MatrixXd influence = model.instruments.empty()
                                 ? fit_polynomials(panel, model, variables, search, fit)
                                 : fit_mismeasured(panel, model, variables, fit);
  const Index size = std::ssize(inputs);
  fit.covariance = {size, size, std::vector<double>(size * size, missing)};
  if (fit.roots.empty()) return fit;
  if (kept_influence != nullptr) *kept_influence = to_matrix(influence);
  fit.covariance =
      to_matrix(covariance.sum(size, [&](Index i, Index begin, Index count, double* out) {
        std::copy_n(&influence(begin, i), count, out);
      }));
  return fit;
}

}  // namespace capmetrics
