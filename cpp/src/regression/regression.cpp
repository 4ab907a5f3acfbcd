#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/cluster_inference.hpp"
#include "numeric/row_blocks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr double collinear = 1e-9;  // the least unexplained share of a column's norm

double centered_squares(Values values) {
  if (values.empty()) return 0;
  const double mean = mean_of(values.data(), std::ssize(values));
  return (view(values).array() - mean).square().sum();
}

// The regressors and then the outcome, in the coordinates of the orthonormalised instruments.
MatrixXd projected_columns(const Absorbed& data, const MatrixXd& upper, Index rows) {
  MatrixXd projected(rows, data.regressors() + 1);
  for (Index i = 0; i <= data.regressors(); ++i) {
    projected.col(i) = upper.col(data.regressor(i)).head(rows);
  }
  return projected;
}

Buffer<> roots_of(Values weights, Index rows) {
  if (!weights.empty()) check_size("weights", weights.size(), rows);
  Buffer<> roots(weights.size());
  for (Index row = 0; row < std::ssize(weights); ++row) {
    if (!(weights[row] > 0 && weights[row] < infinity))
      refuse("weights", "be positive and finite", weights[row], row);
    roots[row] = std::sqrt(weights[row]);
  }
  return roots;
}

double weighted_squares(Values values, Values weights) {
  double total = 0;
  for (const double weight : weights) total += weight;
  const double mean = dot(values.data(), weights.data(), std::ssize(values)) / total;
  double squares = 0;
  for (std::size_t row = 0; row < values.size(); ++row)
    squares += weights[row] * (values[row] - mean) * (values[row] - mean);
  return squares;
}

void check_rows(const Absorbed& data) {
  const Index needed = data.instruments + data.absorber.rank();
  if (data.rows <= data.regressors() + data.absorber.rank() || data.rows < needed) {
    throw EstimationError("the regression needs more rows than its " + std::to_string(needed) +
                          " coefficients and effects, but has " + std::to_string(data.rows));
  }
}

}  // namespace

Absorbed::Absorbed(const Panel& panel, const Design& design, std::span<const Output> out)
    : rows(panel.rows()),
      roots(roots_of(design.weights, rows)),
      absorber(design.effects, rows, roots),
      exogenous(std::ssize(design.exogenous)),
      instruments(exogenous + std::ssize(design.instruments)) {
  if (design.instruments.size() < design.endogenous.size()) {
    throw EstimationError("too few instruments: " + std::to_string(design.instruments.size()) +
                          " for " + std::to_string(design.endogenous.size()) +
                          " endogenous regressors. Give at least one for each");
  }
  const auto take = [&](const Column& column) {
    check_size(column.name, column.values.size(), rows);
    columns.push_back(column.values.data());
    names.push_back(column.name);
  };
  for (const auto* group : {&design.exogenous, &design.instruments, &design.endogenous}) {
    for (const Column& column : *group) take(column);
  }
  take(design.outcome);
  const Index width = std::ssize(columns);
  if (!out.empty()) check_size("the absorbed columns", out.size(), width);
  for (const Output each : out) check_size("an absorbed column", each.size(), rows);
  VectorXd squares(width);
  std::vector<double*> absorbed;
  const Columns given = columns;
  for (Index col = 0; col < width && !(design.effects.empty() && roots.empty()); ++col) {
    absorbed.push_back(out.empty() ? storage.emplace_back(rows).data() : out[col].data());
    if (roots.empty()) continue;
    std::transform(roots.begin(), roots.end(), given[col], absorbed[col], std::multiplies<>());
    columns[col] = absorbed[col];
  }
  if (design.effects.empty()) {
    for (Index col = 0; col < width; ++col) squares[col] = dot(columns[col], columns[col], rows);
  } else {
    squares = absorber.remove(columns, absorbed);
  }
  for (Index col = 0; col < width; ++col) {
    norms.push_back(std::sqrt(squares[col]));
    if (std::isfinite(squares[col])) continue;
    check_finite(names[col], Values(given[col], rows));
    throw DataError(names[col] + " is too large to be squared; rescale it");
  }
  std::copy(absorbed.begin(), absorbed.end(), columns.begin());
  total_squares = roots.empty() ? centered_squares(design.outcome.values)
                                : weighted_squares(design.outcome.values, design.weights);
}

void Absorbed::append(const std::string& name, const double* values, double norm) {
  columns.insert(columns.begin() + exogenous, values);
  names.insert(names.begin() + exogenous, name);
  norms.insert(norms.begin() + exogenous, norm);
  ++exogenous;
  ++instruments;
}

