// Each row's influence on an estimate. To first order,
//
//   estimate - truth = sum over rows i and equations of loading_i * residual_i,
//
// and a row's term in this sum is its influence. A clustered variance is the sum of the squared
// cluster totals of the influence. So the checks of a standard error, and the comparison of two
// estimators, need nothing else from a fit.
//
// With Z the instruments, X the regressors, W the GMM weights and G the Jacobian of the moments,
//
//   least squares and 2SLS:   loadings = X (X'X)^-1, with X replaced by its first-stage fit,
//   GMM:                      loadings = -Z W G (G'WG)^-1 / n.
//
// In both cases the loadings are the instruments times a small matrix, called `mixing` below. So
// each estimator supplies only that matrix, and one loop over the rows serves all estimators.
#include "capmetrics/detail/influence.hpp"

#include "base/checks.hpp"
#include "capmetrics/detail/gmm_access.hpp"
#include "gmm/gmm_objective.hpp"
#include "numeric/row_blocks.hpp"
#include "panel/panel_storage.hpp"
#include "regression/least_squares.hpp"

namespace capmetrics::detail {
namespace {

struct LoadedEquation {
  const double* residuals;
  Columns instruments;
  MatrixXd mixing;  // a row for each instrument, a column for each parameter
};

void fill_loadings(const LoadedEquation& equation, Index parameter, Index begin, Index count,
                   double* out) {
  std::fill_n(out, count, 0.0);
  for (Index i = 0; i < std::ssize(equation.instruments); ++i)
    add_scaled(equation.mixing(i, parameter), equation.instruments[i] + begin, count, out);
}

// The first autocorrelation of a system's columns, with the sums pooled over its equations.
class Autocorrelation {
 public:
  void add(const Panel& panel, const double* values) {
    const Units units(panel);
    for (Index index = 0; index < panel.units(); ++index) {
      const Unit unit = units[index];
      for (Index row = unit.begin + 1; row < unit.end; ++row) {
        if (unit.absent_before(row) > 0) continue;
        products_ += values[row] * values[row - 1];
        ++pairs_;
      }
    }
    squares_ += dot(values, values, panel.rows());
    rows_ += static_cast<double>(panel.rows());
  }

  [[nodiscard]] double value() const { return (products_ / pairs_) / (squares_ / rows_); }

