#include "regression/effect_products.hpp"

#include "base/parallel.hpp"

namespace capmetrics::detail {

EffectProducts::EffectProducts(const Dummies& dummies, Index leading_terms, Index levels)
    : leading_(leading_terms * levels), others_(dummies.count - leading_) {
  if (leading_ * others_ <= dummies.rows) {
    fill_table(dummies, leading_terms);
  } else {
    fill_sparse(dummies, leading_terms, levels);
  }
}

void EffectProducts::fill_table(const Dummies& dummies, Index leading_terms) {
  table_.setZero(others_, leading_);
  const Index pairs = leading_terms * (std::ssize(dummies.terms) - leading_terms);
  parallel(pairs, 2 * pairs * dummies.rows, [&](Index first, Index last) {
    for (Index pair = first; pair < last; ++pair) {
      const Term leading = dummies.terms[pair % leading_terms];
      const Term other = dummies.terms[leading_terms + pair / leading_terms];
      double* corner = &table_(other.offset - leading_, leading.offset);
      for (Index row = 0; row < dummies.rows; ++row) {
        corner[leading.groups[row] * others_ + other.groups[row]] +=
            leading.weight(row) * other.weight(row);
      }
    }
  });
}

void EffectProducts::fill_sparse(const Dummies& dummies, Index leading_terms, Index levels) {
  std::vector<Index> starts;
  Buffer<Row> by_group;
  sort_by_group(Codes(dummies.terms[0].groups, dummies.rows), levels, starts, by_group);

  std::vector<double> totals(others_, 0.0);
  std::vector<Index> seen_in(others_, -1);
  starts_.push_back(0);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    const Term& leading = dummies.terms[dummy / levels];
    const Index group = dummy % levels;
    for (const Term& other : std::span(dummies.terms).subspan(leading_terms)) {
      for (Index position = starts[group]; position < starts[group + 1]; ++position) {
        const Row row = by_group[position];
        const auto target = static_cast<Code>(other.offset - leading_ + other.groups[row]);
        if (std::exchange(seen_in[target], dummy) != dummy) targets_.push_back(target);
        totals[target] += leading.weight(row) * other.weight(row);
      }
    }
    for (Index entry = starts_.back(); entry < std::ssize(targets_); ++entry) {
      values_.push_back(std::exchange(totals[targets_[entry]], 0.0));
    }
    starts_.push_back(std::ssize(targets_));
  }
}

VectorXd EffectProducts::to_leading(const VectorXd& others) const {
  if (is_dense()) return cross(table_, others);
  VectorXd leading = VectorXd::Zero(leading_);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Index entry = starts_[dummy]; entry < starts_[dummy + 1]; ++entry) {
      leading[dummy] += values_[entry] * others[targets_[entry]];
    }
  }
  return leading;
}

MatrixXd EffectProducts::to_others(const MatrixXd& leading) const {
  if (is_dense()) return product(table_, leading);
  MatrixXd others = MatrixXd::Zero(others_, leading.cols());
  for (Index col = 0; col < leading.cols(); ++col) {
    for (Index dummy = 0; dummy < leading_; ++dummy) {
      for (Index entry = starts_[dummy]; entry < starts_[dummy + 1]; ++entry) {
        others(targets_[entry], col) += values_[entry] * leading(dummy, col);
      }
    }
  }
  return others;
}

void EffectProducts::subtract_square(const VectorXd& weights, MatrixXd& schur) const {
  if (is_dense()) {
    schur -= product(table_, weights.asDiagonal() * table_.transpose());
    return;
  }
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Index a = starts_[dummy]; a < starts_[dummy + 1]; ++a) {
      double* column = &schur(0, targets_[a]);
      const double weight = values_[a] * weights[dummy];
      for (Index b = starts_[dummy]; b < starts_[dummy + 1]; ++b) {
        column[targets_[b]] -= weight * values_[b];
      }
    }
  }
}

}  // namespace capmetrics::detail