Projection project(const Absorbed& data, const MatrixXd& upper) {
  check_rows(data);
  const Index count = data.regressors();
  const auto refuse_collinear = [&](Index col, const std::string& others,
                                    const std::string& advice) {
    throw EstimationError(data.names[col] + " is collinear with " +
                          (data.absorber.rank() > 0 ? "the effects or " : "") + "the " + others +
                          " before it, or does not vary in the sample. " + advice);
  };
  const VectorXd instrument_norms = view(data.norms.data(), data.instruments);
  const Index repeated = first_dependent(upper, instrument_norms, collinear);
  if (repeated >= 0) {
    refuse_collinear(repeated,
                     repeated < data.exogenous ? "regressors" : "regressors or instruments",
                     advice_on_dependent(upper, instrument_norms, repeated));
  }
  const MatrixXd projected = projected_columns(data, upper, data.instruments);
  const MatrixXd second = r_factor(projected);
  VectorXd norms(count);
  for (Index i = 0; i < count; ++i) norms[i] = data.norms[data.regressor(i)];
  if (const Index weak = first_dependent(second, norms, collinear); weak >= 0) {
    const MatrixXd plain = r_factor(projected_columns(data, upper, upper.rows()));
    if (first_dependent(plain, norms, collinear) == weak) {
      refuse_collinear(data.regressor(weak), "regressors", advice_on_dependent(plain, norms, weak));
    }
    throw EstimationError("the instruments say nothing about " + data.names[data.regressor(weak)] +
                          " beyond the other regressors. Add an instrument that does");
  }
  const MatrixXd inverse = invert_upper(second.topLeftCorner(count, count));
  Projection projection;
  projection.coefficients =
      solve_upper(second.topLeftCorner(count, count), second.col(count).head(count));
  projection.outcome_squares = upper.col(data.regressor(count)).squaredNorm();
  projection.bread = product(inverse, inverse.transpose());
  const MatrixXd whiten = invert_upper(upper.topLeftCorner(data.instruments, data.instruments));
  projection.influence = data.instruments == data.exogenous
                             ? projection.bread
                             : product(product(whiten, product(projected.leftCols(count), inverse)),
                                       inverse.transpose());
  return projection;
}

MatrixXd mixing_of(const Projection& projection, const Matrix& combinations) {
  check_size("combination", combinations.rows, projection.influence.cols());
  check_finite("combination", combinations.values);
  const MatrixXd each =
      from_matrix("combination", combinations, combinations.rows, combinations.cols);
  for (Index col = 0; col < each.cols(); ++col) {
    if (each.col(col).isZero(0)) throw DataError("combination must hold a value that is not zero");
  }
  return product(projection.influence, each);
}

void fill_residuals(const Absorbed& data, const VectorXd& coefficients, Output residuals) {
  const Blocks blocks{data.rows, 1024};
  parallel(blocks.count(), data.rows * (coefficients.size() + 1), [&](Index first, Index last) {
    for (Index block = first; block < last; ++block) {
      const Index begin = blocks.begin(block);
      std::copy_n(data.columns.back() + begin, blocks.length(block), &residuals[begin]);
      for (Index i = 0; i < coefficients.size(); ++i) {
        add_scaled(-coefficients[i], data.columns[data.regressor(i)] + begin, blocks.length(block),
                   &residuals[begin]);
      }
    }
  });
}

Regression regress_keeping(const Panel& panel, const Design& design, Output residuals,
                           std::span<const Output> absorbed) {
  const SharedThreads threads;
  const Absorbed data(panel, design, absorbed);
  const Projection projection = project(data, r_factor(data.columns, data.rows));
  Buffer<> own(residuals.empty() ? data.rows : 0);
  if (residuals.empty()) residuals = own;
  check_size("residuals", residuals.size(), data.rows);
  fill_residuals(data, projection.coefficients, residuals);
  Regression result = summarize(panel, design, data, projection, residuals);
  result.coefficients = to_vector(projection.coefficients);
  for (std::size_t row = 0; row < data.roots.size(); ++row) residuals[row] /= data.roots[row];
  return result;
}

}  // namespace detail

using namespace detail;

Regression regress(const Panel& panel, const Design& design, Output residuals) {
  return regress_keeping(panel, design, residuals, {});
}

Evaluation compress(const Panel& panel, const Design& design) {
  const SharedThreads threads;
  const Absorbed data(panel, design);
  check_rows(data);
  const MatrixXd upper = r_factor(data.columns, data.rows);
  const Index kept = design.instruments.empty() ? upper.rows() : data.instruments;
  const MatrixXd projected = projected_columns(data, upper, kept);
  const double noise =
      upper.col(upper.cols() - 1).norm() / std::sqrt(static_cast<double>(data.rows));
  return {to_vector(projected.col(data.regressors())),
          to_matrix(-projected.leftCols(data.regressors())), noise};
}

}  // namespace capmetrics
