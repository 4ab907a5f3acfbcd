// Kinds of error that the Python side tells apart. For the bindings: it is not installed.
#pragma once

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {

class TooFewRows : public EstimationError {
 public:
  using EstimationError::EstimationError;
};

}  // namespace capmetrics::detail
