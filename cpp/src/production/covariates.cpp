#include "production/covariates.hpp"

#include <unordered_map>

namespace capmetrics::detail {
namespace {

constexpr Index most_controls = 1000;  // each control is a column in both stages
// A column counts as absorbed if the effects leave less than this share of its sum of squares.
constexpr double absorbed_whole = 1e-18;

}  // namespace

Covariates::Covariates(const Panel& panel, const Production& model) : count_(panel.rows()) {
  choose(panel, model, 0);
}

Covariates::Covariates(const Panel& panel, const Production& model, Rows rows)
    : rows_(rows.begin(), rows.end()), count_(std::ssize(rows)) {
  if (!rows.empty()) choose(panel, model, 1);
}

// The groups of the row `lag` before each position, numbered from 0 as they first appear.
std::vector<Code> Covariates::groups_at(Codes groups, Index lag) const {
  std::unordered_map<Code, Code> numbers;
  std::vector<Code> found(count_);
  for (Index position = 0; position < count_; ++position) {
    const auto next = static_cast<Code>(numbers.size());
    found[position] = numbers.try_emplace(groups[row_at(position) - lag], next).first->second;
  }
  return found;
}

void Covariates::choose(const Panel& panel, const Production& model, Index longest_lag) {
  if (std::ssize(model.controls) > most_controls)
    refuse("controls", "number at most 1000", static_cast<double>(model.controls.size()));
  for (Index lag = 0; lag <= longest_lag; ++lag) {
    for (const Codes groups : model.effects) {
      // If no unit changes group, the lagged effect is the same as the current effect.
      std::vector<Code> own = groups_at(groups, lag);
      if (std::ranges::find(effects_, own) == effects_.end()) effects_.push_back(std::move(own));
    }
    for (const Column& control : model.controls)
      controls_.push_back({lag, control.values.data(), control.values[row_at(0) - lag]});
  }
  if (model.time_effects) {
    std::vector<Code> periods(count_);
    for (Index position = 0; position < count_; ++position)
      periods[position] = panel.periods()[row_at(position)];
    periods_ = renumber("periods", periods, count_);
  }
  if (!effects_.empty()) {
    if (model.time_effects) effects_.emplace_back(periods_.codes.begin(), periods_.codes.end());
    periods_ = {{}, 0};
    std::vector<Effect> all;
    all.reserve(effects_.size());
    for (const std::vector<Code>& groups : effects_) all.push_back({groups, {}});
    absorber_.emplace(all, count_);
  }
  drop_repeated();
}

void Covariates::fill(Index begin, MatrixXd& block) const {
  const Index count = block.rows();
  std::fill_n(block.data(), count * periods_.levels, periods_.codes.empty() ? 1.0 : 0.0);
  for (Index i = 0; i < count && !periods_.codes.empty(); ++i)
    block(i, periods_.codes[begin + i]) = 1;
  Index col = periods_.levels;
  for (const Control& control : controls_) {
    double* out = &block(0, col++);
    for (Index i = 0; i < count; ++i)
      out[i] = control.values[row_at(begin + i) - control.lag] - control.origin;
  }
}

WithoutEffects Covariates::without_effects(Index width, const BlockFiller& fill) const {
  if (!absorber_) return {};
  MatrixXd columns(count_, width), block;
  each_block(count_, [&](Index begin, Index count) {
    block.resize(count, width);
    fill(begin, block);
    columns.middleRows(begin, count) = block;
  });
  std::vector<double*> out(width);
  for (Index col = 0; col < width; ++col) out[col] = &columns(0, col);
  const VectorXd squares = absorber_->remove(columns_of(columns), out);
  for (Index col = 0; col < width; ++col) {
    if (dot(out[col], out[col], count_) < absorbed_whole * squares[col]) columns.col(col).setZero();
  }
  return {std::move(columns)};
}

MatrixXd Covariates::factor(Index width, const BlockFiller& fill, WithoutEffects* kept) const {
  if (!absorber_) return r_factor(count_, width, fill);
  WithoutEffects found = without_effects(width, fill);
  MatrixXd upper = r_factor(columns_of(found.columns), count_);
  if (kept != nullptr) *kept = std::move(found);
  return upper;
}

// Runs Gram-Schmidt on the R factor of all the columns, which has the same inner products as the
// columns.
void Covariates::drop_repeated() {
  if (controls_.empty()) return;
  const Index width = size();
  MatrixXd basis = factor(width, [&](Index begin, MatrixXd& block) { fill(begin, block); });
  std::vector<Control> kept;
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
    if (col >= periods_.levels) kept.push_back(controls_[col - periods_.levels]);
  }
  controls_ = std::move(kept);
}

MatrixXd Covariates::taken_out_of(MatrixXd columns) const {
  const Index width = size();
  const auto fill_all = [&](Index begin, MatrixXd& block) {
    fill(begin, block);
    copy_rows(columns_of(columns), begin, block, width);
  };
  WithoutEffects within;
  const MatrixXd coefficients =
      coefficients_from(factor(width + columns.cols(), fill_all, &within), width);
  within.replace(0, columns, width);
  if (width == 0) return columns;
  each_block(count_, [&](Index begin, Index count) {
    MatrixXd block(count, width);
    fill(begin, block);
    within.replace(begin, block);
    for (Index col = 0; col < columns.cols(); ++col)
      add_scaled(-1, weighted_sum(block, Values(&coefficients(0, col), width)).data(), count,
                 &columns(begin, col));
  });
  return columns;
}

}  // namespace capmetrics::detail
