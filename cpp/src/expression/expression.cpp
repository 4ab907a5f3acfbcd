#include "capmetrics/expression.hpp"

#include <algorithm>

#include "base/checks.hpp"

namespace capmetrics {
namespace {

std::size_t arity(Op op) {
  if (op <= Op::parameter) return 0;
  return op <= Op::sign ? 1 : 2;
}

}  // namespace

struct Expr::Node {
  Op op;
  std::vector<Expr> operands;
  double value;
  int depth;
  bool has_parameter;
};

Expr::Expr(double value) : Expr(Op::constant, {}, value) {}

Expr::Expr(Op op, std::vector<Expr> operands, double value) {
  if (op > Op::fill) throw DataError("an expression has an unknown operation");
  detail::check_size("operands", operands.size(), static_cast<Index>(arity(op)));
  const bool is_position = op == Op::column || op == Op::parameter;
  const bool is_whole = value == std::floor(value) && std::abs(value) <= 1e9;
  if (is_position ? !is_whole || value < 0 : op == Op::shift && !is_whole) {
    detail::refuse(is_position ? "a position" : "a lag", "be a whole number in range", value);
  }
  int depth = 0;
  for (const Expr& operand : operands) depth = std::max(depth, operand.node_->depth + 1);
  if (depth > max_depth) detail::refuse("an expression", "nest at most 1000 deep", depth);
  const bool has_parameter =
      op == Op::parameter || std::any_of(operands.begin(), operands.end(),
                                         [](const Expr& x) { return x.has_parameter(); });
  node_ = std::make_shared<const Node>(Node{op, std::move(operands), value, depth, has_parameter});
}

Op Expr::op() const { return node_->op; }
double Expr::value() const { return node_->value; }
const std::vector<Expr>& Expr::operands() const { return node_->operands; }
bool Expr::has_parameter() const { return node_->has_parameter; }
const void* Expr::identity() const { return node_.get(); }

Expr column(Index position) { return {Op::column, {}, static_cast<double>(position)}; }
Expr parameter(Index position) { return {Op::parameter, {}, static_cast<double>(position)}; }

Expr operator-(const Expr& x) { return {Op::negate, {x}}; }
Expr operator+(const Expr& x, const Expr& y) { return {Op::add, {x, y}}; }
Expr operator-(const Expr& x, const Expr& y) { return {Op::subtract, {x, y}}; }
Expr operator*(const Expr& x, const Expr& y) { return {Op::multiply, {x, y}}; }
Expr operator/(const Expr& x, const Expr& y) { return {Op::divide, {x, y}}; }
Expr pow(const Expr& x, const Expr& y) { return {Op::power, {x, y}}; }
Expr log(const Expr& x) { return {Op::log, {x}}; }
Expr exp(const Expr& x) { return {Op::exp, {x}}; }
Expr sqrt(const Expr& x) { return {Op::sqrt, {x}}; }
Expr abs(const Expr& x) { return {Op::abs, {x}}; }

Expr lag(const Expr& x, Index periods) { return {Op::shift, {x}, static_cast<double>(periods)}; }
Expr lead(const Expr& x, Index periods) { return {Op::shift, {x}, -static_cast<double>(periods)}; }
Expr diff(const Expr& x, Index periods) { return x - lag(x, periods); }

}  // namespace capmetrics
