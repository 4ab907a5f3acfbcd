#include "capmetrics/embodied.hpp"

#include <array>

#include "elementwise.hpp"
#include "least_squares.hpp"
#include "parallel.hpp"
#include "vintage_sum.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr Index block_rows = 256;
constexpr Index lane_count = 4;
using Lanes = Eigen::Array<double, lane_count, 1>;  // several values of gamma side by side
using Pair = Eigen::Array<double, 2, 1>;            // the stock and its derivative

// The model with everything that does not depend on gamma projected out.
class Concentrated {
 public:
  explicit Concentrated(const EmbodiedModel& model)
      : model_(&model), sum_(model.history, model.vintages), data_(model.sample, model.design) {
    if (!model.design.endogenous.empty() || !model.design.instruments.empty()) {
      throw DataError("the embodied model takes exogenous regressors only");
    }
    locate_units();
    (void)project(data_);
    // An orthonormal basis of the regressors. Its last column is the outcome's residual.
    const MatrixXd upper = r_factor(data_.columns, data_.rows);
    const Index count = data_.exogenous;
    basis_.resize(count + 1);
    for (Index col = 0; col <= count; ++col) {
      basis_[col].assign(data_.columns[col], data_.columns[col] + data_.rows);
      for (Index earlier = 0; earlier < col; ++earlier) {
        add_scaled(-upper(earlier, col), basis_[earlier].data(), data_.rows, basis_[col].data());
      }
      if (col == count) break;
      const double scale = 1 / upper(col, col);
      for (double& value : basis_[col]) value *= scale;
    }
    outcome_squares_ = dot(basis_.back().data(), basis_.back().data(), data_.rows);
  }

  [[nodiscard]] std::vector<double> profile(Values gammas) const {
    for (const double gamma : gammas) check_gamma(gamma);
    std::vector<double> squares(gammas.size());
    const Blocks groups{std::ssize(gammas), lane_count};
    parallel(groups.count(), 5 * data_.rows * groups.rows, [&](Index first, Index last) {
      for (Index group = first; group < last; ++group) {
        Lanes some = Lanes::Zero();
        std::copy_n(&gammas[groups.begin(group)], groups.length(group), some.data());
        const Lanes found = scan(some);
        std::copy_n(found.data(), groups.length(group), &squares[groups.begin(group)]);
      }
    });
    return squares;
  }

  // The concentrated problem in gamma alone. Leaving out the response of the other coefficients
  // keeps the gradient exact (Kaufman's variable projection).
  Evaluation at(double gamma) {
    fill_stock(gamma);
    if (!std::isfinite(norms_[0] + norms_[1])) return {};
    Columns columns;
    for (Index col = 0; col < data_.exogenous; ++col) columns.push_back(basis_[col].data());
    columns.insert(columns.end(), {stock_[0].data(), stock_[1].data(), basis_.back().data()});
    const MatrixXd upper = r_factor(columns, data_.rows).bottomRightCorner(3, 3);
    const double elasticity = upper(0, 2) / upper(0, 0);
    const double noise = upper.col(2).tail(2).norm() / std::sqrt(static_cast<double>(data_.rows));
    return {{upper(1, 2), upper(2, 2)}, {2, 1, {-elasticity * upper(1, 1), 0}}, noise};
  }

  Regression finish(double gamma, Output residuals) {
    fill_stock(gamma);
    data_.append("the equipment stock", stock_[0].data(), norms_[0]);
    const VectorXd coefficients = project(data_).coefficients;
    std::copy_n(data_.columns.back(), data_.rows, residuals.begin());
    for (Index i = 0; i < coefficients.size(); ++i) {
      add_scaled(-coefficients[i], data_.columns[i], data_.rows, residuals.data());
    }
    const double elasticity = coefficients[coefficients.size() - 1];
    for (double& value : stock_[1]) value *= elasticity;
    data_.append("the stock's response to gamma", stock_[1].data(),
                 std::abs(elasticity) * norms_[1]);
    Regression result = summarize(model_->sample, model_->design, data_, project(data_), residuals);
    result.coefficients = to_vector(coefficients);
    result.coefficients.push_back(gamma);
    return result;
  }

