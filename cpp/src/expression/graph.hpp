// Expressions merged into one graph, in which each distinct subexpression is a single vertex.
#pragma once

#include <cstdint>
#include <map>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

using Id = int;
constexpr Id none = -1;

// Operands always have a lower Id than the vertex that uses them.
struct Vertex {
  Op op;
  Id left;
  Id right;
  double value;
  bool has_data;
  bool has_parameter;
};

class Graph {
 public:
  Graph(Index columns, Index parameters) : columns_(columns), parameters_(parameters) {}

  // Adds an expression. Lags are moved inward until they apply only to data, so a vertex that
  // depends on a parameter reads only the current row. `expression` must outlive the calls to add.
  Id add(const Expr& expression);

  // The derivative, or `none` where it is identically zero.
  Id derivative(Id id, Index parameter);

  const Vertex& operator[](Id id) const { return vertices_[id]; }
  [[nodiscard]] Id size() const { return static_cast<Id>(vertices_.size()); }

  [[nodiscard]] Expr to_expr(Id id) const;

 private:
  Id make(Op op, Id left, Id right = none, double value = 0);
  Id constant(double value) { return make(Op::constant, none, none, value); }
  Id power(Id base, Id exponent);
  Id shifted(Id id, double periods);
  Id differentiate(Id id, Index parameter);

  // Arithmetic on derivatives, where `none` is zero. Minus signs are moved to the outside of a
  // product, where most of them cancel.
  [[nodiscard]] Id opposite(Id id) const;  // x if the vertex is -x, else none
  Id plus(Id left, Id right);
  Id minus(Id left, Id right);
  Id times(Id left, Id right);
  [[nodiscard]] bool is_constant(Id id, double value) const;

  Index columns_;
  Index parameters_;
  std::vector<Vertex> vertices_;
  std::map<std::tuple<Op, Id, Id, std::uint64_t>, Id> known_;
  std::unordered_map<const void*, Id> added_;
  std::map<std::pair<Id, double>, Id> shifts_;
  std::map<std::pair<Id, Index>, Id> derivatives_;
};

}  // namespace capmetrics::detail
