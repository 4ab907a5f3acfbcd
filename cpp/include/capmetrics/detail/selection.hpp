// Choosing a sample's rows and taking values from them. This header is only for the bindings, and
// is not installed.
#pragma once

#include <cstdint>
#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// The positions of the set bits, lowest first in each byte. `out` must have one entry for each set
// bit.
void find_set(std::span<const std::uint8_t> packed, std::span<Row> out);

// False if any value is missing.
bool all_positive_and_finite(Values values);

// out[j][i] = log(columns[j][rows[i]])
void gather_logs(const std::vector<Values>& columns, Rows rows, const std::vector<Output>& out);

void gather_codes(Codes codes, Rows rows, std::span<Code> out);

// Writes each key's rank among the distinct keys, and returns the distinct keys in order. The
// function uses a lookup table, so it returns nothing if the range of the keys is wider than their
// number.
std::vector<std::int64_t> rank_keys(std::span<const std::int64_t> keys, std::span<Code> out);

}  // namespace capmetrics::detail
