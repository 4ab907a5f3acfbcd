// What the library throws. The library never prints, and never carries on after bad input.
#pragma once

#include <stdexcept>
#include <string>

#include "capmetrics/types.hpp"

namespace capmetrics {

// An argument breaks a rule.
class DataError : public std::invalid_argument {
 public:
  explicit DataError(const std::string& message, Index row = -1)
      : std::invalid_argument(message), row_(row) {}

  // The first offending row, or -1 where no single row is at fault.
  [[nodiscard]] Index row() const noexcept { return row_; }

 private:
  Index row_;
};

// The input is well formed, but no estimate can be computed from it.
class EstimationError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace capmetrics