 private:
  void locate_units() {
    const Rows rows = model_->rows;
    check_size("rows", rows.size(), data_.rows);
    check_positions("rows", rows, model_->history.rows());
    const auto offsets = model_->history.offsets();
    const Units sample(model_->sample);
    const Units history(model_->history);
    for (Index index = 0; index < model_->sample.units(); ++index) {
      const auto [lowest, highest] =
          std::minmax_element(rows.begin() + sample[index].begin, rows.begin() + sample[index].end);
      Unit unit =
          history[std::upper_bound(offsets.begin(), offsets.end(), *lowest) - offsets.begin() - 1];
      if (*highest >= unit.begin + VintageSum::unbroken(unit)) {
        refuse("each unit's rows", "lie in one unbroken history", *highest, *highest);
      }
      unit.end = *highest + 1;
      sum_.check(unit.begin, unit.end);
      histories_.push_back(unit);
    }
  }

  // The base period only adds a constant. The middle one keeps the powers furthest from overflow.
  [[nodiscard]] double from_base(Index period) const {
    return static_cast<double>(period) - static_cast<double>(model_->history.span()) / 2;
  }

  // Calls use(sample row, stock) for the sample's units first to last.
  template <class T, class Use>
  void each_stock(const std::vector<T>& quality, Index first, Index last, Use use) const {
    std::vector<T> stocks(model_->history.longest_unit());
    const Units sample(model_->sample);
    for (Index index = first; index < last; ++index) {
      const Unit& unit = histories_[index];
      sum_(unit, unit.size(), quality.data(), T(T::Zero()), stocks.data());
      for (Index row = sample[index].begin; row < sample[index].end; ++row) {
        use(row, stocks[model_->rows[row] - unit.begin]);
      }
    }
  }

  // One pass gives every cross-product of log J that the sum of squares needs.
  [[nodiscard]] Lanes scan(const Lanes& gammas) const {
    std::vector<Lanes> quality(model_->history.span());
    for (Index period = 0; period < std::ssize(quality); ++period) {
      quality[period] =
          gammas.unaryExpr([&](double g) { return std::pow(1 + g, from_base(period)); });
    }
    std::vector<Lanes> sums(data_.absorber.dummies(), Lanes::Zero());
    std::vector<Lanes> products(basis_.size(), Lanes::Zero());
    Lanes squares = Lanes::Zero();
    std::vector<Lanes> levels(block_rows);
    std::vector<Lanes> logs(block_rows);
    const auto take_block = [&](Index begin, Index count) {
      apply(Op::log, levels[0].data(), nullptr, count * lane_count, logs[0].data());
      for (const Absorber::Term& term : data_.absorber.terms()) {
        const Code* groups = term.groups + begin;
        Lanes* own = &sums[term.offset];
        if (term.weights.empty()) {
          for (Index i = 0; i < count; ++i) own[groups[i]] += logs[i];
        } else {
          for (Index i = 0; i < count; ++i) own[groups[i]] += logs[i] * term.weights[begin + i];
        }
      }
      const auto total = [&](auto term) -> Lanes {
        std::array<Lanes, 4> part;
        part.fill(Lanes::Zero());
        Index i = 0;
        for (; i + 4 <= count; i += 4) {
          for (Index j = 0; j < 4; ++j) part[j] += term(i + j);
        }
        for (; i < count; ++i) part[0] += term(i);
        return (part[0] + part[1]) + (part[2] + part[3]);
      };
      squares += total([&](Index i) -> Lanes { return logs[i].square(); });
      for (std::size_t col = 0; col < basis_.size(); ++col) {
        const double* basis = &basis_[col][begin];
        products[col] += total([&](Index i) -> Lanes { return logs[i] * basis[i]; });
      }
    };
    each_stock(quality, 0, model_->sample.units(), [&](Index row, const Lanes& stock) {
      const Index position = row % block_rows;
      levels[position] = stock;
      if (position == block_rows - 1 || row == data_.rows - 1)
        take_block(row - position, position + 1);
    });

    for (Index col = 0; col < data_.exogenous; ++col) squares -= products[col].square();
    VectorXd lane_sums(sums.size());
    for (Index lane = 0; lane < lane_count && !sums.empty(); ++lane) {
      if (!std::isfinite(squares[lane])) continue;
      for (Index dummy = 0; dummy < lane_sums.size(); ++dummy) lane_sums[dummy] = sums[dummy][lane];
      squares[lane] -= lane_sums.dot(data_.absorber.solve(lane_sums));
    }
    return outcome_squares_ - products.back().square() / squares;
  }

