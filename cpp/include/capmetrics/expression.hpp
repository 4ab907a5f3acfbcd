// Expressions over the rows of a panel, written with ordinary operators:
//
//   const Expr growth = column(0), ret = column(1), alpha = parameter(0), delta = parameter(1);
//   const Expr residual = delta * lead(ret) * pow(lead(growth), alpha - 1) - 1;
//
// An Expr holds no data. It is compiled to a graph in which each distinct subexpression appears
// once, derivatives are exact, and a subexpression without parameters is computed only once.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics {

// A missing operand gives a missing result, except as noted. Conditions are 1 or 0.
enum class Op : std::uint8_t {
  constant,
  column,
  parameter,
  shift,
  negate,
  log,  // missing at zero and below
  exp,
  sqrt,
  abs,
  sign,
  add,
  subtract,
  multiply,
  divide,
  power,
  less,
  less_equal,
  equal,
  not_equal,
  both,     // false if either is false, even if the other is missing
  either,   // true if either is true, even if the other is missing
  only_if,  // the first operand where the second is true, else missing
  fill      // the first operand, or the second where the first is missing
};

// A formula, in the units of its columns and parameters. Building one throws DataError if it would
// be nested more than `max_depth` deep, or an operation has the wrong number of operands.
class Expr {
 public:
  static constexpr int max_depth = 1000;

  Expr(double value);  // NOLINT(google-explicit-constructor): numbers mix with expressions

  // `value` is the constant, the position of the column or parameter, or the periods of a shift.
  Expr(Op op, std::vector<Expr> operands, double value = 0);

  // Copies share their node. There is no move, so no Expr is ever left without one.
  Expr(const Expr&) = default;
  Expr& operator=(const Expr&) = default;
  ~Expr() = default;

  // The parts that the expression was built from. Copies have the same `identity`. None of these
  // throws.
  [[nodiscard]] Op op() const;
  [[nodiscard]] double value() const;
  [[nodiscard]] const std::vector<Expr>& operands() const;
  [[nodiscard]] bool has_parameter() const;
  [[nodiscard]] const void* identity() const;

 private:
  struct Node;
  std::shared_ptr<const Node> node_;
};

// A column or a parameter, by its position from 0. Each throws DataError if the position is
// negative.
Expr column(Index position);
Expr parameter(Index position);

// Arithmetic and functions, row by row.
Expr operator-(const Expr& x);
Expr operator+(const Expr& x, const Expr& y);
Expr operator-(const Expr& x, const Expr& y);
Expr operator*(const Expr& x, const Expr& y);
Expr operator/(const Expr& x, const Expr& y);
Expr pow(const Expr& x, const Expr& y);
Expr log(const Expr& x);
Expr exp(const Expr& x);
Expr sqrt(const Expr& x);
Expr abs(const Expr& x);

// Lags, leads and differences follow the calendar, within a unit. The operand may hold parameters.
// Each throws DataError if `periods` is out of range.
Expr lag(const Expr& x, Index periods = 1);
Expr lead(const Expr& x, Index periods = 1);
Expr diff(const Expr& x, Index periods = 1);

// The exact derivative in one parameter. Its units are those of x over those of the parameter.
Expr derivative(const Expr& x, Index parameter);

// Fills out[i] with expressions[i] in every row. Throws DataError if a size is wrong, or an
// expression names a column or a parameter that was not given.
void evaluate(const Panel& panel, const std::vector<Values>& columns, Values parameters,
              const std::vector<Expr>& expressions, const std::vector<Output>& out);

// What `linearize` returns.
struct Linearization {
  std::vector<double> values;
  Matrix jacobian;  // a row for each expression, a column for each parameter
};

// The values and derivatives of expressions that contain only parameters, as the delta method
// needs. Throws DataError if an expression contains a column, or a parameter that was not given.
Linearization linearize(const std::vector<Expr>& expressions, Values parameters);

}  // namespace capmetrics
