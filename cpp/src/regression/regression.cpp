#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr double collinear = 1e-9;  // the share of a column's norm that the others leave

double centered_squares(Values values) {
  if (values.empty()) return 0;
  // A dot product, because Eigen's plain sum rounds differently as the address changes.
  const auto ones = VectorXd::Ones(std::ssize(values));
  const double mean = view(values).dot(ones) / static_cast<double>(values.size());
  return (view(values).array() - mean).square().sum();
}

// Instruments' coordinates of the regressors and then the outcome.
MatrixXd projected_columns(const Absorbed& data, const MatrixXd& upper, Index rows) {
  MatrixXd projected(rows, data.regressors() + 1);
  for (Index i = 0; i <= data.regressors(); ++i) {
    projected.col(i) = upper.col(data.regressor(i)).head(rows);
  }
  return projected;
}

bool is_nested(Codes groups, Index most_levels, Codes clusters) {
  std::vector<Code> cluster_of(most_levels, -1);
  for (std::size_t row = 0; row < groups.size(); ++row) {
    Code& cluster = cluster_of[groups[row]];
    if (cluster >= 0 && cluster != clusters[row]) return false;
    cluster = clusters[row];
  }
  return true;
}

// The effects nested in the clusters count as one constant.
Index nested_rank(const Design& design, const Absorbed& data, Codes clusters) {
  std::vector<Effect> nested;
  for (const Effect& effect : design.effects) {
    if (is_nested(effect.groups, data.absorber.dummies().count, clusters)) nested.push_back(effect);
  }
  if (nested.empty()) return 0;
  if (nested.size() == design.effects.size()) return data.absorber.rank() - 1;
  return Absorber(nested, data.rows).rank() - 1;
}

void check_rows(const Absorbed& data) {
  const Index needed = data.instruments + data.absorber.rank();
  if (data.rows <= data.regressors() + data.absorber.rank() || data.rows < needed) {
    throw EstimationError("the regression needs more rows than its " + std::to_string(needed) +
                          " coefficients and effects, but has " + std::to_string(data.rows));
  }
}

}  // namespace

Absorbed::Absorbed(const Panel& panel, const Design& design)
    : rows(panel.rows()),
      absorber(design.effects, rows),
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
  VectorXd squares(width);
  std::vector<double*> absorbed;
  if (design.effects.empty()) {
    for (Index col = 0; col < width; ++col) squares[col] = dot(columns[col], columns[col], rows);
  } else {
    for (Index col = 0; col < width; ++col) absorbed.push_back(storage.emplace_back(rows).data());
    squares = absorber.remove(columns, absorbed);
  }
  for (Index col = 0; col < width; ++col) {
    norms.push_back(std::sqrt(squares[col]));
    if (std::isfinite(squares[col])) continue;
    check_finite(names[col], Values(columns[col], rows));
    throw DataError(names[col] + " is too large to be squared; rescale it");
  }
  std::copy(absorbed.begin(), absorbed.end(), columns.begin());
  total_squares = centered_squares(design.outcome.values);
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
  const auto refuse_collinear = [&](Index col, const std::string& others) {
    throw EstimationError(
        data.names[col] + " is collinear with " +
        (data.absorber.rank() > 0 ? "the effects or " : "") + "the " + others +
        " before it, or does not vary in the sample. Remove it, or what it repeats");
  };
  const Index repeated =
      first_dependent(upper, view(data.norms.data(), data.instruments), collinear);
  if (repeated >= 0) {
    refuse_collinear(repeated,
                     repeated < data.exogenous ? "regressors" : "regressors or instruments");
  }
  const MatrixXd projected = projected_columns(data, upper, data.instruments);
  const MatrixXd second = r_factor(projected);
  VectorXd norms(count);
  for (Index i = 0; i < count; ++i) norms[i] = data.norms[data.regressor(i)];
  if (const Index weak = first_dependent(second, norms, collinear); weak >= 0) {
    const MatrixXd plain = r_factor(projected_columns(data, upper, upper.rows()));
    if (first_dependent(plain, norms, collinear) == weak) {
      refuse_collinear(data.regressor(weak), "regressors");
    }
    throw EstimationError("the instruments say nothing about " + data.names[data.regressor(weak)] +
                          " beyond the other regressors. Add an instrument that does");
  }
  const MatrixXd inverse = invert_upper(second.topLeftCorner(count, count));
  Projection projection;
  projection.coefficients =
      solve_upper(second.topLeftCorner(count, count), second.col(count).head(count));
  projection.bread = product(inverse, inverse.transpose());
  const MatrixXd whiten = invert_upper(upper.topLeftCorner(data.instruments, data.instruments));
  projection.influence = data.instruments == data.exogenous
                             ? projection.bread
                             : product(product(whiten, product(projected.leftCols(count), inverse)),
                                       inverse.transpose());
  return projection;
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

