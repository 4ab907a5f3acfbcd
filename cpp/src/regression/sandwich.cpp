// The covariance of a regression's coefficients, with its small-sample factors.
#include <unordered_map>

#include "base/checks.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {
namespace {

// The effects that are nested in the clusters count together as one constant. With two-way
// clusters, nesting in either grouping counts.
Index nested_rank(const Design& design, const Absorbed& data, Codes clusters) {
  const Codes second = design.dependence.second_clusters;
  std::vector<Effect> nested;
  for (const Effect& effect : design.effects) {
    if (is_nested(effect, data, clusters) || (!second.empty() && is_nested(effect, data, second)))
      nested.push_back(effect);
  }
  if (nested.empty()) return 0;
  if (nested.size() == design.effects.size()) return data.absorber.rank() - 1;
  return Absorber(nested, data.rows).rank() - 1;
}

std::vector<Code> intersect(Codes first, Codes second) {
  std::unordered_map<std::int64_t, Code> known;
  std::vector<Code> both(first.size());
  for (std::size_t row = 0; row < both.size(); ++row) {
    const std::int64_t pair = (std::int64_t{first[row]} << 32) + second[row];
    both[row] = known.try_emplace(pair, static_cast<Code>(known.size())).first->second;
  }
  return both;
}

}  // namespace

bool is_nested(const Effect& effect, const Absorbed& data, Codes clusters) {
  const Codes groups = effect.groups;
  std::vector<Code> cluster_of(data.absorber.dummies().count, -1);
  for (std::size_t row = 0; row < groups.size(); ++row) {
    Code& cluster = cluster_of[groups[row]];
    if (cluster >= 0 && cluster != clusters[row]) return false;
    cluster = clusters[row];
  }
  return true;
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
  result.within_squares = projection.outcome_squares;
  result.absorbed = data.absorber.rank();
  result.absorbed_is_exact = data.absorber.rank_is_exact();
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
    const auto sum_over = [&](const ScoreCovariance& pairs) {
      return pairs.is_grouped() ? pairs.sum_groups(ColumnSpan(data.columns).first(data.instruments),
                                                   residuals, projection.influence)
                                : pairs.sum(count, scores);
    };
    const bool clustered = score_covariance.type() == Covariance::cluster;
    Index groups = score_covariance.groups();
    MatrixXd sum = sum_over(score_covariance);
    if (const Codes second = design.dependence.second_clusters; !second.empty()) {
      const ScoreCovariance other(panel, {Covariance::cluster, second});
      const std::vector<Code> both = intersect(score_covariance.clusters(), second);
      sum += sum_over(other) - sum_over(ScoreCovariance(panel, {Covariance::cluster, both}));
      groups = std::min(groups, other.groups());
    }
    check_groups(score_covariance.type(), groups);
    if (clustered) {
      estimated -= nested_rank(design, data, score_covariance.clusters());
      result.clusters = groups;
    }
    result.degrees_of_freedom = clustered ? groups - 1 : std::min(groups - 1, rows - estimated);
    covariance = sum * ratio(groups, groups - 1) * ratio(rows - 1, rows - estimated);
  }
  result.covariance = to_matrix(covariance);
  return result;
}

}  // namespace capmetrics::detail
