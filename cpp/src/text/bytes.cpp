#include "capmetrics/detail/bytes.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "capmetrics/errors.hpp"

namespace capmetrics::detail {
namespace {

std::size_t end_of_ascii(std::string_view text, std::size_t position) {
  for (std::uint64_t word = 0; position + sizeof word <= text.size(); position += sizeof word) {
    std::memcpy(&word, &text[position], sizeof word);
    if ((word & 0x8080808080808080) != 0) break;
  }
  while (position < text.size() && (text[position] & 0x80) == 0) ++position;
  return position;
}

}  // namespace

BytesFound find_bytes(std::string_view text) {
  std::uint8_t highest = 0, quotation_marks = 0, capital_ns = 0;
  for (const char each : text) {
    highest = std::max(highest, static_cast<std::uint8_t>(each - 1));
    quotation_marks |= each == '"' ? 0xff : 0;
    capital_ns |= each == 'N' ? 0xff : 0;
  }
  return {highest >= 127, quotation_marks != 0, capital_ns != 0};
}

std::string to_utf8(std::string_view text, std::span<const std::string> upper) {
  if (upper.size() != 128) throw DataError("a code page must say what each byte from 128 on is");
  std::string recoded;
  recoded.reserve(text.size() + text.size() / 8);
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = end_of_ascii(text, start);
    recoded += text.substr(start, end - start);
    if (end < text.size()) recoded += upper[text[end] & 0x7f];
    start = end + 1;
  }
  return recoded;
}

}  // namespace capmetrics::detail
