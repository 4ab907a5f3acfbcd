// Many dot products at once. They are computed in tiles, so that each value that is loaded serves
// several products.
#include <array>

#include "base/compiler.hpp"
#include "numeric/linalg.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index tile_rows = 3;
constexpr Index tile_cols = 4;

template <Index Rows, Index Cols>
[[CAPMETRICS_FLATTEN]] void add_tile(const double* const* left, const double* const* right,
                                     Index count, double* out, Index stride) {
  std::array<Packet, Rows * Cols> sums;
  Index i = 0;
  for (; i + Packet::size <= count; i += Packet::size) {
    std::array<Packet, Rows> x;
    unrolled<Rows>([&](Index row) { x[row] = Packet(left[row] + i); });
    unrolled<Cols>([&](Index col) {
      const Packet y(right[col] + i);
      unrolled<Rows>([&](Index row) { sums[col * Rows + row].add_product(x[row], y); });
    });
  }
  unrolled<Rows * Cols>([&](Index at) { out[at / Rows * stride + at % Rows] += sums[at].sum(); });
  for (; i < count; ++i) {
    for (Index col = 0; col < Cols; ++col) {
      for (Index row = 0; row < Rows; ++row)
        out[col * stride + row] += left[row][i] * right[col][i];
    }
  }
}

template <Index Rows>
constexpr std::array tiles_of{add_tile<Rows, 1>, add_tile<Rows, 2>, add_tile<Rows, 3>,
                              add_tile<Rows, 4>};

}  // namespace

void add_cross_products(ColumnSpan left, ColumnSpan right, Index count, double* out, Index stride) {
  static constexpr std::array tiles{tiles_of<1>, tiles_of<2>, tiles_of<3>};
  for (Index row = 0; row < std::ssize(left); row += tile_rows) {
    const auto& by_cols = tiles[std::min(tile_rows, std::ssize(left) - row) - 1];
    for (Index col = 0; col < std::ssize(right); col += tile_cols) {
      by_cols[std::min(tile_cols, std::ssize(right) - col) - 1](&left[row], &right[col], count,
                                                                out + col * stride + row, stride);
    }
  }
}

}  // namespace capmetrics::detail
