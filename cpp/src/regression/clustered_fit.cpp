#include "regression/clustered_fit.hpp"

#include <unordered_map>

#include "base/checks.hpp"

namespace capmetrics::detail {

void check_one_way(const ScoreCovariance& pairs, const Design& design) {
  if (pairs.type() != Covariance::cluster || !design.dependence.second_clusters.empty()) {
    throw DataError("the design must be clustered, and in one way");
  }
  check_groups(pairs.type(), pairs.groups());
}

ClusteredFit::ClusteredFit(const Panel& panel, const Design& design)
    : data_(panel, design),
      upper_(r_factor(data_.columns, data_.rows)),
      projection_(project(data_, upper_)),
      pairs_(panel, design.dependence) {
  check_one_way(pairs_, design);
  const Codes codes = pairs_.clusters();
  sort_by_group(codes, Index{std::ranges::max(codes)} + 1, starts_, order_);
  starts_.erase(std::unique(starts_.begin(), starts_.end()), starts_.end());
  for (const Effect& effect : design.effects) {
    if (is_nested(effect, data_, codes)) {
      nested_.push_back(effect);
      continue;
    }
    crossing_.push_back(effect);
    levels_.push_back(Index{std::ranges::max(effect.groups)} + 1);
    dummies_ += levels_.back() * (effect.trend.empty() ? 1 : 2);
  }
}

Buffer<> ClusteredFit::influence(const MatrixXd& mixing, Index combination) const {
  Buffer<> x(data_.rows, 0.0);
  for (Index col = 0; col < data_.instruments; ++col)
    add_scaled(mixing(col, combination), data_.columns[col], data_.rows, x.data());
  return x;
}

bool ClusteredFit::has_few_dummies() const {
  const auto count = static_cast<double>(clusters());
  const auto rows = static_cast<double>(data_.rows);
  const auto own = static_cast<double>(data_.columns.size());
  const double width = static_cast<double>(dummies_) + own;
  return dummies_ == 0 ||
         (dummies_ <= 2000 && (rows + count * width) * width * width <= 100 * count * rows * own);
}

MatrixXd ClusteredFit::block(Index cluster, ColumnSpan columns) const {
  const Rows own = rows(cluster);
  const Index size = std::ssize(own);
  MatrixXd block = MatrixXd::Zero(size, dummies_ + std::ssize(columns));
  std::vector<double> roots(size, 1.0);
  if (!data_.roots.empty()) gather(data_.roots, own, roots);
  for (Index i = 0; i < size; ++i) {
    Index offset = 0;
    for (std::size_t index = 0; index < crossing_.size(); ++index) {
      const Effect& effect = crossing_[index];
      block(i, offset + effect.groups[own[i]]) = roots[i];
      offset += levels_[index];
      if (effect.trend.empty()) continue;
      block(i, offset + effect.groups[own[i]]) =
          roots[i] * (effect.trend[own[i]] - effect.trend[0]);
      offset += levels_[index];
    }
    for (Index col = 0; col < std::ssize(columns); ++col)
      block(i, dummies_ + col) = columns[col][own[i]];
  }
  if (nested_.empty() || dummies_ == 0) return block;

  std::vector<std::vector<Code>> groups(nested_.size());
  std::vector<std::vector<double>> trends(nested_.size());
  std::vector<Effect> local;
  for (std::size_t index = 0; index < nested_.size(); ++index) {
    std::unordered_map<Code, Code> renumbered;
    for (const Row row : own) {
      groups[index].push_back(
          renumbered.try_emplace(nested_[index].groups[row], static_cast<Code>(renumbered.size()))
              .first->second);
      if (!nested_[index].trend.empty()) trends[index].push_back(nested_[index].trend[row]);
    }
    local.push_back({groups[index], trends[index]});
  }
  std::vector<double*> targets(dummies_);
  for (Index col = 0; col < dummies_; ++col) targets[col] = &block(0, col);
  const VectorXd before =
      Absorber(local, size, roots).remove(Columns(targets.begin(), targets.end()), targets);
  // If the nested effects make a dummy redundant, only rounding error is left of it. Treat that
  // dummy as zero.
  for (Index col = 0; col < dummies_; ++col) {
    if (dot(targets[col], targets[col], size) <= 1e-20 * before[col])
      std::fill_n(targets[col], size, 0.0);
  }
  return block;
}

MatrixXd ClusteredFit::basis() const {
  MatrixXd basis = upper_;
  for (Index col = 0; col < basis.cols(); ++col) {
    if (std::abs(basis(col, col)) <= 1e-9 * data_.norms[col])
      basis(col, col) = std::max(data_.norms[col], 1e-100);
  }
  return basis;
}

MatrixXd ClusteredFit::products(Index cluster, const MatrixXd& inverse) const {
  MatrixXd own = block(cluster, data_.columns);
  own.rightCols(inverse.cols()) = product(own.rightCols(inverse.cols()), inverse);
  return cross(own, own);
}

void semidefinite_cholesky(MatrixXd& matrix, const VectorXd& sizes, std::span<const Index> tops) {
  const auto top = [&](Index col) { return tops.empty() ? 0 : tops[col]; };
  for (Index col = 0; col < matrix.cols(); ++col) {
    double* column = &matrix(0, col);
    const auto less_earlier = [&](Index row) {
      const Index first = std::max(top(row), top(col));
      return first == row ? column[row]
                          : column[row] - dot(&matrix(first, row), column + first, row - first);
    };
    for (Index row = top(col); row < col; ++row)
      column[row] = matrix(row, row) > 0 ? less_earlier(row) / matrix(row, row) : 0;
    const double left = less_earlier(col);
    column[col] = left > 1e-11 * sizes[col] ? std::sqrt(left) : 0;
    if (tops.empty()) std::fill(column + col + 1, column + matrix.rows(), 0.0);
  }
}

}  // namespace capmetrics::detail
