#include "regression/clustered_fit.hpp"

#include <numeric>
#include <unordered_map>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/detail/cluster_inference.hpp"

namespace capmetrics {
namespace detail {

ClusteredFit::ClusteredFit(const Panel& panel, const Design& design)
    : data_(panel, design),
      upper_(r_factor(data_.columns, data_.rows)),
      projection_(project(data_, upper_)),
      pairs_(panel, design.dependence),
      order_(data_.rows) {
  if (pairs_.type() != Covariance::cluster || !design.dependence.second_clusters.empty()) {
    throw DataError("the design must be clustered, and in one way");
  }
  check_groups(pairs_.type(), pairs_.groups());
  const Codes codes = pairs_.clusters();
  starts_.assign(std::ranges::max(codes) + 2, 0);
  for (const Code code : codes) ++starts_[code + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<Index> next = starts_;
  for (Row row = 0; row < data_.rows; ++row) order_[next[codes[row]]++] = row;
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

MatrixXd ClusteredFit::mixing(const Matrix& combinations) const {
  check_size("combination", combinations.rows, data_.regressors());
  check_finite("combination", combinations.values);
  const MatrixXd each =
      from_matrix("combination", combinations, combinations.rows, combinations.cols);
  for (Index col = 0; col < each.cols(); ++col) {
    if (each.col(col).isZero(0)) throw DataError("combination must hold a value that is not zero");
  }
  return product(projection_.influence, each);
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
  // Rounding that is left of a dummy which the nested effects repeat must not pass for a dummy.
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

Matrix cluster_weights_of_each(const Panel& panel, const Design& design,
                               const Matrix& combinations) {
  const SharedThreads threads;
  const ClusteredFit fit(panel, design);
  const MatrixXd mixing = fit.mixing(combinations);
  const Index codes = Index{fit.code(fit.clusters() - 1)} + 1;
  Matrix weights{codes, mixing.cols(), std::vector<double>(codes * mixing.cols(), 0.0)};
  parallel(mixing.cols(), mixing.size() * fit.data().rows, [&](Index first, Index last) {
    for (Index col = first; col < last; ++col) {
      const Buffer<> x = fit.influence(mixing, col);
      const double total = dot(x.data(), x.data(), std::ssize(x));
      for (Index cluster = 0; cluster < fit.clusters(); ++cluster) {
        double squares = 0;
        for (const Row row : fit.rows(cluster)) squares += x[row] * x[row];
        weights.values[col * codes + fit.code(cluster)] = squares / total;
      }
    }
  });
  return weights;
}

}  // namespace detail

std::vector<double> cluster_weights(const Panel& panel, const Design& design, Values combination) {
  const Matrix one{std::ssize(combination), 1, {combination.begin(), combination.end()}};
  return detail::cluster_weights_of_each(panel, design, one).values;
}

}  // namespace capmetrics
