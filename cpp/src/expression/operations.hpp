// What each operation of an expression does to arrays.
#pragma once

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

// out[i] = op(x[i], y[i]); y is ignored by an operation of one operand. A value's result does not
// depend on where in the array it stands.
void apply(Op op, const double* x, const double* y, Index count, double* out);

}  // namespace capmetrics::detail
