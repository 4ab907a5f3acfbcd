// With J the weighted derivatives and e the weighted residuals, the R of a QR decomposition of [J
// e] keeps every inner product that the solver needs, in one row more than there are parameters.
#include "capmetrics/nonlinear.hpp"

#include "base/buffer.hpp"
#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "numeric/linalg.hpp"

namespace capmetrics {
namespace {

using namespace detail;

class SumOfSquares {
 public:
  SumOfSquares(const NonlinearRegression& regression, Index size, const SolverOptions& options)
      : rows_(std::ssize(regression.outcome)),
        panel_(Panel::balanced(rows_, 1)),
        columns_(regression.columns) {
    Expr residual = add_column("outcome", regression.outcome) - regression.model;
    if (!regression.weights.empty()) {
      for (Index row = 0; row < std::ssize(regression.weights); ++row) {
        if (!(regression.weights[row] > 0))
          refuse("weights", "be positive", regression.weights[row], row);
      }
      residual = residual * sqrt(add_column("weights", regression.weights));
    }
    const bool is_bounded = std::ssize(options.lower) == size && std::ssize(options.upper) == size;
    for (Index i = 0; i < size; ++i) {
      const bool is_fixed = is_bounded && options.lower[i] == options.upper[i];
      terms_.push_back(is_fixed ? Expr(0.0) : derivative(residual, i));
    }
    terms_.push_back(residual);
    storage_.reserve(terms_.size());
    while (storage_.size() < terms_.size()) outputs_.emplace_back(storage_.emplace_back(rows_));
  }

  Evaluation operator()(Values parameters) const {
    evaluate(panel_, columns_, parameters, terms_, outputs_);
    Columns found;
    for (const Output column : outputs_) {
      if (!std::isfinite(dot(column.data(), column.data(), rows_))) return {};
      found.push_back(column.data());
    }
    const MatrixXd upper = r_factor(found, rows_);
    const Index size = std::ssize(parameters);
    const double noise = upper.col(size).norm() / std::sqrt(static_cast<double>(rows_));
    return {to_vector(upper.col(size)), to_matrix(upper.leftCols(size)), noise};
  }

 private:
  Expr add_column(std::string_view name, Values values) {
    check_size(name, values.size(), rows_);
    check_finite(name, values);
    columns_.push_back(values);
    return column(std::ssize(columns_) - 1);
  }

  Index rows_;
  Panel panel_;
  std::vector<Values> columns_;
  std::vector<Expr> terms_;  // the residual's derivatives, and then itself
  std::vector<Buffer<>> storage_;
  std::vector<Output> outputs_;
};

}  // namespace

std::vector<Solution> minimize_squares(const NonlinearRegression& regression,
                                       const std::vector<std::vector<double>>& starts,
                                       const SolverOptions& options) {
  if (starts.empty()) throw DataError("starts must hold at least one start");
  if (regression.outcome.empty()) throw EstimationError("there are no rows");
  const SharedThreads threads;
  const Index size = std::ssize(starts[0]);
  const SumOfSquares squares(regression, size, options);
  std::vector<Solution> solutions;
  for (const std::vector<double>& start : starts) {
    check_size("each start", start.size(), size);
    solutions.push_back(minimize([&](Values at) { return squares(at); }, start, options));
  }
  return solutions;
}

}  // namespace capmetrics
