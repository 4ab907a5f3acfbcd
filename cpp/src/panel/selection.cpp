#include "capmetrics/detail/selection.hpp"

#include <array>
#include <atomic>
#include <bit>
#include <mutex>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "numeric/elementary.hpp"
#include "panel/key_range.hpp"
#include "panel/panel_storage.hpp"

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

KeyRange range_of(std::span<const std::int64_t> keys) {
  KeyRange whole;
  std::mutex lock;
  parallel_shares(std::ssize(keys), std::ssize(keys), [&](Index first, Index last) {
    KeyRange part;
    for (Index row = first; row < last; ++row) part.include(keys[row]);
    const std::scoped_lock held(lock);
    for (const auto key : {part.low, part.high}) whole.include(key);
  });
  return whole;
}

}  // namespace

void find_set(std::span<const std::uint8_t> packed, std::span<Row> out) {
  check_row_count(byte_bits * (std::ssize(packed) - 1));
  Index found = 0;
  for (Index byte = 0; byte < std::ssize(packed); ++byte) {
    const SetBits& bits = set_bits[packed[byte]];
    std::array<Row, byte_bits> rows{};
    for (Index i = 0; i < byte_bits; ++i)
      rows[i] = static_cast<Row>(byte * byte_bits) + bits.positions[i];
    // Write all eight positions, and overwrite the unused ones later. That needs no branch on the
    // data.
    if (found + byte_bits <= std::ssize(out)) {
      std::copy(rows.begin(), rows.end(), &out[found]);
    } else if (found + bits.count <= std::ssize(out)) {
      std::copy_n(rows.begin(), bits.count, out.begin() + found);
    }
    found += bits.count;
  }
  check_size("out", out.size(), found);
}

bool all_positive_and_finite(Values values) {
  using Limits = std::numeric_limits<double>;
  std::atomic<bool> passed = true;
  parallel_shares(std::ssize(values), std::ssize(values), [&](Index first, Index last) {
    if (!all_within(Limits::denorm_min(), Limits::max(), &values[first], last - first))
      passed = false;
  });
  return passed;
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
        take_logs(levels.data(), count, &out[col][begin]);
      }
    }
  });
}

void gather_codes(Codes codes, Rows rows, std::span<Code> out) {
  check_size("out", out.size(), std::ssize(rows));
  parallel_shares(std::ssize(rows), std::ssize(rows), [&](Index first, Index last) {
    const Rows some = rows.subspan(first, last - first);
    check_positions("rows", some, std::ssize(codes));
    std::transform(some.begin(), some.end(), &out[first], [codes](Row row) { return codes[row]; });
  });
}

std::vector<std::int64_t> rank_keys(std::span<const std::int64_t> keys, std::span<Code> out) {
  check_size("out", out.size(), std::ssize(keys));
  check_row_count(std::ssize(keys));
  if (keys.empty()) return {};
  const Index rows = std::ssize(keys);
  const KeyRange range = range_of(keys);
  if (range.width() >= keys.size()) return {};
  parallel_shares(rows, rows, [&](Index first, Index last) {
    for (Index row = first; row < last; ++row)
      out[row] = static_cast<Code>(range.distance(keys[row]));
  });
  std::vector<Code> ranks(range.width() + 1, 0);
  for (const Code code : out) ranks.at(code) = 1;
  std::vector<std::int64_t> distinct;
  for (Index offset = 0; offset < std::ssize(ranks); ++offset) {
    if (ranks[offset] == 0) continue;
    ranks[offset] = static_cast<Code>(distinct.size());
    distinct.push_back(range.low + offset);
  }
  if (distinct.size() < ranks.size()) {
    for (Code& code : out) code = ranks[code];
  }
  return distinct;
}

}  // namespace capmetrics::detail
