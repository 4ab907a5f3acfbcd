// A regression with a slope b_i for each unit i, and effects a that all units share.
//
// Each slope is eliminated within its unit, which leaves a small system in the effects. Let x_i,
// y_i and D_i be the unit's regressor, outcome and dummies. Let S_i = x_i'x_i and
// p_i = D_i'x_i / S_i. The residuals of the dummies on the regressor are E_i = D_i - x_i p_i', and
//
//   a = (E'E)^-1 E'y,    b_i = x_i'y_i / S_i - p_i'a.
//
// Let e be the disturbances, P the matrix with rows p_i', and C = P (E'E)^-1. The estimation error
// in b_i is then x_i'e_i / S_i - C_i E'e. So the covariance of all the slopes is a diagonal matrix,
// plus a matrix whose rank is twice the number of effects.
#include "capmetrics/detail/unit_slopes.hpp"

#include <numeric>

#include "base/checks.hpp"
#include "base/renumbering.hpp"
#include "panel/panel_storage.hpp"
#include "regression/score_covariance.hpp"

namespace capmetrics::detail {
namespace {

class UnitSlopes {
 public:
  UnitSlopes(const Panel& panel, const Design& design)
      : panel_(&panel),
        units_(panel),
        constant_(design.effects.empty() ? 1 : 0),
        size_(constant_ + panel.units()),
        groups_(panel.rows()),
        roots_(panel.rows(), 1.0),
        x_(panel.rows()),
        y_(panel.rows()) {
    const Index rows = panel.rows();
    if (std::ssize(design.exogenous) != 1 + constant_ || design.effects.size() > 1) {
      throw DataError(
          "a design with a slope for each unit needs one regressor, and one effect or a constant");
    }
    check_size("the regressor", design.exogenous.back().values.size(), rows);
    check_size("the outcome", design.outcome.values.size(), rows);
    if (!design.weights.empty()) check_size("weights", design.weights.size(), rows);
    if (constant_ == 0) {
      Renumbered effect = renumber("the effect", design.effects[0].groups, rows);
      groups_ = std::move(effect.codes);
      levels_ = effect.levels;
    }
    for (Index row = 0; row < rows; ++row) {
      if (!design.weights.empty()) roots_[row] = std::sqrt(design.weights[row]);
      x_[row] = roots_[row] * design.exogenous.back().values[row];
      y_[row] = roots_[row] * design.outcome.values[row];
    }
  }

  Regression fit(Output residuals) {
    Regression found;
    found.absorbed = constant_ == 0 ? levels_ : 0;
    found.degrees_of_freedom = panel_->rows() - size_ - found.absorbed;
    if (found.degrees_of_freedom < 1)
      throw EstimationError("there are too few rows for a slope in each unit");
    found.coefficients = solve(residuals);
    const Index rows = panel_->rows();
    found.residual_squares = dot(residuals.data(), residuals.data(), rows);
    const double mean =
        dot(roots_.data(), y_.data(), rows) / dot(roots_.data(), roots_.data(), rows);
    for (Index row = 0; row < rows; ++row)
      found.total_squares += (y_[row] - mean * roots_[row]) * (y_[row] - mean * roots_[row]);
    std::vector<double> diagonal(size_);
    for (Index i = constant_; i < size_; ++i) diagonal[i] = 1 / squares_[i];
    found.bread = diagonal_plus(diagonal, fits_, 0.5);
    found.covariance = covariance(
        residuals, static_cast<double>(rows) / static_cast<double>(found.degrees_of_freedom));
    for (Index row = 0; row < rows; ++row) residuals[row] /= roots_[row];
    return found;
  }

 private:
  // Calls use(i, unit), where i is the position of the unit's slope among the coefficients.
  template <class Use>
  void each_unit(Use use) const {
    for (Index index = 0; index < panel_->units(); ++index) use(constant_ + index, units_[index]);
  }

