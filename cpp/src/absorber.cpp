#include "absorber.hpp"

#include <numeric>

#include "checks.hpp"
#include "parallel.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr Index max_direct = 1500;
constexpr double redundant = 1e-10;  // the share of a dummy's square that the others leave

}  // namespace

Absorber::Absorber(const std::vector<Effect>& effects, Index rows) : rows_(rows) {
  std::vector<std::pair<Index, const Effect*>> sized;
  for (const Effect& effect : effects) {
    sized.emplace_back(count_levels("an effect's groups", effect.groups, rows), &effect);
    if (effect.trend.empty()) continue;
    check_size("an effect's trend", effect.trend.size(), rows);
    check_finite("an effect's trend", effect.trend);
  }
  if (sized.empty() || rows == 0) return;
  const auto dummies_of = [](const auto& entry) {
    return entry.first * (entry.second->trend.empty() ? 1 : 2);
  };
  std::iter_swap(sized.begin(), std::max_element(sized.begin(), sized.end(), [&](auto& a, auto& b) {
                   return dummies_of(a) < dummies_of(b);
                 }));
  for (const auto& [levels, effect] : sized) add_terms(*effect, levels);
  leading_ = dummies_of(sized[0]);
  leading_terms_ = sized[0].second->trend.empty() ? 1 : 2;
  inverse_squares_ = (squares_.array() > 0).select(squares_.array().inverse(), 0.0);
  rank_ = (squares_.head(leading_).array() > 0).count();
  if (dummies() == leading_) return;
  if (leading_ * (dummies() - leading_) <= rows) {
    link_by_table();
  } else {
    link_by_sorting();
  }
  direct_ = dummies() - leading_ <= max_direct;
  if (direct_) {
    factor();
  } else {
    rank_ = (squares_.array() > 0).count() - (std::ssize(sized) - 1);
  }
}

void Absorber::add_terms(const Effect& effect, Index levels) {
  const Index offset = dummies();
  const Code* groups = effect.groups.data();
  squares_.conservativeResize(offset + levels * (effect.trend.empty() ? 1 : 2));
  squares_.tail(dummies() - offset).setZero();
  std::vector<Row> counts(levels, 0);
  for (Index row = 0; row < rows_; ++row) ++counts[groups[row]];
  std::copy(counts.begin(), counts.end(), &squares_[offset]);
  terms_.push_back({groups, {}, offset});
  if (effect.trend.empty()) return;

  // Measured from one of its own values, a trend that is constant in a group is exactly zero there.
  std::vector<double> origins(levels, 0.0);
  std::vector<double> means(levels, 0.0);
  Buffer<> centered(rows_);
  for (Index row = 0; row < rows_; ++row) origins[groups[row]] = effect.trend[row];
  for (Index row = 0; row < rows_; ++row) {
    means[groups[row]] += centered[row] = effect.trend[row] - origins[groups[row]];
  }
  for (Index group = 0; group < levels; ++group) means[group] /= std::max(counts[group], 1);
  for (Index row = 0; row < rows_; ++row) {
    centered[row] -= means[groups[row]];
    squares_[offset + levels + groups[row]] += centered[row] * centered[row];
  }
  terms_.push_back({groups, std::move(centered), offset + levels});
}

void Absorber::link_by_table() {
  const Index others = dummies() - leading_;
  MatrixXd table = MatrixXd::Zero(others, leading_);
  for (const Term& leading : std::span(terms_).first(leading_terms_)) {
    for (const Term& other : std::span(terms_).subspan(leading_terms_)) {
      double* corner = &table(other.offset - leading_, leading.offset);
      for (Index row = 0; row < rows_; ++row) {
        corner[leading.groups[row] * others + other.groups[row]] +=
            leading.weight(row) * other.weight(row);
      }
    }
  }
  link_starts_.push_back(0);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Code target = 0; target < others; ++target) {
      if (table(target, dummy) == 0) continue;
      link_targets_.push_back(target);
      link_values_.push_back(table(target, dummy));
    }
    link_starts_.push_back(std::ssize(link_targets_));
  }
}

void Absorber::link_by_sorting() {
  const Index levels = leading_ / leading_terms_;
  const Index others = dummies() - leading_;
  const Code* groups = terms_[0].groups;
  std::vector<Index> starts(levels + 1, 0);
  for (Index group = 0; group < levels; ++group) {
    starts[group + 1] = starts[group] + static_cast<Index>(squares_[group]);
  }
  Buffer<Row> by_group(rows_);
  std::vector<Index> next(starts);
  for (Row row = 0; row < rows_; ++row) by_group[next[groups[row]]++] = row;

  std::vector<double> totals(others, 0.0);
  std::vector<Index> seen_in(others, -1);
  link_starts_.push_back(0);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    const Term& leading = terms_[dummy / levels];
    const Index group = dummy % levels;
    for (Index term = leading_terms_; term < std::ssize(terms_); ++term) {
      const Term& other = terms_[term];
      for (Index position = starts[group]; position < starts[group + 1]; ++position) {
        const Row row = by_group[position];
        const auto target = static_cast<Code>(other.offset - leading_ + other.groups[row]);
        if (std::exchange(seen_in[target], dummy) != dummy) link_targets_.push_back(target);
        totals[target] += leading.weight(row) * other.weight(row);
      }
    }
    for (Index link = link_starts_.back(); link < std::ssize(link_targets_); ++link) {
      link_values_.push_back(std::exchange(totals[link_targets_[link]], 0.0));
    }
    link_starts_.push_back(std::ssize(link_targets_));
  }
}

