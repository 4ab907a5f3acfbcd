// Operations on expressions that the public header has no operator for.
#pragma once

#include <span>

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

inline Expr is_less(const Expr& x, const Expr& y) { return {Op::less, {x, y}}; }

// `x` where the condition holds, and missing elsewhere.
inline Expr only_if(const Expr& x, const Expr& condition) { return {Op::only_if, {x, condition}}; }

// The sum as a balanced tree, so that a long sum does not nest deeply.
inline Expr total(std::span<const Expr> terms) {
  if (terms.size() <= 1) return terms.empty() ? Expr(0.0) : terms[0];
  return total(terms.first(terms.size() / 2)) + total(terms.subspan(terms.size() / 2));
}

// Appends a column to the list that some expressions read, and returns the expression that reads
// it.
inline Expr add_column(std::vector<Values>& columns, Values values) {
  columns.push_back(values);
  return column(std::ssize(columns) - 1);
}

}  // namespace capmetrics::detail
