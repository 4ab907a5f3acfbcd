// Reading one cell as a number, in any of the spellings of detail/numbers.hpp.
#pragma once

#include <limits>

#include "capmetrics/detail/numbers.hpp"

namespace capmetrics::detail {

struct Number {
  Spelling spelling = Spelling::text;
  double value = std::numeric_limits<double>::quiet_NaN();
};

// The cell must not be empty.
Number read_number(std::string_view cell);

}  // namespace capmetrics::detail