// A pivoted Cholesky factor of the Schur complement, which also reveals its rank.
void Absorber::factor() {
  const Index size = dummies() - leading_;
  MatrixXd schur = squares_.tail(size).asDiagonal();
  for (Index a = leading_terms_; a < std::ssize(terms_); ++a) {
    for (Index b = leading_terms_; b < std::ssize(terms_); ++b) {
      const Term& left = terms_[a];
      const Term& right = terms_[b];
      for (Index row = 0; a != b && row < rows_; ++row) {
        schur(left.offset - leading_ + left.groups[row],
              right.offset - leading_ + right.groups[row]) += left.weight(row) * right.weight(row);
      }
    }
  }
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Index a = link_starts_[dummy]; a < link_starts_[dummy + 1]; ++a) {
      double* column = &schur(0, link_targets_[a]);
      const double weight = link_values_[a] * inverse_squares_[dummy];
      for (Index b = link_starts_[dummy]; b < link_starts_[dummy + 1]; ++b) {
        column[link_targets_[b]] -= weight * link_values_[b];
      }
    }
  }
  VectorXd left = schur.diagonal();
  MatrixXd lower(size, size);
  for (Index step = 0; step < size; ++step) {
    Index pivot = 0;
    if (left.cwiseProduct(inverse_squares_.tail(size)).maxCoeff(&pivot) <= redundant) break;
    VectorXd column = schur.col(pivot);
    for (Index earlier = 0; earlier < step; ++earlier) {
      add_scaled(-lower(pivot, earlier), &lower(0, earlier), size, column.data());
    }
    lower.col(step) = column / std::sqrt(left[pivot]);
    left -= lower.col(step).cwiseAbs2();
    left[pivot] = 0;
    pivots_.push_back(pivot);
  }
  const Index rank = std::ssize(pivots_);
  factor_.resize(rank, rank);
  for (Index row = 0; row < rank; ++row) factor_.row(row) = lower.row(pivots_[row]).head(rank);
  rank_ += rank;
}

VectorXd Absorber::to_leading(const VectorXd& others) const {
  VectorXd leading = VectorXd::Zero(leading_);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Index link = link_starts_[dummy]; link < link_starts_[dummy + 1]; ++link) {
      leading[dummy] += link_values_[link] * others[link_targets_[link]];
    }
  }
  return leading.cwiseProduct(inverse_squares_.head(leading_));
}

VectorXd Absorber::to_others(const VectorXd& leading) const {
  VectorXd others = VectorXd::Zero(dummies() - leading_);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    for (Index link = link_starts_[dummy]; link < link_starts_[dummy + 1]; ++link) {
      others[link_targets_[link]] += link_values_[link] * leading[dummy];
    }
  }
  return others;
}

VectorXd Absorber::solve_directly(const VectorXd& target) const {
  const Index rank = factor_.rows();
  VectorXd work(rank + 1);
  for (Index i = 0; i < rank; ++i) work[i] = target[pivots_[i]];
  const auto below = [&](Index i) { return factor_.col(i).data() + i + 1; };
  for (Index i = 0; i < rank; ++i) {
    work[i] /= factor_(i, i);
    add_scaled(-work[i], below(i), rank - i - 1, &work[i + 1]);
  }
  VectorXd solution = VectorXd::Zero(target.size());
  for (Index i = rank - 1; i >= 0; --i) {
    work[i] = (work[i] - dot(below(i), &work[i + 1], rank - i - 1)) / factor_(i, i);
    solution[pivots_[i]] = work[i];
  }
  return solution;
}

