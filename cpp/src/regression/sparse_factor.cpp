#include "regression/sparse_factor.hpp"

#include <Eigen/SparseCholesky>
#include <memory>

namespace capmetrics::detail {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

constexpr double added_share = 1e-11;         // the share of the diagonal that is added to it
constexpr double most_products_a_row = 2000;  // about the cost of 500 steps of conjugate gradients
constexpr double most_entries = 1e9;          // Eigen counts them in an int
// The cost of eliminating a dummy is the square of its number of links.
constexpr double most_links = 64;

// The upper triangle of D'D, with its diagonal slightly increased. A dummy that is all zeros gets a
// 1.
Sparse raised_products(const Dummies& dummies, const VectorXd& squares) {
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(dummies.count + dummies.rows);
  for (int dummy = 0; dummy < dummies.count; ++dummy)
    entries.emplace_back(dummy, dummy, squares[dummy] > 0 ? squares[dummy] * (1 + added_share) : 1);
  for (auto left = dummies.terms.begin(); left != dummies.terms.end(); ++left) {
    for (auto right = left + 1; right != dummies.terms.end(); ++right) {
      for (Index row = 0; row < dummies.rows;) {
        const Code left_group = left->groups[row], right_group = right->groups[row];
        double sum = 0;
        for (; row < dummies.rows && left->groups[row] == left_group &&
               right->groups[row] == right_group;
             ++row)
          sum += left->weight(row) * right->weight(row);
        entries.emplace_back(left->offset + left_group, right->offset + right_group, sum);
      }
    }
  }
  Sparse upper(dummies.count, dummies.count);
  upper.setFromTriplets(entries.begin(), entries.end());
  return upper;
}

// Eliminates each leading dummy that shares rows with few other dummies, and returns the upper
// triangle that is left: the remaining leading dummies, and then all the others. A general ordering
// would eliminate the same ones first, but in a time that grows faster than the rows.
Sparse without_small_leaders(const Sparse& upper, Index leading) {
  std::vector<int> links(leading, 0);
  for (Index col = leading; col < upper.cols(); ++col) {
    for (Sparse::InnerIterator entry(upper, col); entry && entry.row() < leading; ++entry)
      ++links[entry.row()];
  }
  const double most = std::min(most_links, most_entries / static_cast<double>(upper.nonZeros()));
  std::vector<int> places(upper.cols(), -1);
  int count = 0;
  for (Index dummy = 0; dummy < upper.cols(); ++dummy) {
    if (dummy >= leading || links[dummy] > most) places[dummy] = count++;
  }
  const VectorXd scales = VectorXd(upper.diagonal()).head(leading).cwiseSqrt().cwiseInverse();
  Sparse kept(count, count), eliminated(leading, count);
  eliminated.reserve(upper.nonZeros());
  for (Index col = 0; col < upper.cols(); ++col) {
    if (places[col] < 0) continue;
    kept.startVec(places[col]);
    eliminated.startVec(places[col]);
    for (Sparse::InnerIterator entry(upper, col); entry; ++entry) {
      if (places[entry.row()] < 0) {
        eliminated.insertBack(entry.row(), places[col]) = entry.value() * scales[entry.row()];
      } else {
        kept.insertBack(places[entry.row()], places[col]) = entry.value();
      }
    }
  }
  kept.finalize();
  eliminated.finalize();
  const Sparse explained = Sparse(eliminated.transpose()) * eliminated;
  return kept - Sparse(explained.triangularView<Eigen::Upper>());
}

// Counts the factor's multiplications by walking its elimination tree, and stops at the limit.
bool is_affordable(const Sparse& upper, double most_products) {
  std::vector<Index> parent(upper.cols(), -1), visited_in(upper.cols(), -1);
  std::vector<double> column_sizes(upper.cols(), 0.0);
  double products = 0;
  double entries = 0;
  for (Index col = 0; col < upper.cols(); ++col) {
    visited_in[col] = col;
    for (Sparse::InnerIterator entry(upper, col); entry; ++entry) {
      for (Index node = entry.row(); visited_in[node] != col; node = parent[node]) {
        if (parent[node] < 0) parent[node] = col;
        visited_in[node] = col;
        products += ++column_sizes[node];
        ++entries;
      }
    }
    if (products > most_products || entries > most_entries) return false;
  }
  return true;
}

}  // namespace

SparseSolver factor_dummies(const Dummies& dummies, Index leading, const VectorXd& squares) {
  const auto rows = static_cast<double>(dummies.rows);
  const auto terms = static_cast<double>(dummies.terms.size());
  if (rows * terms * terms > most_entries) return {};
  const Sparse upper = without_small_leaders(raised_products(dummies, squares), leading);
  Eigen::AMDOrdering<int>::PermutationType from_ordered;
  Eigen::AMDOrdering<int>()(upper.selfadjointView<Eigen::Upper>(), from_ordered);
  const Eigen::AMDOrdering<int>::PermutationType to_ordered = from_ordered.inverse();
  Sparse ordered(upper.rows(), upper.cols());
  ordered.selfadjointView<Eigen::Upper>() =
      upper.selfadjointView<Eigen::Upper>().twistedBy(to_ordered);
  if (!is_affordable(ordered, most_products_a_row * rows)) return {};

  using Factor = Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>>;
  const auto factor = std::make_shared<const Factor>(ordered);
  if (factor->info() != Eigen::Success) return {};
  const Eigen::VectorXi places = to_ordered.indices().tail(dummies.count - leading);
  return [factor, places](const MatrixXd& targets) {
    MatrixXd solutions(targets.rows(), targets.cols());
    VectorXd column = VectorXd::Zero(factor->rows());
    for (Index col = 0; col < targets.cols(); ++col) {
      for (Index row = 0; row < places.size(); ++row) column[places[row]] = targets(row, col);
      const VectorXd solved = factor->solve(column);
      for (Index row = 0; row < places.size(); ++row) solutions(row, col) = solved[places[row]];
    }
    return solutions;
  };
}

}  // namespace capmetrics::detail
