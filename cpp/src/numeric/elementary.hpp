// Logarithms, exponentials and fused products that compile to vector instructions.
#pragma once

#include <cmath>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

// Returns a * b + c. A fused instruction is used if the processor has one, which halves the latency
// of each step of a recursion.
inline double multiply_add(double a, double b, double c) {
  // MSVC never defines __FMA__, though its AVX2 and arm64 targets have the instruction.
#if defined(FP_FAST_FMA) || defined(__FMA__) || \
    (defined(_MSC_VER) && (defined(__AVX2__) || defined(_M_ARM64)))
  return std::fma(a, b, c);
#else
  return a * b + c;
#endif
}

// out[i] = log x[i], missing at zero and below. The result for a value does not depend on its
// position in the array.
void take_logs(const double* x, Index count, double* out);
void take_exps(const double* x, Index count, double* out);

}  // namespace capmetrics::detail
