// Several columns side by side in one vector register, so that work which depends only on the row
// is done once for all of them.
#pragma once

#include "base/buffer.hpp"
#include "base/compiler.hpp"
#include "numeric/linalg.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {

// As many columns as a packet holds, from `first` on. If there are too few columns, the last column
// is repeated.
template <class Pointer>
std::array<Pointer, Packet::size> lanes_from(std::span<const Pointer> columns, Index first) {
  std::array<Pointer, Packet::size> lanes{};
  for (Index lane = 0; lane < Packet::size; ++lane) {
    lanes[lane] = columns[std::min(first + lane, std::ssize(columns) - 1)];
  }
  return lanes;
}

// A packet for each of `Count` neighbouring rows. `Count` is 1, or the width of a packet.
template <Index Count>
class RowTile {
 public:
  RowTile(const std::array<const double*, Packet::size>& lanes, Index first) : first_(first) {
    if constexpr (Count == Packet::size) {
      unrolled<Count>([&](Index lane) { rows_[lane] = Packet(lanes[lane] + first); });
      Packet::transpose(rows_);
    } else {
      std::array<double, Packet::size> values{};
      for (Index lane = 0; lane < Packet::size; ++lane) values[lane] = lanes[lane][first];
      rows_[0] = Packet(values.data());
    }
  }

  // Calls use(row, packet).
  template <class Use>
  void each(Use use) {
    unrolled<Count>([&](Index i) { use(first_ + i, rows_[i]); });
  }

  void store(const std::array<double*, Packet::size>& lanes) const {
    if constexpr (Count == Packet::size) {
      auto columns = rows_;
      Packet::transpose(columns);
      unrolled<Count>([&](Index lane) { columns[lane].store(lanes[lane] + first_); });
    } else {
      std::array<double, Packet::size> values{};
      rows_[0].store(values.data());
      for (Index lane = 0; lane < Packet::size; ++lane) lanes[lane][first_] = values[lane];
    }
  }

 private:
  std::array<Packet, Count> rows_;
  Index first_;
};

template <class Use>
[[CAPMETRICS_FLATTEN]] void each_tile(const std::array<const double*, Packet::size> lanes,
                                      Index begin, const Index end, Use use) {
  for (; begin + Packet::size <= end; begin += Packet::size) {
    const Index ahead = std::min(begin + rows_ahead, end - 1);
    unrolled<Packet::size>([&](Index lane) { prefetch(lanes[lane] + ahead); });
    use(RowTile<Packet::size>(lanes, begin));
  }
  for (; begin < end; ++begin) use(RowTile<1>(lanes, begin));
}

}  // namespace capmetrics::detail
