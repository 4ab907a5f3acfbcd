#include "selection.hpp"

#include <array>
#include <bit>

#include "checks.hpp"
#include "elementwise.hpp"
#include "panel_storage.hpp"
#include "parallel.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index byte_bits = 8;

// For each byte, the positions of its set bits, and how many those are.
struct SetBits {
  std::array<Row, byte_bits> positions{};
  Row count = 0;
};
constexpr auto set_bits = [] {
  std::array<SetBits, 256> table{};
  for (unsigned byte = 0; byte < table.size(); ++byte) {
    for (unsigned rest = byte; rest != 0; rest &= rest - 1) {
      table[byte].positions[table[byte].count++] = std::countr_zero(rest);
    }
  }
  return table;
}();

}  // namespace

void find_set(std::span<const std::uint8_t> packed, std::span<Row> out) {
  check_row_count(byte_bits * (std::ssize(packed) - 1));
  Index found = 0;
  for (Index byte = 0; byte < std::ssize(packed); ++byte) {
    const SetBits& bits = set_bits[packed[byte]];
    std::array<Row, byte_bits> rows{};
    for (Index i = 0; i < byte_bits; ++i)
      rows[i] = static_cast<Row>(byte * byte_bits) + bits.positions[i];
    // Writing all eight, and then overwriting the spare ones, needs no branch on the data.
    if (found + byte_bits <= std::ssize(out)) {
      std::copy(rows.begin(), rows.end(), &out[found]);
    } else if (found + bits.count <= std::ssize(out)) {
      std::copy_n(rows.begin(), bits.count, out.begin() + found);
    }
    found += bits.count;
  }
  check_size("out", out.size(), found);
}

void mark_young(const Panel& panel, Index periods, std::span<bool> out) {
  check_size("out", out.size(), panel.rows());
  std::fill(out.begin(), out.end(), false);
  const Units units(panel);
  const Index count = panel.units();
  for (Index index = 0; index < count; ++index) {
    const Unit unit = units[index];
    const Index end = unit.begin + std::min(periods, unit.size());
    for (Index row = unit.begin; row < end; ++row) {
      out[row] = !unit.has_gap() || unit.periods[row] - unit.opening.period < periods;
    }
  }
}

bool all_positive_and_finite(Values values) {
  return all_within(std::numeric_limits<double>::denorm_min(), std::numeric_limits<double>::max(),
                    values.data(), std::ssize(values));
}

void gather_logs(const std::vector<Values>& columns, Rows rows, const std::vector<Output>& out) {
  check_size("out", out.size(), std::ssize(columns));
  for (const Output target : out) check_size("each output", target.size(), std::ssize(rows));
  constexpr Index block_rows = 512;
  const Blocks blocks{std::ssize(rows), block_rows};
  parallel(blocks.count(), 4 * blocks.rows * std::ssize(columns), [&](Index first, Index last) {
    std::array<double, block_rows> levels{};
    for (Index block = first; block < last; ++block) {
      const Index begin = blocks.begin(block);
      const Index count = blocks.length(block);
      for (std::size_t col = 0; col < columns.size(); ++col) {
        gather(columns[col], rows.subspan(begin, count), Output(levels.data(), count));
        apply(Op::log, levels.data(), nullptr, count, &out[col][begin]);
      }
    }
  });
}

void gather_codes(Codes codes, Rows rows, std::span<Code> out) {
  check_size("out", out.size(), std::ssize(rows));
  check_positions("rows", rows, std::ssize(codes));
  std::transform(rows.begin(), rows.end(), out.begin(), [codes](Row row) { return codes[row]; });
}

std::vector<std::int64_t> rank_keys(std::span<const std::int64_t> keys, std::span<Code> out) {
  check_size("out", out.size(), std::ssize(keys));
  check_row_count(std::ssize(keys));
  if (keys.empty()) return {};
  std::int64_t low = keys[0];
  std::int64_t high = low;
  for (const std::int64_t key : keys) {
    low = std::min(low, key);
    high = std::max(high, key);
  }
  const auto slot = [low](std::int64_t key) {
    return static_cast<std::uint64_t>(key) - static_cast<std::uint64_t>(low);
  };
  if (slot(high) >= keys.size()) return {};
  std::vector<Code> ranks(slot(high) + 1, 0);
  for (std::size_t row = 0; row < keys.size(); ++row) {
    out[row] = static_cast<Code>(slot(keys[row]));
    ranks.at(out[row]) = 1;
  }
  std::vector<std::int64_t> distinct;
  for (Index offset = 0; offset < std::ssize(ranks); ++offset) {
    if (ranks[offset] == 0) continue;
    ranks[offset] = static_cast<Code>(distinct.size());
    distinct.push_back(low + offset);
  }
  if (distinct.size() < ranks.size()) {
    for (Code& code : out) code = ranks[code];
  }
  return distinct;
}

}  // namespace capmetrics::detail
