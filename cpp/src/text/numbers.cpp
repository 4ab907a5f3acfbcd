#include "capmetrics/detail/numbers.hpp"

#include <algorithm>
#include <cstring>
#include <functional>

#include "capmetrics/errors.hpp"
#include "text/number_grammar.hpp"
#include "text/plain_numbers.hpp"

namespace capmetrics::detail {
namespace {

using Offsets = std::span<const std::int32_t>;
using Spellings = std::span<std::uint8_t>;

constexpr std::size_t cells_at_once = 1024;

// The loop has no early exit, so that the compiler vectorises it.
template <class Compare>
bool any_neighbours(Offsets offsets, Compare compare) {
  int found = 0;
  for (std::size_t i = 1; i < offsets.size(); ++i)
    found |= int{compare(offsets[i - 1], offsets[i])};
  return found != 0;
}

// A column has few spellings. A vectorised pass for each spelling is faster than one pass that
// increments counters.
void count_spellings(Spellings spellings, SpellingCounts& counts) {
  std::uint8_t low = counts.size(), high = 0;
  for (const std::uint8_t each : spellings) {
    low = std::min(low, each);
    high = std::max(high, each);
  }
  for (std::size_t kind = low; kind <= high; ++kind) {
    std::uint16_t count = 0;
    for (const std::uint8_t each : spellings)
      count += std::uint8_t{each == static_cast<std::uint8_t>(kind)};
    counts[kind] += count;
  }
}

void read_filled(std::string_view text, Offsets offsets, Output values, Spellings spellings,
                 SpellingCounts& counts) {
  read_plain_numbers(text, offsets, values, spellings);
  constexpr auto left = static_cast<std::uint8_t>(Spelling::text);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (spellings[i] != left) {
      const void* next = std::memchr(&spellings[i], left, values.size() - i);
      if (next == nullptr) break;
      i = static_cast<const std::uint8_t*>(next) - spellings.data();
    }
    const Number number = read_number(
        {text.data() + offsets[i], static_cast<std::size_t>(offsets[i + 1] - offsets[i])});
    values[i] = number.value;
    spellings[i] = static_cast<std::uint8_t>(number.spelling);
  }
  count_spellings(spellings, counts);
}

// An empty cell has no text. So leaving out the offsets of the empty cells gives a valid column of
// the other cells.
void read_around_blanks(std::string_view text, Offsets offsets, Output values, Spellings spellings,
                        SpellingCounts& counts) {
  std::array<std::uint16_t, cells_at_once> rows;
  std::size_t filled = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    rows[filled] = static_cast<std::uint16_t>(i);
    filled += std::size_t{offsets[i] != offsets[i + 1]};
  }
  std::array<std::int32_t, cells_at_once + 1> own_offsets;
  std::array<double, cells_at_once> own_values;
  std::array<std::uint8_t, cells_at_once> own_spellings;
  for (std::size_t i = 0; i < filled; ++i) own_offsets[i] = offsets[rows[i]];
  own_offsets[filled] = offsets.back();
  read_filled(text, {own_offsets.data(), filled + 1}, {own_values.data(), filled},
              {own_spellings.data(), filled}, counts);
  std::ranges::fill(values, Number{}.value);
  std::ranges::fill(spellings, static_cast<std::uint8_t>(Spelling::blank));
  counts[static_cast<std::size_t>(Spelling::blank)] += static_cast<Index>(values.size() - filled);
  for (std::size_t i = 0; i < filled; ++i) {
    values[rows[i]] = own_values[i];
    spellings[rows[i]] = own_spellings[i];
  }
}

}  // namespace

SpellingCounts read_numbers(std::string_view text, Offsets offsets, Output values,
                            Spellings spellings) {
  if (offsets.size() != values.size() + 1 || spellings.size() != values.size() || offsets[0] < 0 ||
      any_neighbours(offsets, std::greater{}) || offsets.back() > std::ssize(text)) {
    throw DataError("offsets must rise, lie within the text, and be one more than the values");
  }
  SpellingCounts counts{};
  for (std::size_t first = 0; first < values.size(); first += cells_at_once) {
    const std::size_t cells = std::min(cells_at_once, values.size() - first);
    const Offsets own = offsets.subspan(first, cells + 1);
    const auto read = any_neighbours(own, std::equal_to{}) ? read_around_blanks : read_filled;
    read(text, own, values.subspan(first, cells), spellings.subspan(first, cells), counts);
  }
  return counts;
}

}  // namespace capmetrics::detail