  // log J and its derivative in gamma, with the effects removed.
  void fill_stock(double gamma) {
    if (gamma == filled_at_) return;
    filled_at_ = gamma;
    std::vector<Pair> quality(model_->history.span());
    for (Index period = 0; period < std::ssize(quality); ++period) {
      const double level = std::pow(1 + gamma, from_base(period));
      quality[period] = {level, from_base(period) * level / (1 + gamma)};
    }
    levels_.resize(data_.rows);
    for (Buffer<>& column : stock_) column.resize(data_.rows);
    const Units sample(model_->sample);
    parallel_units(model_->sample, 10, [&](Index first, Index last) {
      if (first == last) return;
      each_stock(quality, first, last, [&](Index row, const Pair& stock) {
        levels_[row] = stock[0];
        stock_[1][row] = stock[1] / stock[0];
      });
      const Index begin = sample[first].begin;
      apply(Op::log, &levels_[begin], nullptr, sample[last - 1].end - begin, &stock_[0][begin]);
    });
    parallel(2, 10 * data_.rows, [&](Index first, Index last) {
      for (Index col = first; col < last; ++col) {
        double* values = stock_[col].data();
        norms_[col] = std::sqrt(dot(values, values, data_.rows));
        if (std::isfinite(norms_[col])) data_.absorber.remove(values, values);
      }
    });
  }

  const EmbodiedModel* model_;
  VintageSum sum_;
  Absorbed data_;
  std::vector<Unit> histories_;  // of each unit in the sample, up to its last row there
  std::vector<Buffer<>> basis_;
  double outcome_squares_ = 0;

  double filled_at_ = missing;
  Buffer<> levels_;
  std::array<Buffer<>, 2> stock_;
  std::array<double, 2> norms_{};
};

// The lowest point of the parabola through the best point of the grid and its neighbours.
double first_guess(Values grid, const std::vector<double>& squares) {
  Index best = -1;
  for (Index i = 0; i < std::ssize(grid); ++i) {
    if (std::isfinite(squares[i]) && (best < 0 || squares[i] < squares[best])) best = i;
  }
  if (best < 0) {
    throw EstimationError(
        "at no gamma on the grid is every stock positive and distinct from the effects");
  }
  if (best == 0 || best + 1 == std::ssize(grid)) return grid[best];
  const double left = (squares[best] - squares[best - 1]) / (grid[best] - grid[best - 1]);
  const double right = (squares[best + 1] - squares[best]) / (grid[best + 1] - grid[best]);
  const double vertex =
      (grid[best - 1] + grid[best] - left * (grid[best + 1] - grid[best - 1]) / (right - left)) / 2;
  return std::isfinite(vertex) ? vertex : grid[best];
}

}  // namespace

std::vector<double> embodied_profile(const EmbodiedModel& model, Values gammas) {
  return Concentrated(model).profile(gammas);
}

EmbodiedFit fit_embodied(const EmbodiedModel& model, Values grid, const SolverOptions& options,
                         Output residuals) {
  if (grid.size() < 2 ||
      std::adjacent_find(grid.begin(), grid.end(), std::greater_equal<>()) != grid.end()) {
    throw DataError("the grid of gamma must hold at least two rising values");
  }
  Buffer<> own(residuals.empty() ? model.sample.rows() : 0);
  if (residuals.empty()) residuals = own;
  check_size("residuals", residuals.size(), model.sample.rows());

  Concentrated problem(model);
  EmbodiedFit fit;
  fit.profile = problem.profile(grid);
  const double start = first_guess(grid, fit.profile);
  SolverOptions bounded = options;
  bounded.lower = {grid.front()};
  bounded.upper = {grid.back()};
  fit.solution =
      minimize([&](Values gamma) { return problem.at(gamma[0]); }, Values(&start, 1), bounded);
  if (fit.solution.stop == Stop::bad_start) {
    throw EstimationError("the equipment stock is collinear with the effects or the regressors");
  }
  fit.regression = problem.finish(fit.solution.parameters[0], residuals);
  return fit;
}

}  // namespace capmetrics
