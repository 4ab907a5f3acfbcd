// The generalised method of moments for a system of nonlinear equations.
//
// The moments are instrument times residual, on the rows that all equations share. The first
// step weights them by the block-diagonal (Z'Z / n)^-1. J is n g'Wg with the weights used in
// estimation. Errors are a sandwich with the moment covariance at the final estimate.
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

struct Instrument {
  std::string name;
  Expr value;  // holds no parameter; the constant is Expr(1.0)
};

struct Equation {
  std::string name;
  Expr residual;
  std::vector<Instrument> instruments;
  bool unit_effects = false;  // demean the residual and the instruments by unit
};

struct GmmSystem {
  std::vector<std::string> parameters;
  std::vector<Equation> equations;
  Dependence dependence;  // clusters are given for every row of the panel
  bool center = false;    // subtract the mean moments before taking their covariance
};

enum class GmmMethod : std::uint8_t { one_step, two_step, iterated, cue };

enum class GmmErrors : std::uint8_t {
  sandwich,
  efficient,  // (G'WG)^-1 / n with the weights used in estimation
  windmeijer  // the same, corrected for the estimated first step; two-step only
};

struct GmmOptions {
  GmmMethod method = GmmMethod::two_step;
  GmmErrors errors = GmmErrors::sandwich;
  Matrix weights;  // for the first step; empty for the default
  SolverOptions solver;
};

struct GmmFit {
  Solution solution;         // its objective is J, unless the method is one-step
  Matrix covariance;         // zero for a fixed parameter
  Matrix moment_covariance;  // the one whose inverse gave the weights; empty for one-step
};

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

// Holds its own copy of what it needs, and may be used from several threads at once.
class GmmModel {
 public:
  // Uses the eligible rows (all, if that is empty) where every term and instrument is finite.
  GmmModel(const Panel& panel, const std::vector<Values>& columns, const GmmSystem& system,
           std::span<const bool> eligible = {});

  GmmModel(const GmmModel&) = default;
  GmmModel& operator=(const GmmModel&) = default;
  ~GmmModel() = default;

  [[nodiscard]] Rows rows() const;
  [[nodiscard]] const Panel& sample() const;
  [[nodiscard]] Index moment_count() const;
  [[nodiscard]] Index lags() const;
  [[nodiscard]] Index clusters() const;

  [[nodiscard]] Moments moments(Values parameters) const;
  [[nodiscard]] Matrix moment_covariance(Values parameters) const;
  [[nodiscard]] Matrix residuals(Values parameters) const;  // an equation a column
  [[nodiscard]] CueValue cue(Values parameters) const;

  // The block-diagonal Z'Z / n, whose inverse is the default first-step weights.
  [[nodiscard]] Matrix instrument_covariance() const;

  // Kleibergen's K, in the directions of the parameters that are marked as estimated.
  [[nodiscard]] double kleibergen(Values parameters, std::span<const bool> estimated) const;

  // Tries every start, and keeps the lowest objective among those that converge.
  [[nodiscard]] GmmFit fit(const std::vector<std::vector<double>>& starts,
                           const GmmOptions& options = {}) const;

  // Minimises the CUE objective alone. With parameters fixed by their bounds, this is a profile.
  [[nodiscard]] Solution minimize_cue(Values start, const SolverOptions& options = {}) const;

  // A bootstrap draw: the given positions in the sample, laid out as `panel`, with `mean` taken
  // off the moments.
  [[nodiscard]] GmmModel resample(const Panel& panel, Rows positions, Codes clusters,
                                  Values mean) const;

 private:
  friend struct detail::GmmAccess;
  explicit GmmModel(std::shared_ptr<const detail::MomentSystem> system);
  std::shared_ptr<const detail::MomentSystem> system_;
};

}  // namespace capmetrics
