#include "expression/graph.hpp"

#include <bit>

#include "base/checks.hpp"

namespace capmetrics::detail {

namespace {
constexpr Id max_vertices = 200'000;
}

Id Graph::make(Op op, Id left, Id right, double value) {
  // A square is rewritten as a product. The product is just as accurate, and the tape can compute
  // it in registers.
  if (op == Op::negate) return make(Op::multiply, constant(-1), left);
  if ((op == Op::add || op == Op::multiply) && right < left) std::swap(left, right);
  const auto [entry, is_new] =
      known_.try_emplace({op, left, right, std::bit_cast<std::uint64_t>(value)}, size());
  if (!is_new) return entry->second;
  if (size() >= max_vertices) {
    throw DataError("the expressions expand to more than 200000 operations; simplify them");
  }
  Vertex vertex{op, left, right, value, op == Op::column || op == Op::shift, op == Op::parameter};
  for (const Id operand : {left, right}) {
    if (operand == none) continue;
    vertex.has_data = vertex.has_data || vertices_[operand].has_data;
    vertex.has_parameter = vertex.has_parameter || vertices_[operand].has_parameter;
  }
  vertices_.push_back(vertex);
  return entry->second;
}

bool Graph::is_constant(Id id, double value) const {
  return vertices_[id].op == Op::constant && vertices_[id].value == value;
}

Id Graph::power(Id base, Id exponent) {
  if (is_constant(exponent, 1)) return base;
  if (is_constant(exponent, 2)) return make(Op::multiply, base, base);
  if (is_constant(exponent, 3)) return make(Op::multiply, make(Op::multiply, base, base), base);
  return make(Op::power, base, exponent);
}

Id Graph::shifted(Id id, double periods) {
  const Vertex vertex = vertices_[id];
  if (periods == 0 || !vertex.has_data) return id;
  if (!vertex.has_parameter) return make(Op::shift, id, none, periods);
  if (const auto found = shifts_.find({id, periods}); found != shifts_.end()) return found->second;
  const Id left = shifted(vertex.left, periods);
  const Id right = vertex.right == none ? none : shifted(vertex.right, periods);
  return shifts_[{id, periods}] = make(vertex.op, left, right);
}

Id Graph::add(const Expr& expression) {
  if (const auto found = added_.find(expression.identity()); found != added_.end()) {
    return found->second;
  }
  const auto& operands = expression.operands();
  const Id left = operands.empty() ? none : add(operands[0]);
  const Id right = operands.size() < 2 ? none : add(operands[1]);
  const Op op = expression.op();
  const double value = expression.value();
  if (op == Op::column && value >= static_cast<double>(columns_)) {
    refuse("a column's position", "be below " + std::to_string(columns_), value);
  }
  if (op == Op::parameter && value >= static_cast<double>(parameters_)) {
    refuse("a parameter's position", "be below " + std::to_string(parameters_), value);
  }
  Id id = none;
  if (op == Op::shift && !vertices_[left].has_data) {
    // The lag of a constant is also missing where the earlier row does not exist.
    id = make(Op::add, left, make(Op::shift, constant(0), none, value));
  } else if (op == Op::shift) {
    id = shifted(left, value);
  } else if (op == Op::power) {
    id = power(left, right);
  } else if ((op == Op::multiply || op == Op::divide) && is_constant(right, 1)) {
    id = left;
  } else if (op == Op::multiply && is_constant(left, 1)) {
    id = right;
  } else {
    id = make(op, left, right, operands.empty() ? value : 0);
  }
  return added_[expression.identity()] = id;
}

Id Graph::opposite(Id id) const {
  const Vertex& vertex = vertices_[id];
  if (vertex.op != Op::multiply) return none;
  if (is_constant(vertex.left, -1)) return vertex.right;
  return is_constant(vertex.right, -1) ? vertex.left : none;
}

Id Graph::plus(Id left, Id right) {
  if (left == none || right == none) return left == none ? right : left;
  if (opposite(right) != none) return minus(left, opposite(right));
  if (opposite(left) != none) return minus(right, opposite(left));
  return make(Op::add, left, right);
}

Id Graph::minus(Id left, Id right) {
  if (right == none) return left;
  if (opposite(right) != none) return plus(left, opposite(right));
  if (left == none) return make(Op::negate, right);
  if (opposite(left) != none) return minus(none, plus(opposite(left), right));
  return make(Op::subtract, left, right);
}

Id Graph::times(Id left, Id right) {
  if (left == none || right == none) return none;
  if (opposite(left) != none) return minus(none, times(opposite(left), right));
  if (opposite(right) != none) return minus(none, times(left, opposite(right)));
  if (is_constant(left, 1)) return right;
  return is_constant(right, 1) ? left : make(Op::multiply, left, right);
}

Id Graph::derivative(Id id, Index parameter) {
  if (id == none || !vertices_[id].has_parameter) return none;
  if (const auto found = derivatives_.find({id, parameter}); found != derivatives_.end()) {
    return found->second;
  }
  const Id result = differentiate(id, parameter);
  return derivatives_[{id, parameter}] = result;
}

Id Graph::differentiate(Id id, Index parameter) {
  const auto [op, x, y, value, has_data, has_parameter] = vertices_[id];
  if (op == Op::parameter) return value == static_cast<double>(parameter) ? constant(1) : none;
  const Id dx = derivative(x, parameter);
  const Id dy = derivative(y, parameter);
  if (dx == none && dy == none) return none;
  // Use a reciprocal, which the derivatives in all the parameters can share.
  const auto inverse = [this](Id of) { return make(Op::divide, constant(1), of); };
  const auto stays_at_zero = [this, dx, operand = x] {
    return make(Op::both, make(Op::equal, operand, constant(0)), make(Op::equal, dx, constant(0)));
  };
  switch (op) {
    case Op::negate:
      return minus(none, dx);
    case Op::log:
      return times(dx, inverse(x));
    case Op::exp:
      return times(dx, id);
    case Op::sqrt:
      // If the operand and its derivative are both 0, the result must be 0 and not 0 / 0.
      return times(dx, make(Op::divide, constant(0.5), make(Op::add, id, stays_at_zero())));
    case Op::abs:
      return times(dx, make(Op::sign, x));
    case Op::add:
      return plus(dx, dy);
    case Op::subtract:
      return minus(dx, dy);
    case Op::multiply:
      return plus(times(dx, y), times(x, dy));
    case Op::divide:
      return times(minus(dx, times(id, dy)), inverse(y));
    case Op::power: {
      Id total = none;
      if (dx != none) {
        const Id lower = vertices_[y].op == Op::constant ? constant(vertices_[y].value - 1)
                                                         : make(Op::subtract, y, constant(1));
        // If the base and its derivative are both 0 and the exponent is positive, the result must
        // be 0 and not 0 * inf.
        const bool is_smooth_at_zero = vertices_[y].op == Op::constant && vertices_[y].value >= 1;
        const Id base =
            is_smooth_at_zero
                ? x
                : make(Op::add, x, make(Op::both, stays_at_zero(), make(Op::less, constant(0), y)));
        total = times(dx, times(y, power(base, lower)));
      }
      if (dy == none) return total;
      // 0 to any positive power is 0, so its derivative is 0 and not 0 * log(0).
      const Id base = make(Op::add, x, make(Op::equal, x, constant(0)));
      return plus(total, times(dy, times(id, make(Op::log, base))));
    }
    case Op::only_if:
      return dx == none ? none : make(Op::only_if, dx, y);
    case Op::fill: {
      const Id first = make(Op::only_if, dx == none ? constant(0) : dx, make(Op::equal, x, x));
      return make(Op::fill, first, dy == none ? constant(0) : dy);
    }
    default:
      return none;  // conditions and signs are step functions
  }
}

Expr Graph::to_expr(Id id) const {
  if (id == none) return 0.0;
  std::vector<Expr> built;
  built.reserve(id + 1);
  for (Id next = 0; next <= id; ++next) {
    const Vertex& vertex = vertices_[next];
    std::vector<Expr> operands;
    for (const Id operand : {vertex.left, vertex.right}) {
      if (operand != none) operands.push_back(built[operand]);
    }
    built.emplace_back(vertex.op, std::move(operands), vertex.value);
  }
  return built.back();
}

}  // namespace capmetrics::detail
