#pragma once

#include <cmath>

#include "capmetrics/expression.hpp"

namespace capmetrics::detail {

// One instruction where the processor has it, which halves the wait in a recursion.
inline double multiply_add(double a, double b, double c) {
#if defined(FP_FAST_FMA) || defined(__FMA__)
  return std::fma(a, b, c);
#else
  return a * b + c;
#endif
}

// False if any value is missing.
inline bool all_within(double low, double high, const double* x, Index count) {
  Index inside = 0;
  for (Index i = 0; i < count; ++i) inside += (x[i] >= low) & (x[i] <= high);
  return inside == count;
}

// out[i] = op(x[i], y[i]); y is ignored by an operation of one operand. A value's result does not
// depend on where in the array it stands.
void apply(Op op, const double* x, const double* y, Index count, double* out);

}  // namespace capmetrics::detail
