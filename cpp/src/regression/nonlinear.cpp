// Nonlinear least squares and nonlinear 2SLS.
//
// Let J be the weighted derivatives and e the weighted residuals, with the effects removed. The R
// factor of [J e] has the same inner products as [J e], and only one more row than there are
// parameters. So the solver is given that factor in place of the rows. With instruments Z, it is
// given the top rows of the R factor of [Z J e], which are the projections of J and e on Z.
#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/general_squares.hpp"
#include "expression/algebra.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics {
namespace {

using namespace detail;

class SumOfSquares {
 public:
  SumOfSquares(const NonlinearRegression& regression, const SquaresExtras& extras, Index size,
               const SolverOptions& options)
      : extras_(&extras),
        rows_(std::ssize(regression.outcome)),
        panel_(Panel::balanced(rows_, 1)),
        columns_(regression.columns),
        fixed_(panel_, {.outcome = {"outcome", regression.outcome},
                        .exogenous = extras.instruments,
                        .endogenous = {},
                        .instruments = {},
                        .effects = extras.effects,
                        .dependence = {},
                        .weights = regression.weights}) {
    storage_.reserve(extras.moving_columns + size + 1);
    for (Index i = 0; i < extras.moving_columns; ++i)
      columns_.push_back(moving_.emplace_back(storage_.emplace_back(rows_)));
    Expr residual = add_column(columns_, regression.outcome) - regression.model;
    if (!fixed_.roots.empty()) residual = residual * add_column(columns_, fixed_.roots);
    const bool is_bounded = std::ssize(options.lower) == size && std::ssize(options.upper) == size;
    for (Index i = 0; i < size; ++i) {
      const bool is_fixed = is_bounded && options.lower[i] == options.upper[i];
      terms_.push_back(is_fixed ? Expr(0.0) : derivative(residual, i));
    }
    terms_.push_back(residual);
    while (outputs_.size() < terms_.size()) outputs_.emplace_back(storage_.emplace_back(rows_));
  }

  Evaluation operator()(Values parameters) const {
    if (!moving_.empty()) extras_->refresh(parameters, moving_);
    evaluate(panel_, columns_, parameters, terms_, outputs_);
    std::vector<double*> found;
    for (const Output column : outputs_) {
      if (!std::isfinite(dot(column.data(), column.data(), rows_))) return {};
      found.push_back(column.data());
    }
    if (!extras_->effects.empty())
      (void)fixed_.absorber.remove(Columns(found.begin(), found.end()), found);
    const Index instruments = fixed_.exogenous, size = std::ssize(parameters);
    Columns all(fixed_.columns.begin(), fixed_.columns.begin() + instruments);
    all.insert(all.end(), found.begin(), found.end());
    const MatrixXd upper = r_factor(all, rows_);
    const double noise = upper.rightCols(1).norm() / std::sqrt(static_cast<double>(rows_));
    const MatrixXd kept = upper.topRightCorner(instruments > 0 ? instruments : size + 1, size + 1);
    return {to_vector(kept.col(size)), to_matrix(kept.leftCols(size)), noise};
  }

 private:
  const SquaresExtras* extras_;
  Index rows_;
  Panel panel_;
  std::vector<Values> columns_;
  Absorbed fixed_;           // the instruments, weighted and without the effects
  std::vector<Expr> terms_;  // the residual's derivatives, and then the residual
  std::vector<Buffer<>> storage_;
  std::vector<Output> moving_;
  std::vector<Output> outputs_;
};

}  // namespace

std::vector<Solution> detail::minimize_general_squares(
    const NonlinearRegression& regression, const SquaresExtras& extras,
    const std::vector<std::vector<double>>& starts, const SolverOptions& options) {
  if (starts.empty()) throw DataError("starts must hold at least one start");
  if (regression.outcome.empty()) throw EstimationError("there are no rows");
  const SharedThreads threads;
  const Index size = std::ssize(starts[0]);
  const SumOfSquares squares(regression, extras, size, options);
  std::vector<Solution> solutions;
  for (const std::vector<double>& start : starts) {
    check_size("each start", start.size(), size);
    solutions.push_back(minimize([&](Values at) { return squares(at); }, start, options));
  }
  return solutions;
}

std::vector<Solution> minimize_squares(const NonlinearRegression& regression,
                                       const std::vector<std::vector<double>>& starts,
                                       const SolverOptions& options) {
  return minimize_general_squares(regression, {}, starts, options);
}

}  // namespace capmetrics
