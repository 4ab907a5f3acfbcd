// The vocabulary of the public API.
//
// Data crosses the boundary as spans and standard containers, never as Eigen objects, so a caller
// may use any vector flags and any Eigen of its own. A missing value is NaN.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace capmetrics {

// Sizes, positions and codes.
using Index = std::ptrdiff_t;
using Row = std::int32_t;   // a position in a panel
using Code = std::int32_t;  // a group, counted from 0

// Views of arrays that the caller owns, and keeps alive during a call.
using Values = std::span<const double>;
using Output = std::span<double>;  // must not overlap an input
using Rows = std::span<const Row>;
using Codes = std::span<const Code>;

// A variable, with the name that error messages give it.
struct Column {
  std::string name;
  Values values;
};

// A small dense matrix, stored column by column.
struct Matrix {
  Index rows = 0;
  Index cols = 0;
  std::vector<double> values;

  // Throws std::out_of_range outside the matrix.
  [[nodiscard]] double at(Index row, Index col) const;
};

}  // namespace capmetrics