 private:
  double products_ = 0, pairs_ = 0, squares_ = 0, rows_ = 0;
};

void add_autocorrelations(const Panel& panel, const std::vector<LoadedEquation>& equations,
                          RowInfluence& found) {
  Autocorrelation of_residuals;
  for (const LoadedEquation& equation : equations) of_residuals.add(panel, equation.residuals);
  found.residual_autocorrelation = of_residuals.value();
  Buffer<> loadings(panel.rows());
  for (Index parameter = 0; parameter < std::ssize(found.influence); ++parameter) {
    Autocorrelation of_loadings;
    for (const LoadedEquation& equation : equations) {
      fill_loadings(equation, parameter, 0, panel.rows(), loadings.data());
      of_loadings.add(panel, loadings.data());
    }
    found.loading_autocorrelations[parameter] = of_loadings.value();
  }
}

RowInfluence influence_of(const Panel& panel, const std::vector<LoadedEquation>& equations,
                          bool with_autocorrelations) {
  const Index rows = panel.rows(), parameters = equations.at(0).mixing.cols();
  RowInfluence found{{}, {}, {"", rows}, std::vector<double>(parameters, missing), missing};
  for (Index parameter = 0; parameter < parameters; ++parameter) {
    found.influence.emplace_back("", rows);
    found.leverage.emplace_back("", rows);
  }
  std::vector<double> mean_squares;
  mean_squares.reserve(equations.size());
  for (const LoadedEquation& equation : equations)
    mean_squares.push_back(dot(equation.residuals, equation.residuals, rows) /
                           static_cast<double>(rows));

  const Blocks blocks{rows, 1024};
  parallel(blocks.count(), rows * (parameters + 1) * 4, [&](Index first, Index last) {
    Buffer<> loadings(blocks.size);
    for (Index block = first; block < last; ++block) {
      const Index begin = blocks.begin(block), count = blocks.length(block);
      double* squares = &found.scaled_squares.values[begin];
      std::fill_n(squares, count, 0.0);
      for (std::size_t index = 0; index < equations.size(); ++index) {
        const double* residuals = equations[index].residuals + begin;
        const double mean_square = mean_squares[index];
        const double scale =
            mean_square > 0 ? 1 / (mean_square * static_cast<double>(equations.size())) : 0;
        for (Index i = 0; i < count; ++i) squares[i] += scale * residuals[i] * residuals[i];
        for (Index parameter = 0; parameter < parameters; ++parameter) {
          double* __restrict influence = &found.influence[parameter].values[begin];
          double* __restrict leverage = &found.leverage[parameter].values[begin];
          if (index == 0) {
            std::fill_n(influence, count, 0.0);
            std::fill_n(leverage, count, 0.0);
          }
          fill_loadings(equations[index], parameter, begin, count, loadings.data());
          for (Index i = 0; i < count; ++i) {
            influence[i] += loadings[i] * residuals[i];
            leverage[i] += loadings[i] * loadings[i] * mean_square;
          }
        }
      }
    }
  });
  if (with_autocorrelations) add_autocorrelations(panel, equations, found);
  return found;
}

// The Jacobian of a GMM fit's mean moments in its free parameters, in coordinates where W = I.
struct WhitenedJacobian {
  WhitenedJacobian(const MomentSystem& system, const GmmPoint& point, const Residuals& residuals)
      : whitening(whitener_at(system, point, residuals)) {
    check_size("is_free", point.is_free.size(), std::ssize(point.parameters));
    const MatrixXd jacobian = system.evaluate(point.parameters).jacobian;
    for (Index i = 0; i < jacobian.cols(); ++i) {
      if (point.is_free[i]) free.push_back(i);
    }
    slopes.resize(jacobian.rows(), std::ssize(free));
    for (Index i = 0; i < slopes.cols(); ++i) slopes.col(i) = jacobian.col(free[i]);
    slopes = product(whitening, slopes);
    const MatrixXd upper = r_factor(slopes);
    if (!upper.allFinite() || first_dependent(upper, slopes.colwise().norm(), 1e-9) >= 0)
      throw EstimationError("the moments do not identify the parameters at the estimate");
    const MatrixXd inverse = invert_upper(upper);
    bread = product(inverse, inverse.transpose());
  }

  static MatrixXd whitener_at(const MomentSystem& system, const GmmPoint& point,
                              const Residuals& residuals) {
    const Index size = system.size();
    if (point.equalizes_equations) {
      VectorXd scales(size);
      for (Index moment = 0; moment < size; ++moment) {
        const Buffer<>& own = residuals[system.equation_of(moment)];
        const double squares = dot(own.data(), own.data(), std::ssize(own));
        scales[moment] = squares > 0 ? 1 / std::sqrt(squares) : 1;
      }
      return scales.asDiagonal();
    }
    if (point.moment_covariance.values.empty()) return first_step_whitener(system, point.weights);
    const MatrixXd to_own = invert_upper(system.basis());
    const MatrixXd given = from_matrix("moment_covariance", point.moment_covariance, size, size);
    return whitener(system, cross(to_own, product(given, to_own)));
  }

