// Separating an expression's parameters from its data:
//
//   e(row, parameters) = sum over k of c_k(parameters) x_k(row).
//
// The coefficients c_k hold no data, and the terms x_k hold no parameter. A linear model has this
// form, and so does a model that is a polynomial in its parameters. Sums over rows of products of
// the terms then describe the model at every value of the parameters.
//
// A parameter that is combined with data inside a function, as g does in exp(g x), cannot be
// separated. The caller may mark such parameters as "inner". They then count as part of the terms.
#pragma once

#include <optional>

#include "expression/graph.hpp"

namespace capmetrics::detail {

struct SeparatedPart {
  Expr coefficient;
  Expr term;
};

using SeparatedExpression = std::vector<SeparatedPart>;

// Separates each of the graph's `outputs`. The terms read the vertex inputs[i] as column i, and
// `inputs` must cover every use of data. `is_inner` has an entry for each parameter. There is no
// result if some output has no such form, or needs very many terms.
std::optional<std::vector<SeparatedExpression>> separate(const Graph& graph,
                                                         const std::vector<Id>& outputs,
                                                         const std::vector<Id>& inputs,
                                                         const std::vector<bool>& is_inner);

}  // namespace capmetrics::detail
