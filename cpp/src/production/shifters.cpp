#include "production/shifters.hpp"

#include <set>

namespace capmetrics::detail {
namespace {

constexpr Index most_shifters = 1000;  // each is a column of both stages

Renumbered period_dummies(const Panel& panel, const Production& model, Rows rows) {
  if (!model.time_effects) return {{}, 1};
  if (rows.empty()) return renumber("periods", panel.periods(), panel.rows());
  std::vector<Code> periods;
  for (const Row row : rows) periods.push_back(panel.periods()[row]);
  return renumber("periods", periods, std::ssize(periods));
}

}  // namespace

Shifters::Shifters(const Panel& panel, const Production& model)
    : count_(panel.rows()), periods_(period_dummies(panel, model, {})) {
  add_terms(model, 0);
  drop_repeated();
}

Shifters::Shifters(const Panel& panel, const Production& model, Rows rows)
    : rows_(rows.begin(), rows.end()),
      count_(std::ssize(rows)),
      periods_(period_dummies(panel, model, rows)) {
  if (rows.empty()) return;
  add_terms(model, 0);
  add_terms(model, 1);
  drop_repeated();
}

void Shifters::add_terms(const Production& model, Index lag) {
  const auto row_at = [&](Index position) { return rows_.empty() ? position : rows_[position]; };
  for (const Codes groups : model.effects) {
    std::set<Code> present;
    bool is_new = lag == 0;  // the lag of a group that no unit leaves is that group
    for (Index position = 0; position < count_; ++position) {
      present.insert(groups[row_at(position) - lag]);
      is_new = is_new || groups[row_at(position) - lag] != groups[row_at(position)];
    }
    if (!is_new) continue;
    for (const Code group : present) terms_.push_back({lag, nullptr, 0, groups.data(), group});
  }
  for (const Column& control : model.controls)
    terms_.push_back({lag, control.values.data(), control.values[row_at(0) - lag], nullptr, 0});
  if (lag == 0 && std::ssize(terms_) > most_shifters) {
    refuse("effects and controls", "have at most 1000 groups and columns in all",
           static_cast<double>(terms_.size()));
  }
}

void Shifters::fill(Index begin, MatrixXd& block) const {
  const Index count = block.rows();
  std::fill_n(block.data(), count * periods_.levels, periods_.codes.empty() ? 1.0 : 0.0);
  for (Index i = 0; i < count && !periods_.codes.empty(); ++i)
    block(i, periods_.codes[begin + i]) = 1;
  Index col = periods_.levels;
  for (const Term& term : terms_) {
    double* out = &block(0, col++);
    for (Index i = 0; i < count; ++i) {
      const Index row = (rows_.empty() ? begin + i : rows_[begin + i]) - term.lag;
      if (term.values != nullptr) {
        out[i] = term.values[row] - term.origin;
      } else {
        out[i] = term.groups[row] == term.group ? 1 : 0;
      }
    }
  }
}

// Gram-Schmidt on the R of all the columns, which keeps their inner products.
void Shifters::drop_repeated() {
  if (terms_.empty()) return;
  const Index width = size();
  MatrixXd basis =
      r_factor(count_, width, [&](Index begin, MatrixXd& block) { fill(begin, block); });
  std::vector<Term> kept;
  Index found = 0;
  for (Index col = 0; col < width; ++col) {
    double* own = &basis(0, col);
    const double whole = dot(own, own, width);
    for (Index other = 0; other < found; ++other)
      add_scaled(-dot(&basis(0, other), own, width), &basis(0, other), width, own);
    const double left = dot(own, own, width);
    if (!(left > 1e-13 * whole)) continue;
    for (Index row = 0; row < width; ++row) basis(row, found) = own[row] / std::sqrt(left);
    ++found;
    if (col >= periods_.levels) kept.push_back(terms_[col - periods_.levels]);
  }
  terms_ = std::move(kept);
}

MatrixXd Shifters::taken_out_of(MatrixXd columns) const {
  const Index width = size();
  const MatrixXd upper =
      r_factor(count_, width + columns.cols(), [&](Index begin, MatrixXd& block) {
        fill(begin, block);
        copy_rows(columns_of(columns), begin, block, width);
      });
  const MatrixXd coefficients = coefficients_from(upper, width);
  each_block(count_, [&](Index begin, Index count) {
    MatrixXd block(count, width);
    fill(begin, block);
    for (Index col = 0; col < columns.cols(); ++col)
      add_scaled(-1, weighted_sum(block, Values(&coefficients(0, col), width)).data(), count,
                 &columns(begin, col));
  });
  return columns;
}

}  // namespace capmetrics::detail
