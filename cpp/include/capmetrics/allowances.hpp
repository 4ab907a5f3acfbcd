// The present value z of tax depreciation on one unit of investment.
#pragma once

#include <cstdint>
#include <span>

#include "capmetrics/types.hpp"

namespace capmetrics {

// When the allowances are claimed, counted from the purchase.
enum class AllowanceTiming : std::uint8_t {
  continuous,  // allowances flow, and are discounted, continuously
  full_year,   // a whole year's allowance at once, undiscounted
  half_year,   // half a year's allowance at once, undiscounted
  next_year    // the first whole allowance a year after the purchase
};

// Declining balance at factor / life, switching to straight line when that gives more. A factor of
// 1 or less is straight line throughout. Each input has one number for each row, or a single number
// for all rows. `interest` is a nominal fraction per year, `life` is in years, and z is a fraction
// of the purchase. Throws DataError if a size is wrong or a value is out of range.
void declining_balance_value(Values interest, Values life, Values factor, AllowanceTiming timing,
                             Output out);

// How the tax code spreads the deduction of a purchase over the years.
enum class AllowanceMethod : std::uint8_t {
  none,
  straight_line,
  declining_balance,
  expensing,
  schedule
};

// z = multiplier (bonus + (1 - bonus) * the discounted allowances). Each field except the schedule
// has one entry for each row, or a single entry for all rows. Each row ignores the fields that its
// method does not use. Rates and shares are fractions, and lives are in years.
struct Allowances {
  std::span<const AllowanceMethod> method;  // a row with no method gets NaN
  AllowanceTiming timing = AllowanceTiming::full_year;
  Values interest_rate;  // nominal
  // Straight line and declining balance need either `life` or `rate` in each row, with NaN in the
  // other. Given a `rate`, a straight line lasts 1 / rate years, and a declining balance never
  // switches.
  Values life = {};
  Values rate = {};
  Values factor = {};  // the declining rate times the life; 2 if it is empty
  // Replaces the first allowance, unless it is NaN. The method then applies to the remainder from
  // the second year on, with a life that is a year shorter. It needs AllowanceTiming::full_year.
  Values first_year = {};
  Values bonus = {};       // deducted at once
  Values multiplier = {};  // 1.3 for a deduction of 130%
  Values schedule = {};    // the fraction allowed in each year
};

// Writes each row's z, as a fraction of the purchase. Throws DataError if a size is wrong, a value
// is out of range, or a row lacks what its method needs.
void allowance_value(const Allowances& allowances, Output out);

}  // namespace capmetrics
