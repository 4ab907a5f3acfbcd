// Kinds of exception that the Python side distinguishes. This header is only for the bindings, and
// is not installed.
#pragma once

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {

class TooFewRows : public EstimationError {
 public:
  using EstimationError::EstimationError;
};

}  // namespace capmetrics::detail
