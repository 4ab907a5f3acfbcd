// The present value z of tax depreciation on one unit of investment.
#pragma once

#include <cstdint>

#include "capmetrics/types.hpp"

namespace capmetrics {

enum class AllowanceTiming : std::uint8_t {
  continuous,  // allowances flow, and are discounted, continuously
  full_year,   // a whole year's allowance at once, undiscounted
  half_year,   // half a year's allowance at once, undiscounted
  next_year    // the first whole allowance a year after the purchase
};

// Declining balance at factor / life, switching to straight line when that gives more. A factor
// of 1 or less is straight line throughout. Each input has one number a row, or a single number.
void declining_balance_value(Values interest, Values life, Values factor, AllowanceTiming timing,
                             Output out);

}  // namespace capmetrics
