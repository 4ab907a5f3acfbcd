// Converting a run of digits to the nearest double.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <string_view>

#include "base/compiler.hpp"

namespace capmetrics::detail {

constexpr std::size_t longest_number = 400;
using NumberText = std::array<char, longest_number + 16>;

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// A number's digits, read as one whole number and ignoring any separators.
struct Digits {
  std::string_view body;
  std::uint64_t whole = 0;  // valid only up to 18 digits
  std::size_t count = 0;
  std::size_t last_separator = 0;
};

constexpr std::array exact_tens{1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr std::array<std::uint64_t, 9> whole_tens{
    1, 10, 100, 1'000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};

[[CAPMETRICS_ALWAYS_INLINE]] inline Digits leading_digits(std::string_view cell) {
  std::uint64_t whole = 0;
  std::size_t end = 0, separators = 0, last_separator = 0;
  while (true) {
    for (; end < cell.size() && is_digit(cell[end]); ++end) whole = 10 * whole + (cell[end] - '0');
    if (end == cell.size()) break;
    if (const char c = cell[end]; c != '.' && c != ',' && c != ' ' && c != '\'') break;
    last_separator = end++;
    ++separators;
    // Long runs of digits usually follow a decimal mark. They are read eight bytes at a time. The
    // last eight bytes end where the cell ends, so that no branch depends on the run's length.
    while (std::endian::native == std::endian::little && cell.size() >= 8 && end < cell.size()) {
      const std::size_t count = std::min<std::size_t>(cell.size() - end, 8);
      std::uint64_t word = 0;
      std::memcpy(&word, &cell[end + count - 8], 8);
      word = (word ^ 0x3030303030303030) & (~std::uint64_t{0} << (64 - 8 * count));
      if (((word | (word + 0x0606060606060606)) & 0xf0f0f0f0f0f0f0f0) != 0) break;
      word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
      word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
      word = (word * 10'000 + (word >> 32)) & 0xffffffff;
      whole = whole * whole_tens[count] + word;
      end += count;
    }
  }
  return {cell.substr(0, end), whole, end - separators, last_separator};
}

// The text that strtod reads has no decimal mark, so the result does not depend on the locale.
[[CAPMETRICS_NEVER_INLINE]] inline double scaled_by_library(std::string_view body, int exponent) {
  NumberText text;
  char* end = std::copy_if(body.begin(), body.end(), text.data(), is_digit);
  *end++ = 'e';
  *std::to_chars(end, &text.back(), exponent).ptr = '\0';
  return std::strtod(text.data(), nullptr);
}

// The double nearest to digits * 10^exponent, so that 7.1% gives exactly the same double as 0.071.
// One division of two exact numbers rounds correctly, at a tenth of strtod's cost.
[[CAPMETRICS_ALWAYS_INLINE]] inline double scaled(const Digits& digits, int exponent) {
  if (digits.count <= 15 && exponent == 0)
    return static_cast<double>(static_cast<std::int64_t>(digits.whole));
  if (digits.count <= 18 && exponent <= 0 && -exponent < std::ssize(exact_tens)) {
    if constexpr (std::numeric_limits<long double>::digits == 64) {
      // Rounding again to 53 bits is safe, unless the 11 dropped bits are exactly one half.
      const long double quotient =
          static_cast<long double>(static_cast<std::int64_t>(digits.whole)) / exact_tens[-exponent];
      std::uint16_t low_bits = 0;
      std::memcpy(&low_bits, &quotient, sizeof low_bits);
      if ((low_bits & 0x7ff) != 0x400) return static_cast<double>(quotient);
    } else if (digits.whole >> 53 == 0) {
      return static_cast<double>(digits.whole) / exact_tens[-exponent];
    }
  }
  return scaled_by_library(digits.body, exponent);
}

}  // namespace capmetrics::detail
