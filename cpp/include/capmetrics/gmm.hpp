// The generalised method of moments for a system of nonlinear equations.
//
// The moments are instrument times residual, on the rows that all equations share. The first
// step weights them by the block-diagonal (Z'Z / n)^-1. J is n g'Wg with the weights used in
// estimation. Standard errors are a sandwich with the moment covariance at the final estimate.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "capmetrics/covariance.hpp"
#include "capmetrics/expression.hpp"
#include "capmetrics/solver.hpp"

namespace capmetrics {

// A variable that a residual is orthogonal to, with the name that error messages give it.
struct Instrument {
  std::string name;
  Expr value;  // holds no parameter; the constant is Expr(1.0)
};

// A residual whose product with each instrument has mean zero at the true parameters.
struct Equation {
  std::string name;
  Expr residual;
  std::vector<Instrument> instruments;
  bool unit_effects = false;  // demean the residual and the instruments by unit
};

// The equations, and the names of the parameters in the order of their positions.
struct GmmSystem {
  std::vector<std::string> parameters;
  std::vector<Equation> equations;
  Dependence dependence;  // clusters are given for every row of the panel
  bool center = false;    // subtract the mean moments before taking their covariance
};

// How the weights are updated. `cue` is the continuously updated estimator.
enum class GmmMethod : std::uint8_t { one_step, two_step, iterated, cue };

// The formula for the covariance of the estimate.
enum class GmmErrors : std::uint8_t {
  sandwich,
  efficient,  // (G'WG)^-1 / n with the weights used in estimation
  windmeijer  // the same, corrected for the estimated first step; two-step only
};

// How to estimate. Bounds and fixed parameters go in `solver`.
struct GmmOptions {
  GmmMethod method = GmmMethod::two_step;
  GmmErrors errors = GmmErrors::sandwich;
  Matrix weights;  // for the first step; empty for the default
  SolverOptions solver;
};

// An estimate, in the units that the equations give the parameters. Check `solution.stop`.
struct GmmFit {
  Solution solution;         // its objective is J, unless the method is one-step
  Matrix covariance;         // zero for a fixed parameter
  Matrix moment_covariance;  // the matrix whose inverse gave the weights; empty for one-step
};

// The means of instrument times residual, and their derivatives with a parameter in each column.
struct Moments {
  std::vector<double> means;
  Matrix jacobian;
};

// The continuously updated objective n g'S^-1 g, which is also Stock and Wright's S.
struct CueValue {
  double objective = 0;
  std::vector<double> gradient;
};

namespace detail {
class MomentSystem;
struct GmmAccess;
}  // namespace detail

// Holds its own copy of what it needs, and may be used from several threads at once. Every member
// that takes parameters throws DataError if their number is wrong. A member that inverts the moment
// covariance throws EstimationError if the covariance is singular.
class GmmModel {
 public:
  // Uses the eligible rows (all, if that is empty) where every term and instrument is finite.
  // Throws DataError if a size is wrong or an instrument holds a parameter, and EstimationError if
  // too few rows are left or instruments are collinear.
  GmmModel(const Panel& panel, const std::vector<Values>& columns, const GmmSystem& system,
           std::span<const bool> eligible = {});

  GmmModel(const GmmModel&) = default;
  GmmModel& operator=(const GmmModel&) = default;
  ~GmmModel() = default;

  // The rows used, their panel, and the numbers of moments, HAC lags and clusters. None of these
  // throws.
  [[nodiscard]] Rows rows() const;
  [[nodiscard]] const Panel& sample() const;
  [[nodiscard]] Index moment_count() const;
  [[nodiscard]] Index lags() const;
  [[nodiscard]] Index clusters() const;

  // Each of these is evaluated at the given parameters, on the rows used.
  [[nodiscard]] Moments moments(Values parameters) const;
  [[nodiscard]] Matrix moment_covariance(Values parameters) const;
  [[nodiscard]] Matrix residuals(Values parameters) const;  // a column for each equation
  [[nodiscard]] CueValue cue(Values parameters) const;

  // The block-diagonal Z'Z / n, whose inverse is the default first-step weights.
  [[nodiscard]] Matrix instrument_covariance() const;

  // Kleibergen's K, in the directions of the parameters that are marked as estimated.
  [[nodiscard]] double kleibergen(Values parameters, std::span<const bool> estimated) const;

  // Tries every start, and keeps the lowest objective among those that converge. Throws
  // EstimationError if the moments cannot identify the parameters, or no start can be evaluated.
  [[nodiscard]] GmmFit fit(const std::vector<std::vector<double>>& starts,
                           const GmmOptions& options = {}) const;

  // Minimises the CUE objective alone. With parameters fixed by their bounds, this is a profile.
  [[nodiscard]] Solution minimize_cue(Values start, const SolverOptions& options = {}) const;

  // The model on a bootstrap draw. The draw consists of the given positions in the sample, laid out
  // as `panel`. `mean` is subtracted from the moments. Throws DataError if a size or a position is
  // wrong.
  [[nodiscard]] GmmModel resample(const Panel& panel, Rows positions, Codes clusters,
                                  Values mean) const;

 private:
  friend struct detail::GmmAccess;
  explicit GmmModel(std::shared_ptr<const detail::MomentSystem> system);
  std::shared_ptr<const detail::MomentSystem> system_;
};

}  // namespace capmetrics
