// Argument checks shared by the public functions.
#pragma once

#include <cmath>
#include <limits>
#include <string>
#include <string_view>

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {

constexpr double missing = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

std::string to_text(double value);

// Throws "<name> must <rule>; received <value>".
[[noreturn]] void refuse(std::string_view name, std::string_view rule, double value,
                         Index row = -1);

// False if any value is missing.
inline bool all_within(double low, double high, const double* x, Index count) {
  Index inside = 0;
  for (Index i = 0; i < count; ++i) inside += (x[i] >= low) & (x[i] <= high);
  return inside == count;
}

inline bool all_finite(const double* x, Index count) {
  constexpr double largest = std::numeric_limits<double>::max();
  return all_within(-largest, largest, x, count);
}

void check_size(std::string_view name, std::size_t size, Index expected);
// Checks that the positions are in range. Returns the highest position, or -1 if there are none.
Row check_positions(std::string_view name, Rows positions, Index limit);
void check_finite(std::string_view name, Values values);

// Throws unless every value that is not missing lies from `lowest` to `highest`.
void check_fractions(std::string_view name, Values values, double lowest, double highest);

// Interest rates in real data sometimes exceed 100%, so up to 1% of the values may lie outside -0.5
// to 1.
void check_interest(std::string_view name, Values values);

// Checks that there is one code for each row, and that none is negative. Returns the largest code
// plus 1.
Index count_levels(std::string_view name, Codes codes, Index rows);

[[noreturn]] void refuse_rate(std::string_view name, double value, Index row);

inline void check_known_rate(std::string_view name, double value) {
  if (!(value >= 0 && value <= 1)) refuse_rate(name, value, -1);
}

// The next three checks accept a missing value.
inline void check_rate(std::string_view name, double value, Index row = -1) {
  if (value < 0 || value > 1) refuse_rate(name, value, row);
}

inline void check_price(std::string_view name, double value, Index row) {
  if (value <= 0 || value == infinity) refuse(name, "be positive and finite", value, row);
}

inline void check_amount(std::string_view name, double value, Index row) {
  if (std::abs(value) == infinity) refuse(name, "be finite or missing", value, row);
}

// Checks each price that a loop uses, without adding a branch to that loop.
class PriceCheck {
 public:
  explicit PriceCheck(double first) : lowest_(first), total_(first) {}

  double operator()(double price) {
    lowest_ = lowest_ < price ? lowest_ : price;
    total_ += price;
    return price;
  }

  // Whether every price was positive and finite.
  [[nodiscard]] bool passed() const { return lowest_ > 0 && total_ < infinity; }

 private:
  double lowest_;
  double total_;
};

// A view of one number for each row, or of a single number that applies to all rows.
class Broadcast {
 public:
  Broadcast(std::string_view name, Values values, Index rows)
      : data_(values.data()), stride_(values.size() == 1 ? 0 : 1) {
    if (stride_ == 1) check_size(name, values.size(), rows);
  }

  double operator[](Index row) const { return data_[row * stride_]; }
  [[nodiscard]] bool is_single() const { return stride_ == 0; }
  [[nodiscard]] const double* data() const { return data_; }

  [[nodiscard]] Broadcast from(Index row) const {
    Broadcast rest = *this;
    rest.data_ += row * stride_;
    return rest;
  }

 private:
  const double* data_;
  Index stride_;
};

// Returns a default value in place of an optional input that was not given.
inline Values or_else(Values values, const double& fallback) {
  return values.empty() ? Values(&fallback, 1) : values;
}

}  // namespace capmetrics::detail