  std::vector<double> solve(Output residuals) {
    fits_.setZero(levels_, size_);
    squares_.resize(size_);
    std::vector<double> slopes(size_);
    MatrixXd gram = MatrixXd::Zero(levels_, levels_), effects = MatrixXd::Zero(levels_, 1);
    each_unit([&](Index i, const Unit& unit) {
      squares_[i] = dot(&x_[unit.begin], &x_[unit.begin], unit.size());
      if (!(squares_[i] > 0))
        throw EstimationError(
            "the regressor is zero throughout one unit, so that unit has no slope");
      slopes[i] = dot(&x_[unit.begin], &y_[unit.begin], unit.size()) / squares_[i];
      for (Index row = unit.begin; row < unit.end; ++row) {
        fits_(groups_[row], i) += roots_[row] * x_[row] / squares_[i];
        gram(groups_[row], groups_[row]) += roots_[row] * roots_[row];
        effects(groups_[row], 0) += roots_[row] * (y_[row] - slopes[i] * x_[row]);
      }
    });
    const VectorXd whole = gram.diagonal();
    each_unit([&](Index i, const Unit& /*unit*/) {
      add_outer(-squares_[i], &fits_(0, i), &fits_(0, i), gram);
    });
    const auto root = cholesky(gram, 0);
    bool repeats = !root;
    for (Index col = 0; root && col < levels_; ++col)
      repeats = repeats || (*root)(col, col) * (*root)(col, col) < 1e-11 * whole[col];
    if (!root || repeats)
      throw EstimationError(
          "the units' slopes are collinear with the effects or the constant, as when all units "
          "have one price");
    if (constant_ == 1) fits_(0, 0) = -1;  // the general formula for b_i then gives the constant
    effects = solve_cholesky(*root, effects);
    spreads_ = solve_cholesky(*root, fits_);
    for (Index i = 0; i < size_; ++i) slopes[i] -= dot(&fits_(0, i), effects.data(), levels_);
    each_unit([&](Index i, const Unit& unit) {
      for (Index row = unit.begin; row < unit.end; ++row)
        residuals[row] = y_[row] - slopes[i] * x_[row] - roots_[row] * effects(groups_[row], 0);
    });
    return slopes;
  }

  void add_outer(double weight, const double* left, const double* right, MatrixXd& sum) const {
    for (Index col = 0; col < levels_; ++col)
      add_scaled(weight * right[col], left, levels_, &sum(0, col));
  }

  // Returns diagonal + factor * (M'C' + C M) for the given matrix M.
  [[nodiscard]] Matrix diagonal_plus(Values diagonal, const MatrixXd& mixed, double factor) const {
    const MatrixXd half = cross(mixed, spreads_);
    Matrix sum{size_, size_, std::vector<double>(size_ * size_)};
    for (Index col = 0; col < size_; ++col) {
      for (Index row = 0; row < size_; ++row)
        sum.values[col * size_ + row] = factor * (half(row, col) + half(col, row));
      sum.values[col * size_ + col] += diagonal[col];
    }
    return sum;
  }

  [[nodiscard]] Matrix covariance(Values residuals, double factor) const {
    const PooledErrors errors(*panel_, residuals);
    std::vector<double> diagonal(size_), along(levels_);
    MatrixXd mixed = MatrixXd::Zero(levels_, size_), shared = MatrixXd::Zero(levels_, levels_);
    each_unit([&](Index i, const Unit& unit) {
      std::ranges::fill(along, 0.0);  // D'V x, where V is the disturbances' covariance
      double own = 0;                 // x'V x
      for (Index row = unit.begin; row < unit.end; ++row) {
        double spread = 0;
        for (Index other = unit.begin; other < unit.end; ++other) {
          const double both = errors(i - constant_, unit.periods[row], unit.periods[other]);
          spread += both * x_[other];
          shared(groups_[other], groups_[row]) += roots_[row] * both * roots_[other];
        }
        along[groups_[row]] += roots_[row] * spread;
        own += x_[row] * spread;
      }
      add_outer(-1, &fits_(0, i), along.data(), shared);
      add_scaled(-own, &fits_(0, i), levels_, along.data());  // now E'V x
      add_outer(-1, along.data(), &fits_(0, i), shared);
      add_scaled(-2 / squares_[i], along.data(), levels_, &mixed(0, i));
      diagonal[i] = factor * own / (squares_[i] * squares_[i]);
    });
    add_scaled(1, product(shared, spreads_).data(), mixed.size(), mixed.data());
    return diagonal_plus(diagonal, mixed, factor / 2);
  }

  const Panel* panel_;
  Units units_;
  Index constant_;  // 1 if the first coefficient is a constant
  Index size_;
  Index levels_ = 1;
  std::vector<Code> groups_;
  // The square roots of the weights; x and y are already multiplied by them.
  std::vector<double> roots_;
  std::vector<double> x_;
  std::vector<double> y_;
  std::vector<double> squares_;  // S
  MatrixXd fits_;                // P'
  MatrixXd spreads_;             // C'
};

}  // namespace

Regression regress_unit_slopes(const Panel& panel, const Design& design, Output residuals) {
  check_size("residuals", residuals.size(), panel.rows());
  return UnitSlopes(panel, design).fit(residuals);
}

}  // namespace capmetrics::detail
