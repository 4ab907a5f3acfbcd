// Most cells are digits, with at most a minus and a decimal mark. With AVX2 those are read many at
// a time, with exactly the values and spellings that number_grammar.cpp would give them.
#pragma once

#include "capmetrics/detail/numbers.hpp"

namespace capmetrics::detail {

// Like read_numbers, for offsets that have been validated and that leave no cell empty. Each cell
// that is left to the grammar gets the spelling `text`. Without AVX2, every cell is left to the
// grammar.
void read_plain_numbers(std::string_view text, std::span<const std::int32_t> offsets, Output values,
                        std::span<std::uint8_t> spellings);

}  // namespace capmetrics::detail
