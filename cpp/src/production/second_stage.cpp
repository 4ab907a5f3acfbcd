// The second stage's residuals and derivatives at a trial value of the elasticities b.
//
// The first stage gives a column h. Let x be the inputs, u = (h, x) and c = (1, -b), so that
// productivity is omega = u'c. Let w be lagged omega, and p the probability of survival. The law of
// motion g is a polynomial, and G holds its terms w^j p^k. The covariates and the powers of p alone
// do not depend on b, so they are first removed from every column. The innovation e is the residual
// of omega on G:
//
//   e = M omega,    M = I - G (G'G)^-1 G',    gamma = (G'G)^-1 G' omega.
//
// The proxy method minimises |e + noise|^2. The other methods solve Z'e = 0 for instruments Z. When
// b_i changes and g is refitted,
//
//   de = M (-x_i - dG gamma) - G (G'G)^-1 dG'e,    where d(w^j p^k) = -j w^(j-1) p^k lagged x_i.
//
// So the solver needs only the inner products among three kinds of column:
//
//   w^(j-1) p^k lagged u_i,    this period's u,    the noise.
//
// The R factor of those columns has the same inner products, and only a few rows. Each column of
// the first kind is a sum of monomials in lagged u and p, with weights that depend only on b. So
// one QR decomposition of the monomials serves every start and every step. If there are too many
// monomials, the columns are decomposed again at each b.
#include "production/second_stage.hpp"

#include "base/checks.hpp"

