#include "production/second_stage.hpp"

#include "base/checks.hpp"

namespace capmetrics::detail {
namespace {

std::vector<Row> following_rows(const Panel& panel) {
  std::vector<Row> rows;
  const Codes periods = panel.periods();
  for (Index unit = 0; unit < panel.units(); ++unit) {
    for (Index row = panel.offsets()[unit] + 1; row < panel.offsets()[unit + 1]; ++row) {
      if (periods[row] == periods[row - 1] + 1) rows.push_back(static_cast<Row>(row));
    }
  }
  return rows;
}

std::vector<Code> periods_of(const Panel& panel, Rows rows) {
  std::vector<Code> periods(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) periods[i] = panel.periods()[rows[i]];
  return periods;
}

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

// Takes orthonormal columns out of a vector, and writes its coordinates in them.
void project_out(const MatrixXd& basis, double* vector, double* coordinates) {
  for (Index col = 0; col < basis.cols(); ++col) {
    coordinates[col] = dot(&basis(0, col), vector, basis.rows());
    add_scaled(-coordinates[col], &basis(0, col), basis.rows(), vector);
  }
}

}  // namespace

Pairs::Pairs(const Panel& panel, const Production& model, const FirstStage& first)
    : rows(following_rows(panel)),
      now(std::ssize(rows), first.parts.cols()),
      before(std::ssize(rows), first.parts.cols()),
      intercepts(periods_of(panel, rows), model.time_effects),
      law_degree(model.law_degree),
      lagged_instruments(model.method == ProductionMethod::acf ? std::ssize(model.free) : 0),
      minimizes(model.method == ProductionMethod::proxy) {
  const Index count = std::ssize(rows), unknowns = intercepts.size() + law_degree + now.cols() - 1;
  if (count <= unknowns) {
    throw EstimationError("the second stage has " + std::to_string(unknowns) +
                          " unknowns, and only " + std::to_string(count) +
                          " rows follow their unit's previous period. A gap is never bridged");
  }
  for (Index col = 0; col < now.cols(); ++col) {
    double mean = 0;
    for (const Row row : rows) mean += first.parts(row - 1, col);
    mean /= static_cast<double>(count);
    for (Index pair = 0; pair < count; ++pair) {
      now(pair, col) = first.parts(rows[pair], col) - mean;
      before(pair, col) = first.parts(rows[pair] - 1, col) - mean;
    }
  }
  for (const Row row : rows) noise.push_back(first.noise[row]);
}

std::pair<double, double> Pairs::omega(Index pair, Values b) const {
  double current = now(pair, 0), last = before(pair, 0);
  for (Index i = 0; i < std::ssize(b); ++i) {
    current -= b[i] * now(pair, i + 1);
    last -= b[i] * before(pair, i + 1);
  }
  return {current, last};
}

SecondStage::SecondStage(const Pairs& pairs, bool by_rows, Index starts)
    : pairs_(&pairs), parts_(pairs.now.cols()) {
  // Decomposing the monomials costs the square of their number.
  if (by_rows || Monomials::count(parts_, pairs.law_degree) > 20 + 40 * std::sqrt(starts)) return;
  const Monomials& monomials = monomials_.emplace(parts_, pairs.law_degree);
  compressed_ = decompose(monomials.size() - 1, [&](Index pair, double* out) {
    monomials.fill(pairs.before, pair, out - 1);  // the intercepts overwrite its constant
  });
}

// The R of some columns, this period's parts and the noise, with the intercepts taken out of each.
MatrixXd SecondStage::decompose(Index width, const RowFiller& fill) const {
  const Index fixed = pairs_->intercepts.size(), kept = width + parts_ + 1;
  const MatrixXd upper = r_factor(pairs_->now.rows(), fixed + kept, [&](Index pair, double* out) {
    fill(pair, out + fixed);
    pairs_->intercepts.fill(pair, out);
    for (Index i = 0; i < parts_; ++i) out[fixed + width + i] = pairs_->now(pair, i);
    out[fixed + kept - 1] = pairs_->noise[pair];
  });
  return upper.block(fixed, fixed, kept, kept);
}

// omega^j u_i is column j * parts + i. This period's parts and the noise follow.
MatrixXd SecondStage::columns_at(Values b) const {
  const int degree = pairs_->law_degree;
  if (!monomials_) {
    return decompose(degree * parts_, [&](Index pair, double* out) {
      const double last = pairs_->omega(pair, b).second;
      for (Index i = 0; i < parts_; ++i) out[i] = pairs_->before(pair, i);
      for (Index col = parts_; col < degree * parts_; ++col) out[col] = last * out[col - parts_];
    });
  }
  const Index rows = compressed_.rows();
  MatrixXd columns = MatrixXd::Zero(rows, degree * parts_ + parts_ + 1);
  std::vector<double> weights(monomials_->size());  // of each monomial in the power of its degree
  weights[0] = 1;
  for (Index term = 0, power = 0; power < degree; ++power) {
    for (; term < monomials_->up_to(static_cast<int>(power)); ++term) {
      for (Index i = 0; i < parts_; ++i) {
        const Index higher = monomials_->times(term, i);
        weights[higher] += weights[term] * (i == 0 ? 1 : -b[i - 1]);
        add_scaled(weights[term], &compressed_(0, higher - 1), higher,
                   &columns(0, power * parts_ + i));
      }
    }
  }
  std::copy_n(&compressed_(0, monomials_->size() - 1), rows * (parts_ + 1),
              &columns(0, degree * parts_));
  return columns;
}

// With G the powers of lagged omega and M the projection off them, the innovation is e = M omega.
// As b_i moves, and g = G gamma is refitted, de = M (d omega - dG gamma) - G (G'G)^-1 dG'e.
Evaluation SecondStage::evaluate(Values b, double* largest_moment) const {
  const MatrixXd columns = columns_at(b);
  const Index rows = columns.rows(), degree = pairs_->law_degree, size = std::ssize(b);
  const auto part = [&](Index power, Index i) { return &columns(0, power * parts_ + i); };
  const auto combine = [&](Index power, double* out) {
    std::copy_n(part(power, 0), rows, out);
    for (Index i = 0; i < size; ++i) add_scaled(-b[i], part(power, i + 1), rows, out);
  };
  MatrixXd basis(rows, degree);
  for (Index power = 0; power < degree; ++power) combine(power, &basis(0, power));
  const std::optional<MatrixXd> upper = orthonormalize(basis);
  if (!upper) return {};
  std::vector<double> innovation(rows), gamma(degree), along(degree);
  combine(degree, innovation.data());
  project_out(basis, innovation.data(), gamma.data());
  for (Index j = degree - 1; j >= 0; --j) {
    gamma[j] /= (*upper)(j, j);
    add_scaled(-gamma[j], &(*upper)(0, j), j, gamma.data());
  }
  Matrix slopes{rows, size, std::vector<double>(rows * size)};
  for (Index i = 0; i < size; ++i) {
    double* slope = &slopes.values[i * rows];
    add_scaled(-1, part(degree, i + 1), rows, slope);
    for (Index j = 0; j < degree; ++j)
      add_scaled(static_cast<double>(j + 1) * gamma[j], part(j, i + 1), rows, slope);
    project_out(basis, slope, along.data());
    for (Index j = 0; j < degree; ++j) {
      const double moved =
          static_cast<double>(j + 1) * dot(part(j, i + 1), innovation.data(), rows);
      along[j] = (moved - dot(&(*upper)(0, j), along.data(), j)) / (*upper)(j, j);
      add_scaled(along[j], &basis(0, j), rows, slope);
    }
  }
  const auto count = static_cast<double>(pairs_->rows.size());
  if (pairs_->minimizes) add_scaled(1, part(degree + 1, 0), rows, innovation.data());
  const double noise = std::sqrt(dot(innovation.data(), innovation.data(), rows) / count);
  if (pairs_->minimizes) return {std::move(innovation), std::move(slopes), noise};

  MatrixXd instruments(rows, size);
  for (Index i = 0; i < size; ++i) {
    std::copy_n(part(i < pairs_->lagged_instruments ? 0 : degree, i + 1), rows, &instruments(0, i));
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
