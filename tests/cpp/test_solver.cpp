#include <numbers>
#include <utility>

#include "check.hpp"
#include "numeric/sparing_solver.hpp"

using namespace capmetrics;

namespace {

// The minimum is at 0, where the true curvature is 1 - 2 bend times that of Gauss-Newton.
Solution solve_bent(double bend, double start) {
  const auto objective = [bend](Values p) {
    return Evaluation{{p[0], bend * p[0] * p[0] - 1}, {2, 1, {1, 2 * bend * p[0]}}, 1e-3};
  };
  return minimize(objective, Values(&start, 1));
}

}  // namespace

SUITE(unevaluated_last_step) {
  int evaluations = 0;
  const auto square_root_of_2 = [&](Values p) {
    ++evaluations;
    return Evaluation{{p[0] * p[0] - 2}, {1, 1, {2 * p[0]}}, 1};
  };
  const std::vector<double> start{1};
  const Solution checked = minimize(square_root_of_2, start);
  const int usual = std::exchange(evaluations, 0);

  detail::SparingOptions sparing{{}, 1e-4};
  const auto [spared, last_evaluated] = minimize_sparingly(square_root_of_2, start, sparing);
  expect(evaluations == usual - 1, "one evaluation is spared");
  expect(last_evaluated != spared.parameters, "and the solution says so");
  expect(spared.iterations == checked.iterations, "the step is counted");
  expect_near(spared.parameters, {std::numbers::sqrt2}, "the root", 1e-9);

  sparing.lower = {std::numbers::sqrt2 + 1e-9};
  const auto bounded = minimize_sparingly(square_root_of_2, std::vector{2.0}, sparing);
  expect(bounded.solution.parameters == sparing.lower, "the last step never crosses a bound");
}

SUITE(solver) {
  const std::vector<double> sizes{1, 4, 9, 16}, outputs{3, 6, 9, 12};
  const auto curves = minimize_squares(
      {outputs, parameter(0) * pow(column(0) - parameter(1), parameter(2)), {sizes}},
      {{1, 2, 0.5}, {1, 0.5, 1}});
  expect(curves[0].stop == Stop::bad_start, "a start with a negative base is skipped");
  expect_near(curves[1].parameters, {3, 0, 0.5}, "nonlinear least squares", 1e-7);

  const auto rosenbrock = [](Values p) {
    return Evaluation{{10 * (p[1] - p[0] * p[0]), 1 - p[0]}, {2, 2, {-20 * p[0], -1, 10, 0}}, 1};
  };
  const std::vector<double> start{-1.2, 1};
  expect_near(minimize(rosenbrock, start).parameters, {1, 1}, "Rosenbrock's valley", 1e-7);
  SolverOptions bounded;
  bounded.upper = {0.5, 9};
  expect_near(minimize(rosenbrock, start, bounded).parameters, {0.5, 0.25}, "a bound", 1e-7);

  for (const double bend : {-3.0, -0.7, 0.49}) {
    for (const double from : {1e-7, 1e-5, 0.3}) {
      const Solution found = solve_bent(bend, from);
      expect(found.stop == Stop::converged, "a bent problem converges");
      expect_near(found.parameters, {0}, "a minimum that Gauss-Newton misjudges", 1e-9);
    }
  }

  SolverOptions brief;
  brief.max_iterations = 1;
  expect(minimize(rosenbrock, start, brief).stop == Stop::iteration_limit, "the limit is reported");
  expect(minimize([](Values) { return Evaluation{}; }, start).stop == Stop::bad_start,
         "so is a bad start");
}