  MatrixXd whitening;
  std::vector<Index> free;
  MatrixXd slopes;
  MatrixXd bread;  // (G'WG)^-1
};

// Replaces each equation's column by its residual on that equation's orthonormal instruments, times
// sqrt(rows / (rows - instruments)). Returns the share of the sum of squares that is left.
double keep_unexplained(const MomentSystem& system, Residuals& columns) {
  const Index rows = system.sample().rows();
  const auto n = static_cast<double>(rows);
  double before = 0, after = 0;
  for (Index equation = 0; equation < std::ssize(columns); ++equation) {
    double* own = columns[equation].data();
    before += dot(own, own, rows);
    double instruments = 0;
    for (Index moment = 0; moment < system.size(); ++moment) {
      if (system.equation_of(moment) != equation) continue;
      const double* z = system.instrument(moment);
      add_scaled(-dot(z, own, rows) / n, z, rows, own);
      ++instruments;
    }
    after += dot(own, own, rows);
    VectorXd::Map(own, rows) *= std::sqrt(n / std::max(n - instruments, 1.0));
  }
  return after / before;
}

}  // namespace

RowInfluence regression_influence(const Panel& panel, const Design& design, Values residuals,
                                  const Matrix& combinations, bool with_autocorrelations) {
  const SharedThreads threads;
  check_size("residuals", residuals.size(), panel.rows());
  const Absorbed data(panel, design);
  const Projection projection = project(data, r_factor(data.columns, data.rows));
  const Columns instruments(data.columns.begin(), data.columns.begin() + data.instruments);
  return influence_of(panel, {{residuals.data(), instruments, mixing_of(projection, combinations)}},
                      with_autocorrelations);
}

RowInfluence gmm_influence(const GmmModel& model, const GmmPoint& point, const Matrix& combinations,
                           bool with_autocorrelations) {
  const SharedThreads threads;
  const MomentSystem& system = GmmAccess::system_of(model);
  const Residuals residuals = system.residuals(point.parameters);
  const WhitenedJacobian jacobian(system, point, residuals);
  const MatrixXd given =
      from_matrix("combinations", combinations, std::ssize(point.parameters), combinations.cols);
  MatrixXd in_free(std::ssize(jacobian.free), given.cols());
  for (Index i = 0; i < in_free.rows(); ++i) in_free.row(i) = given.row(jacobian.free[i]);
  const MatrixXd mixing =
      cross(jacobian.whitening, product(jacobian.slopes, product(jacobian.bread, in_free))) /
      -static_cast<double>(system.sample().rows());

  std::vector<LoadedEquation> equations;
  for (Index first = 0; first < system.size();) {
    const Index equation = system.equation_of(first);
    Columns instruments;
    for (Index moment = first; moment < system.size() && system.equation_of(moment) == equation;
         ++moment)
      instruments.push_back(system.instrument(moment));
    const Index count = std::ssize(instruments);
    equations.push_back({residuals[equation].data(), instruments, mixing.middleRows(first, count)});
    first += count;
  }
  return influence_of(system.sample(), equations, with_autocorrelations);
}

// Let G be the whitened Jacobian, and P the projection on its columns. The residual of column j on
// the other columns is m = G c, where c is column j of (G'G)^-1 divided by its j-th entry. The
// residual maker of the other columns is then I - P + m m' / m'm.
std::vector<double> effective_f(const GmmModel& model, const GmmPoint& point) {
  const SharedThreads threads;
  const MomentSystem& system = GmmAccess::system_of(model);
  const WhitenedJacobian jacobian(system, point, system.residuals(point.parameters));
  const Index size = system.size();
  const MatrixXd outside =
      MatrixXd::Identity(size, size) -
      product(product(jacobian.slopes, jacobian.bread), jacobian.slopes.transpose());
  std::vector<double> strengths(point.parameters.size(), missing);
  for (Index own = 0; own < std::ssize(jacobian.free); ++own) {
    const VectorXd combination = jacobian.bread.col(own) / jacobian.bread(own, own);
    VectorXd direction = VectorXd::Zero(std::ssize(point.parameters));
    for (Index i = 0; i < combination.size(); ++i) direction[jacobian.free[i]] = combination[i];
    Residuals first_stage = system.derivatives_along(point.parameters, direction);
    double& strength = strengths[jacobian.free[own]];
    if (keep_unexplained(system, first_stage) < 1e-18) {
      strength = infinity;
      continue;
    }
    const MatrixXd remainder = product(jacobian.slopes, combination);
    const double squares = remainder.squaredNorm();
    const MatrixXd maker = outside + product(remainder, remainder.transpose()) / squares;
    const MatrixXd noise = system.covariance_around(first_stage, VectorXd::Zero(size));
    const MatrixXd whitened =
        product(product(jacobian.whitening, noise), jacobian.whitening.transpose());
    strength =
        static_cast<double>(system.sample().rows()) * squares / maker.cwiseProduct(whitened).sum();
  }
  return strengths;
}

}  // namespace capmetrics::detail
