// Each vertex is expanded as a polynomial. The graph's order ensures that a vertex's operands are
// expanded before it. The polynomial's variables are the parameters that are not marked as inner,
// and any function of those parameters alone. Its coefficients are the terms x_k of separation.hpp.
// Terms that multiply the same product of variables are added up, which keeps their number small.
#include "expression/separation.hpp"

#include <algorithm>

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {
namespace {

constexpr std::size_t most_terms = 64;

// A product of vertices that hold no data, in rising order. A negative entry stands for the
// reciprocal of the vertex -1 - entry.
using Monomial = std::vector<Id>;
using Expansion = std::map<Monomial, Expr>;

void add_term(Expansion& sum, const Monomial& monomial, const Expr& term) {
  const auto [entry, is_new] = sum.try_emplace(monomial, term);
  if (!is_new) entry->second = entry->second + term;
}

Expansion multiplied(const Expansion& left, const Expansion& right) {
  Expansion product;
  for (const auto& [left_factors, left_term] : left) {
    for (const auto& [right_factors, right_term] : right) {
      Monomial factors(left_factors.size() + right_factors.size());
      std::ranges::merge(left_factors, right_factors, factors.begin());
      add_term(product, factors, left_term * right_term);
    }
  }
  return product;
}

class Separator {
 public:
  Separator(const Graph& graph, const std::vector<Id>& inputs, const std::vector<bool>& is_inner,
            Id last)
      : graph_(&graph), whole_(last + 1, 0.0), has_outer_(last + 1), expansions_(last + 1) {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      if (inputs[i] <= last) whole_[inputs[i]] = column(static_cast<Index>(i));
    }
    for (Id id = 0; id <= last; ++id) {
      const Vertex& vertex = graph[id];
      has_outer_[id] =
          vertex.op == Op::parameter && !is_inner[static_cast<std::size_t>(vertex.value)];
      std::vector<Expr> operands;
      for (const Id operand : {vertex.left, vertex.right}) {
        if (operand == none) continue;
        operands.push_back(whole_[operand]);
        has_outer_[id] = has_outer_[id] || has_outer_[operand];
      }
      if (vertex.has_parameter || !vertex.has_data)
        whole_[id] = Expr(vertex.op, std::move(operands), vertex.value);
      expansions_[id] = expand(id);
      if (expansions_[id].size() > most_terms) expansions_[id].clear();
    }
  }

  // The result is empty if the vertex cannot be separated.
  [[nodiscard]] SeparatedExpression parts(Id id) const {
    SeparatedExpression found;
    for (const auto& [factors, term] : expansions_[id]) {
      Expr coefficient = 1.0;
      for (const Id factor : factors)
        coefficient = factor < 0 ? coefficient / whole_[-1 - factor] : coefficient * whole_[factor];
      found.push_back({coefficient, term});
    }
    return found;
  }

 private:
  // An empty expansion marks a vertex that cannot be separated.
  [[nodiscard]] Expansion expand(Id id) const {
    const Vertex& vertex = (*graph_)[id];
    if (!has_outer_[id]) return {{Monomial(), whole_[id]}};
    Expansion found = expand_arithmetic(vertex);
    if (!vertex.has_data && (found.empty() || found.size() > most_terms))
      return {{Monomial{id}, Expr(1.0)}};
    return found;
  }

  [[nodiscard]] Expansion expand_arithmetic(const Vertex& vertex) const {
    if (vertex.right == none) return {};
    const Expansion &left = expansions_[vertex.left], &right = expansions_[vertex.right];
    if (left.empty() || right.empty()) return {};
    if (vertex.op == Op::multiply) return multiplied(left, right);
    if (vertex.op == Op::divide && !has_outer_[vertex.right])
      return multiplied(left, {{Monomial(), 1 / whole_[vertex.right]}});
    if (vertex.op == Op::divide && !(*graph_)[vertex.right].has_data)
      return multiplied(left, {{Monomial{-1 - vertex.right}, Expr(1.0)}});
    if (vertex.op != Op::add && vertex.op != Op::subtract) return {};
    Expansion sum = left;
    for (const auto& [factors, term] : right)
      add_term(sum, factors, vertex.op == Op::add ? term : -term);
    return sum;
  }

  const Graph* graph_;
  std::vector<Expr> whole_;  // each vertex as an expression of the inputs
  std::vector<bool> has_outer_;
  std::vector<Expansion> expansions_;
};

}  // namespace

std::optional<std::vector<SeparatedExpression>> separate(const Graph& graph,
                                                         const std::vector<Id>& outputs,
                                                         const std::vector<Id>& inputs,
                                                         const std::vector<bool>& is_inner) {
  try {
    const Separator separator(graph, inputs, is_inner, std::ranges::max(outputs));
    std::vector<SeparatedExpression> all;
    for (const Id output : outputs) {
      if (all.emplace_back(separator.parts(output)).empty()) return std::nullopt;
    }
    return all;
  } catch (const DataError&) {  // the terms would nest too deeply
    return std::nullopt;
  }
}

}  // namespace capmetrics::detail
