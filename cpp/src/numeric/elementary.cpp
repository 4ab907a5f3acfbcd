#include "numeric/elementary.hpp"

#include <bit>
#include <cstdint>
#include <numbers>

#include "base/checks.hpp"

namespace capmetrics::detail {
namespace {

// Eigen's vector log and exp would take most of a nonlinear fit's time. The versions here have no
// branch, so the compiler vectorises them. Their result for a value does not depend on its position
// in the array.
// Has few enough bits that its product with any exponent is exact.
constexpr double ln2_high = 0x1.62e42fep-1;
constexpr double ln2_low = 0x1.f473de6af278fp-30;
constexpr unsigned mantissa_bits = 52;

// The coefficients go from the constant upward, in pairs.
template <class... Rest>
inline double polynomial(double x, double even, double odd, Rest... rest) {
  const double pair = multiply_add(odd, x, even);
  if constexpr (sizeof...(Rest) == 0) {
    return pair;
  } else {
    return multiply_add(polynomial(x, rest...), x * x, pair);
  }
}

// With x = 2^k m and m near 1, log m is the series of 2 atanh(s) in s = (m - 1) / (m + 1).
inline double ordinary_log(double x) {
  constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto lowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const std::uint64_t exponent = (bits + (one - lowest)) >> mantissa_bits;
  const double k =
      std::bit_cast<double>(exponent | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const double excess = std::bit_cast<double>(bits - (exponent << mantissa_bits) + one) - 1;
  const double s = excess / (2 + excess);
  const double series = polynomial(s * s, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                   2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21);
  const double rest = multiply_add(s * s, series, -excess);
  return multiply_add(k, ln2_high, multiply_add(s, rest, k * ln2_low) + excess);
}

// With x = k log 2 + r and r small, exp r is its Taylor series.
inline double ordinary_exp(double x) {
  // Adding this puts k, biased as an exponent, in the low bits.
  constexpr double rounder = 0x1.8p52 + 1023;
  const double shifted = multiply_add(x, std::numbers::log2e, rounder);
  const double k = shifted - rounder;
  const double r = multiply_add(k, -ln2_low, multiply_add(k, -ln2_high, x));
  const auto scale = std::bit_cast<double>(std::bit_cast<std::uint64_t>(shifted) << mantissa_bits);
  const double series =
      polynomial(r, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320,
                 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800);
  return (1 + multiply_add(r * r, series, r)) * scale;
}

// Applies `ordinary` to the values from low to high, and `general` to all other values, including
// missing values.
template <class Ordinary, class General>
void in_range(double low, double high, const double* __restrict x, Index count,
              double* __restrict out, Ordinary ordinary, General general) {
  for (Index i = 0; i < count; ++i) out[i] = ordinary(x[i]);
  if (all_within(low, high, x, count)) return;
  for (Index i = 0; i < count; ++i) {
    if (!(x[i] >= low && x[i] <= high)) out[i] = std::isnan(x[i]) ? missing : general(x[i]);
  }
}

}  // namespace

void take_logs(const double* x, Index count, double* out) {
  in_range(
      1e-300, 1e300, x, count, out, [](double a) { return ordinary_log(a); },
      [](double a) { return a > 0 ? std::log(a) : missing; });
}

void take_exps(const double* x, Index count, double* out) {
  in_range(
      -700, 700, x, count, out, [](double a) { return ordinary_exp(a); },
      [](double a) { return std::exp(a); });
}

}  // namespace capmetrics::detail
