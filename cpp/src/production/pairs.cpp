#include "production/pairs.hpp"

#include "base/checks.hpp"

namespace capmetrics::detail {

std::vector<Row> following_rows(const Panel& panel) {
  std::vector<Row> rows;
  rows.reserve(panel.rows() - panel.units());
  const Codes periods = panel.periods();
  for (Index unit = 0; unit < panel.units(); ++unit) {
    for (Index row = panel.offsets()[unit] + 1; row < panel.offsets()[unit + 1]; ++row) {
      if (periods[row] == periods[row - 1] + 1) rows.push_back(static_cast<Row>(row));
    }
  }
  return rows;
}

void check_second_stage_rows(Index rows, Index unknowns) {
  if (rows > unknowns) return;
  throw EstimationError("the second stage has " + std::to_string(unknowns) +
                        " unknowns, and only " + std::to_string(rows) +
                        " rows follow their unit's previous period. A gap is never bridged");
}

Pairs::Pairs(const Panel& panel, const Production& model, const FirstStage& first,
             const Survival* probit)
    : rows(following_rows(panel)),
      survival(probit),
      covariates(panel, model, rows),
      law_degree(model.law_degree),
      fixed_powers(probit == nullptr ? 0 : model.law_degree),
      lagged_instruments(model.method == ProductionMethod::acf ? std::ssize(model.free) : 0),
      minimizes(model.method == ProductionMethod::proxy),
      first_(&first) {
  for (int k = 0; k < (survival == nullptr ? 1 : law_degree); ++k) {
    for (int j = 1; j + k <= law_degree; ++j) moving.push_back({j, k});
  }
  for (const double* part : first.parts) means_.push_back(mean_of(part, first.rows()));
  check_second_stage_rows(size(), covariates.absorbed() + covariates.size() + fixed_powers +
                                      std::ssize(moving) + parts() - 1);
  if (survival == nullptr) return;
  std::vector<double> lagged(size());
  for (Index pair = 0; pair < size(); ++pair) lagged[pair] = survival->probability(rows[pair] - 1);
  const Standardized standard({{"the probability of survival", lagged}}, size());
  probabilities_ = standard.at(0, size());
  probability_scale = 1 / standard.spreads[0];
}

MatrixXd Pairs::parts_at(Index begin, Index count, Index lag, Index spare_cols) const {
  MatrixXd block(count, parts() + spare_cols);
  const Row* own = &rows[begin];
  for (Index col = 0; col < parts(); ++col) {
    const double* part = first_->parts[col];
    const double mean = means_[col];
    double* __restrict out = &block(0, col);
    for (Index i = 0; i < count; ++i) out[i] = part[own[i] - lag] - mean;
  }
  return block;
}

MatrixXd Pairs::before(Index begin, Index count) const {
  MatrixXd block = parts_at(begin, count, 1, survival == nullptr ? 0 : 1);
  if (survival != nullptr) block.col(parts()) = probabilities_.segment(begin, count);
  return block;
}

VectorXd Pairs::noise(Index begin, Index count) const {
  VectorXd values(count);
  for (Index i = 0; i < count; ++i) values[i] = first_->noise[rows[begin + i]];
  return values;
}

VectorXd Pairs::omega(const MatrixXd& parts, Values b) {
  VectorXd values = parts.col(0);
  for (Index i = 0; i < std::ssize(b); ++i)
    add_scaled(-b[i], &parts(0, i + 1), parts.rows(), values.data());
  return values;
}

}  // namespace capmetrics::detail
