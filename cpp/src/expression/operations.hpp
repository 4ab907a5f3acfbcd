// What each operation of an expression does to arrays.
#pragma once

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

// out[i] = op(x[i], y[i]); y is ignored by an operation of one operand. The result for a value does
// not depend on its position in the array.
void apply(Op op, const double* x, const double* y, Index count, double* out);

}  // namespace capmetrics::detail