VectorXd Absorber::solve_iteratively(const VectorXd& target) const {
  const Index size = target.size();
  const auto apply_schur = [&](const VectorXd& x) -> VectorXd {
    VectorXd image = -to_others(to_leading(x));
    const auto others = std::span(terms_).subspan(leading_terms_);
    for (Index row = 0; row < rows_; ++row) {
      const auto dummy = [&](const Term& term) {
        return term.offset - leading_ + term.groups[row];
      };
      double fitted = 0;
      for (const Term& term : others) fitted += term.weight(row) * x[dummy(term)];
      for (const Term& term : others) image[dummy(term)] += term.weight(row) * fitted;
    }
    return image;
  };
  VectorXd solution = VectorXd::Zero(size);
  VectorXd residual = target;
  VectorXd direction = residual.cwiseProduct(inverse_squares_.tail(size));
  double energy = residual.dot(direction);
  const double goal = 1e-24 * energy;
  for (Index iteration = 0; energy > goal; ++iteration) {
    if (iteration == 10 * size) {
      throw EstimationError("the effects could not be absorbed: they are too weakly connected");
    }
    const VectorXd image = apply_schur(direction);
    const double curvature = direction.dot(image);
    // What is left is rounding that lies in the redundant dummies.
    if (curvature <= 1e-13 * direction.cwiseAbs2().dot(squares_.tail(size))) break;
    solution += energy / curvature * direction;
    residual -= energy / curvature * image;
    const VectorXd scaled = residual.cwiseProduct(inverse_squares_.tail(size));
    const double previous = std::exchange(energy, residual.dot(scaled));
    direction = scaled + energy / previous * direction;
  }
  return solution;
}

VectorXd Absorber::solve(const VectorXd& sums) const {
  VectorXd coefficients = sums.cwiseProduct(inverse_squares_);
  const Index size = dummies() - leading_;
  if (size == 0) return coefficients;
  const VectorXd target = sums.tail(size) - to_others(coefficients.head(leading_));
  const VectorXd others = solve_others(target);
  coefficients.head(leading_) -= to_leading(others);
  coefficients.tail(size) = others;
  return coefficients;
}

VectorXd Absorber::explained(const MatrixXd& sums) const {
  const Index count = sums.rows();
  VectorXd squares = VectorXd::Zero(count);
  MatrixXd targets = sums.rightCols(dummies() - leading_);
  for (Index dummy = 0; dummy < leading_; ++dummy) {
    squares += inverse_squares_[dummy] * sums.col(dummy).cwiseAbs2();
    if (targets.size() == 0) continue;
    for (Index link = link_starts_[dummy]; link < link_starts_[dummy + 1]; ++link) {
      add_scaled(-link_values_[link] * inverse_squares_[dummy], &sums(0, dummy), count,
                 &targets(0, link_targets_[link]));
    }
  }
  for (Index i = 0; i < count && targets.size() > 0; ++i) {
    const VectorXd target = targets.row(i);
    squares[i] += target.dot(solve_others(target));
  }
  return squares;
}

VectorXd Absorber::sums_of(const double* values) const {
  // Two sets of sums, so that neighbouring rows of one group do not wait for each other.
  MatrixXd sums = MatrixXd::Zero(dummies(), 2);
  for (const Term& term : terms_) {
    double* even = &sums(term.offset, 0);
    double* odd = &sums(term.offset, 1);
    const auto pass = [&](auto value) {
      for (Index row = 0; row + 1 < rows_; row += 2) {
        even[term.groups[row]] += value(row);
        odd[term.groups[row + 1]] += value(row + 1);
      }
      if (rows_ % 2 == 1) even[term.groups[rows_ - 1]] += value(rows_ - 1);
    };
    if (term.weights.empty()) {
      pass([&](Index row) { return values[row]; });
    } else {
      pass([&](Index row) { return values[row] * term.weights[row]; });
    }
  }
  return sums.col(0) + sums.col(1);
}

void Absorber::subtract(const VectorXd& coefficients, const double* values, double* out) const {
  for (const Term& term : terms_) {
    const double* own = &coefficients[term.offset];
    if (term.weights.empty()) {
      for (Index row = 0; row < rows_; ++row) out[row] = values[row] - own[term.groups[row]];
    } else {
      for (Index row = 0; row < rows_; ++row) {
        out[row] = values[row] - term.weights[row] * own[term.groups[row]];
      }
    }
    values = out;
  }
}

void Absorber::remove(const double* values, double* out) const {
  if (terms_.empty()) {
    if (out != values) std::copy_n(values, rows_, out);
    return;
  }
  const VectorXd sums = sums_of(values);
  const VectorXd coefficients = solve(sums);
  subtract(coefficients, values, out);
  // Where the effects took nearly everything, a second round removes the rounding they left.
  if (dot(out, out, rows_) < 1e-6 * sums.dot(coefficients)) subtract(solve(sums_of(out)), out, out);
}

}  // namespace detail

Index absorb(const std::vector<Effect>& effects, const std::vector<Output>& columns) {
  if (effects.empty()) return 0;
  const Index rows = std::ssize(effects[0].groups);
  for (const Output column : columns) detail::check_size("each column", column.size(), rows);
  const detail::Absorber absorber(effects, rows);
  detail::parallel(std::ssize(columns), 4 * rows * std::ssize(columns),
                   [&](Index first, Index last) {
                     for (Index col = first; col < last; ++col)
                       absorber.remove(columns[col].data(), columns[col].data());
                   });
  return absorber.rank();
}

}  // namespace capmetrics
