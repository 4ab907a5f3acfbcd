// The stages of a regression. The embodied fit also calls them one by one.
//
// Let Z be the instruments, X the regressors and y the outcome, all with the effects removed. Let Q
// be an orthonormal basis of Z. One QR decomposition of [Z X y] gives Q'X and Q'y, and then
//
//   b = argmin |Q'y - Q'X b|,   bread = (X'Q Q'X)^-1,
//   V = bread X'Z (Z'Z)^-1 S (Z'Z)^-1 Z'X bread,
//
// where S is the covariance of the scores z e. Least squares is the case Z = X.
#pragma once

#include "regression/absorber.hpp"
#include "regression/score_covariance.hpp"

namespace capmetrics::detail {

// A design's columns, multiplied by the square roots of the weights and with the effects removed.
// Their order is: exogenous regressors, instruments, endogenous regressors, outcome.
struct Absorbed {
  // If `out` is not empty, it must have room for each column, and is used in place of `storage`.
  Absorbed(const Panel& panel, const Design& design, std::span<const Output> out = {});

  // Adds an exogenous regressor, already absorbed, to a design without instruments.
  void append(const std::string& name, const double* values, double norm);

  Index rows;
  Buffer<> roots;  // empty without weights
  Absorber absorber;
  std::vector<Buffer<>> storage;
  Columns columns;
  std::vector<std::string> names;
  std::vector<double> norms;  // before absorbing
  Index exogenous;
  Index instruments;  // their number includes the exogenous regressors
  double total_squares = 0;

  [[nodiscard]] Index regressors() const {
    return std::ssize(columns) - 1 - instruments + exogenous;
  }
  [[nodiscard]] Index regressor(Index i) const {
    return i < exogenous ? i : i - exogenous + instruments;
  }
};

struct Projection {
  VectorXd coefficients;
  MatrixXd bread;
  MatrixXd influence;  // coefficients = influence' Z' outcome
  double outcome_squares = 0;
};

// `upper` is the R factor of the data's columns. Throws an error that names any collinear column.
Projection project(const Absorbed& data, const MatrixXd& upper);

// For each column a of `combinations`, the weights of the instruments' columns in x = X (X'X)^-1 a.
MatrixXd mixing_of(const Projection& projection, const Matrix& combinations);

// Writes the outcome minus the coefficients times the first regressors, one regressor for each
// coefficient.
void fill_residuals(const Absorbed& data, const VectorXd& coefficients, Output residuals);

// Whether each of an effect's groups lies within one cluster.
bool is_nested(const Effect& effect, const Absorbed& data, Codes clusters);

// Computes every field of a Regression except its coefficients. The residuals must be weighted, as
// the data are.
Regression summarize(const Panel& panel, const Design& design, const Absorbed& data,
                     const Projection& projection, Values residuals);

}  // namespace capmetrics::detail
