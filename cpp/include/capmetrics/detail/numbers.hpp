// Numbers as people write them: 1,234.5, 1.234,5, 1 234, (12.5), 7.1%, $3, 12- and the marks for a
// missing value. A single cell does not show whether 1,234 means 1234 or 1.234. So each cell gets a
// Spelling, which says how it was written, as well as a value. The caller then decides from the
// whole column.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

// data/files/numbers.py lists these in the same order.
enum class Spelling : std::uint8_t {
  blank,
  missing,  // NA, ., .a
  text,
  code,         // digits after a leading zero
  whole,        // digits
  rounded,      // digits that a double, or a 64-bit integer, may not hold
  negative,     // digits after a minus
  exponent,     // 1e5, which may also be a code
  decorated,    // any other number that has no point or comma
  point,        // a number only if the decimal mark is a point
  comma,        // a number only if the decimal mark is a comma
  maybe_point,  // 1.234, whose value is read with a decimal point
  maybe_comma,  // 1,234, whose value is read with a decimal comma
};
using SpellingCounts =
    std::array<std::int64_t, static_cast<std::size_t>(Spelling::maybe_comma) + 1>;

// Cell i is the UTF-8 text from offsets[i] to offsets[i + 1]. A cell that is not a number gives
// NaN.
SpellingCounts read_numbers(std::string_view text, std::span<const std::int32_t> offsets,
                            Output values, std::span<std::uint8_t> spellings);

}  // namespace capmetrics::detail