namespace capmetrics::detail {
namespace {

// Gram-Schmidt, in place. Returns R, or nothing if a column adds nothing to those before it.
std::optional<MatrixXd> orthonormalize(MatrixXd& columns) {
  const Index rows = columns.rows();
  MatrixXd upper = MatrixXd::Zero(columns.cols(), columns.cols());
  for (Index col = 0; col < columns.cols(); ++col) {
    double* own = &columns(0, col);
    const double whole = dot(own, own, rows);
    for (Index other = 0; other < col; ++other) {
      upper(other, col) = dot(&columns(0, other), own, rows);
      add_scaled(-upper(other, col), &columns(0, other), rows, own);
    }
    const double left = dot(own, own, rows);
    if (!(left > 1e-18 * whole)) return {};
    upper(col, col) = std::sqrt(left);
    for (Index row = 0; row < rows; ++row) own[row] *= 1 / upper(col, col);
  }
  return upper;
}

// Removes from a vector its projection on some orthonormal columns, and writes the projection's
// coordinates.
void project_out(const MatrixXd& basis, double* vector, double* coordinates) {
  for (Index col = 0; col < basis.cols(); ++col) {
    coordinates[col] = dot(&basis(0, col), vector, basis.rows());
    add_scaled(-coordinates[col], &basis(0, col), basis.rows(), vector);
  }
}

}  // namespace

SecondStage::SecondStage(const Pairs& pairs, bool by_rows, Index starts)
    : pairs_(&pairs), parts_(pairs.parts()) {
  // The cost of decomposing the monomials grows with the square of their number.
  const Index variables = parts_ + (pairs.survival == nullptr ? 0 : 1);
  if (by_rows || Monomials::count(variables, pairs.law_degree) > 20 + 40 * std::sqrt(starts))
    return;
  const Monomials& monomials = monomials_.emplace(variables, pairs.law_degree);
  compressed_ = decompose(monomials.size() - 1, [&](Index begin, MatrixXd& block, Index first_col) {
    monomials.fill(pairs.before(begin, block.rows()), block, first_col);
  });
}

// The R factor of some columns, this period's parts and any noise. The terms of g that do not
// depend on b are first removed from each.
MatrixXd SecondStage::decompose(Index width, const ColumnFiller& fill) const {
  const Index covariates = pairs_->covariates.size(), fixed = covariates + pairs_->fixed_powers;
  const Index kept = width + last_columns();
  const MatrixXd upper = pairs_->covariates.factor(fixed + kept, [&](Index begin, MatrixXd& block) {
    pairs_->covariates.fill(begin, block);
    if (fixed > covariates) copy_rows({pairs_->probabilities(0)}, begin, block, covariates);
    for (Index col = covariates + 1; col < fixed; ++col)
      multiply_each(&block(0, col - 1), &block(0, covariates), block.rows(), &block(0, col));
    fill(begin, block, fixed);
    block.middleCols(fixed + width, parts_) = pairs_->now(begin, block.rows());
    if (pairs_->minimizes) block.rightCols(1) = pairs_->noise(begin, block.rows());
  });
  return upper.block(fixed, fixed, kept, kept);
}

// For g's t-th moving term w^j p^k, column t * parts + i is w^(j-1) p^k lagged u_i. This period's
// parts and any noise follow.
MatrixXd SecondStage::columns_at(Values b) const {
  const std::vector<Pairs::Power>& powers = pairs_->moving;
  const Index count = std::ssize(powers);
  if (!monomials_) {
    return decompose(count * parts_, [&](Index begin, MatrixXd& block, Index col) {
      const Index rows = block.rows();
      const MatrixXd before = pairs_->before(begin, rows);
      const VectorXd last = Pairs::omega(before, b);
      VectorXd factor = VectorXd::Ones(rows), of_probability = factor;
      for (const Pairs::Power power : powers) {
        if (power.of_omega == 1 && power.of_probability > 0) {
          multiply_each(of_probability.data(), pairs_->probabilities(begin), rows,
                        of_probability.data());
          factor = of_probability;
        }
        for (Index i = 0; i < parts_; ++i)
          multiply_each(factor.data(), &before(0, i), rows, &block(0, col++));
        multiply_each(factor.data(), last.data(), rows, factor.data());
      }
    });
  }
  const Index rows = compressed_.rows();
  MatrixXd columns = MatrixXd::Zero(rows, count * parts_ + last_columns());
  std::vector<double> weights;  // each monomial's weight in the w^(j-1) p^k of the same degree
  for (Index block = 0, of_probability = 0; block < count; ++block) {
    const auto [j, k] = powers[block];
    if (j == 1) {
      if (k > 0) of_probability = monomials_->times(of_probability, parts_);
      weights.assign(monomials_->size(), 0);
      weights[of_probability] = 1;
    }
    const int degree = j - 1 + k;
    for (Index term = degree == 0 ? 0 : monomials_->up_to(degree - 1);
         term < monomials_->up_to(degree); ++term) {
      if (weights[term] == 0) continue;
      for (Index i = 0; i < parts_; ++i) {
        const Index higher = monomials_->times(term, i);
        weights[higher] += weights[term] * (i == 0 ? 1 : -b[i - 1]);
        add_scaled(weights[term], &compressed_(0, higher - 1), higher,
                   &columns(0, block * parts_ + i));
      }
    }
  }
  std::copy_n(&compressed_(0, monomials_->size() - 1), rows * last_columns(),
              &columns(0, count * parts_));
  return columns;
}

Evaluation SecondStage::evaluate(Values b, double* largest_moment) const {
  const MatrixXd columns = columns_at(b);
  const Index rows = columns.rows(), terms = std::ssize(pairs_->moving), size = std::ssize(b);
  const auto part = [&](Index block, Index i) { return &columns(0, block * parts_ + i); };
  const auto combine = [&](Index block, double* out) {
    std::copy_n(part(block, 0), rows, out);
    for (Index i = 0; i < size; ++i) add_scaled(-b[i], part(block, i + 1), rows, out);
  };
  MatrixXd basis(rows, terms);
  for (Index block = 0; block < terms; ++block) combine(block, &basis(0, block));
  const std::optional<MatrixXd> upper = orthonormalize(basis);
  if (!upper) return {};
  std::vector<double> innovation(rows), gamma(terms), along(terms);
  combine(terms, innovation.data());
  project_out(basis, innovation.data(), gamma.data());
  for (Index j = terms - 1; j >= 0; --j) {
    gamma[j] /= (*upper)(j, j);
    add_scaled(-gamma[j], &(*upper)(0, j), j, gamma.data());
  }
  Matrix slopes{rows, size, std::vector<double>(rows * size)};
  for (Index i = 0; i < size; ++i) {
    double* slope = &slopes.values[i * rows];
    add_scaled(-1, part(terms, i + 1), rows, slope);
    for (Index j = 0; j < terms; ++j)
      add_scaled(pairs_->moving[j].of_omega * gamma[j], part(j, i + 1), rows, slope);
    project_out(basis, slope, along.data());
    for (Index j = 0; j < terms; ++j) {
      const double moved =
          pairs_->moving[j].of_omega * dot(part(j, i + 1), innovation.data(), rows);
      along[j] = (moved - dot(&(*upper)(0, j), along.data(), j)) / (*upper)(j, j);
      add_scaled(along[j], &basis(0, j), rows, slope);
    }
  }
  const auto count = static_cast<double>(pairs_->rows.size());
  if (pairs_->minimizes) add_scaled(1, part(terms + 1, 0), rows, innovation.data());
  const double noise = std::sqrt(dot(innovation.data(), innovation.data(), rows) / count);
  if (pairs_->minimizes) return {std::move(innovation), std::move(slopes), noise};

  MatrixXd instruments(rows, size);
  for (Index i = 0; i < size; ++i) {
    std::copy_n(part(i < pairs_->lagged_instruments ? 0 : terms, i + 1), rows, &instruments(0, i));
    if (largest_moment == nullptr) continue;
    const double moment = std::abs(dot(&instruments(0, i), innovation.data(), rows)) / count;
    *largest_moment = i == 0 ? moment : std::max(*largest_moment, moment);
  }
  if (!orthonormalize(instruments)) return {};
  Evaluation moments{
      std::vector<double>(size), {size, size, std::vector<double>(size * size)}, noise};
  for (Index i = 0; i < size; ++i) {
    moments.residuals[i] = dot(&instruments(0, i), innovation.data(), rows);
    for (Index j = 0; j < size; ++j)
      moments.jacobian.values[j * size + i] =
          dot(&instruments(0, i), &slopes.values[j * rows], rows);
  }
  return moments;
}

}  // namespace capmetrics::detail
