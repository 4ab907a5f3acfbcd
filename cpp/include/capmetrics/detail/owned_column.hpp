// A column that the library made, and that Python can keep without a copy. This header is not
// installed.
#pragma once

#include <memory>
#include <string>

#include "capmetrics/types.hpp"

namespace capmetrics::detail {

// Copies share the values.
struct OwnedColumn {
  OwnedColumn() = default;
  OwnedColumn(std::string label, Index rows);  // the values are not cleared

  [[nodiscard]] Column view() const { return {name, values}; }

  std::string name;
  std::shared_ptr<void> storage;
  Output values;
};

}  // namespace capmetrics::detail
