#include "base/checks.hpp"

#include <algorithm>
#include <iomanip>
#include <locale>
#include <sstream>

namespace capmetrics {

double Matrix::at(Index row, Index col) const {
  if (row < 0 || row >= rows || col < 0 || col >= cols) {
    throw std::out_of_range("the position lies outside the matrix");
  }
  return values.at(col * rows + row);
}

namespace detail {

std::string to_text(double value) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << std::setprecision(10) << value;
  return text.str();
}

void refuse(std::string_view name, std::string_view rule, double value, Index row) {
  throw DataError(std::string(name) + " must " + std::string(rule) + "; received " + to_text(value),
                  row);
}

void refuse_rate(std::string_view name, double value, Index row) {
  std::string message =
      std::string(name) + " must be a fraction from 0 to 1; received " + to_text(value);
  if (value > 1 && value <= 100) {
    std::string fraction = to_text(value / 100);
    if (fraction.size() == 3) fraction += '0';
    message += ". For " + to_text(value) + "%, pass " + fraction;
  }
  throw DataError(message, row);
}

void check_size(std::string_view name, std::size_t size, Index expected) {
  if (static_cast<Index>(size) != expected) {
    refuse(name, "hold " + std::to_string(expected) + " values", static_cast<double>(size));
  }
}

Row check_positions(std::string_view name, Rows positions, Index limit) {
  Row lowest = 0;
  Row highest = -1;
  for (const Row position : positions) {
    lowest = std::min(lowest, position);
    highest = std::max(highest, position);
  }
  if (lowest < 0 || highest >= limit) {
    refuse(name, "be at least 0 and below " + std::to_string(limit), lowest < 0 ? lowest : highest);
  }
  return highest;
}

void check_finite(std::string_view name, Values values) {
  if (all_finite(values.data(), std::ssize(values))) return;
  for (Index row = 0; row < std::ssize(values); ++row) {
    if (!std::isfinite(values[row])) refuse(name, "be finite", values[row], row);
  }
}

void check_fractions(std::string_view name, Values values, double lowest, double highest) {
  for (Index row = 0; row < std::ssize(values); ++row) {
    if (values[row] < lowest || values[row] > highest) {
      refuse(name, "be a fraction from " + to_text(lowest) + " to " + to_text(highest), values[row],
             row);
    }
  }
}

void check_interest(std::string_view name, Values values) {
  Index known = 0, extreme = 0;
  for (Index row = 0; row < std::ssize(values); ++row) {
    const double rate = values[row];
    if (rate <= -1 || rate == infinity) refuse(name, "be finite and above -1", rate, row);
    known += std::isnan(rate) ? 0 : 1;
    extreme += rate < -0.5 || rate > 1 ? 1 : 0;
  }
  if (100 * extreme > known) check_fractions(name, values, -0.5, 1);
}

Index count_levels(std::string_view name, Codes codes, Index rows) {
  check_size(name, codes.size(), rows);
  // Storage grows with the largest code, so refuse a huge value, which is probably an identifier
  // and not a code.
  return Index{check_positions(name, codes, std::max<Index>(4 * rows, 10'000'000))} + 1;
}

}  // namespace detail
}  // namespace capmetrics