Regression summarize(const Panel& panel, const Design& design, const Absorbed& data,
                     const Projection& projection, Values residuals) {
  const ScoreCovariance score_covariance(panel, design.dependence);
  const Index count = data.regressors();
  const Index rows = data.rows;
  Index estimated = count + data.absorber.rank();

  Regression result;
  result.bread = to_matrix(projection.bread);
  result.residual_squares = dot(residuals.data(), residuals.data(), rows);
  result.total_squares = data.total_squares;
  result.absorbed = data.absorber.rank();
  result.degrees_of_freedom = rows - estimated;
  result.lags = score_covariance.lags();

  const Scores influence = [&](Index score, Index begin, Index length, double* out) {
    std::fill_n(out, length, 0.0);
    for (Index col = 0; col < data.instruments; ++col) {
      add_scaled(projection.influence(col, score), data.columns[col] + begin, length, out);
    }
  };
  const Scores scores = [&](Index score, Index begin, Index length, double* out) {
    influence(score, begin, length, out);
    for (Index i = 0; i < length; ++i) out[i] *= residuals[begin + i];
  };
  const auto ratio = [](Index a, Index b) {
    return static_cast<double>(a) / static_cast<double>(b);
  };
  MatrixXd covariance;
  if (score_covariance.type() == Covariance::classical) {
    covariance = projection.bread * result.residual_squares * ratio(1, rows - estimated);
  } else if (score_covariance.type() == Covariance::robust) {
    covariance = score_covariance.sum(count, scores) * ratio(rows, rows - estimated);
  } else if (score_covariance.type() == Covariance::pooled) {
    covariance = pooled_sum(panel, residuals, count, influence) * ratio(rows, rows - estimated);
  } else {
    const Index groups = score_covariance.groups();
    const bool clustered = score_covariance.type() == Covariance::cluster;
    if (groups < 2) {
      throw EstimationError(std::string("these errors need at least 2 ") +
                            (clustered ? "clusters" : "periods") +
                            ", but the sample has 1. Choose another cov_type");
    }
    if (clustered) {
      estimated -= nested_rank(design, data, score_covariance.clusters());
      result.clusters = groups;
    }
    result.degrees_of_freedom = clustered ? groups - 1 : std::min(groups - 1, rows - estimated);
    const MatrixXd sum =
        score_covariance.is_grouped()
            ? score_covariance.sum_groups(ColumnSpan(data.columns).first(data.instruments),
                                          residuals, projection.influence)
            : score_covariance.sum(count, scores);
    covariance = sum * ratio(groups, groups - 1) * ratio(rows - 1, rows - estimated);
  }
  result.covariance = to_matrix(covariance);
  return result;
}

}  // namespace detail

using namespace detail;

Regression regress(const Panel& panel, const Design& design, Output residuals) {
  const SharedThreads threads;
  const Absorbed data(panel, design);
  const Projection projection = project(data, r_factor(data.columns, data.rows));
  Buffer<> own(residuals.empty() ? data.rows : 0);
  if (residuals.empty()) residuals = own;
  check_size("residuals", residuals.size(), data.rows);
  fill_residuals(data, projection.coefficients, residuals);
  Regression result = summarize(panel, design, data, projection, residuals);
  result.coefficients = to_vector(projection.coefficients);
  return result;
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
