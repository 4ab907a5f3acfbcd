// Passes over the bytes of a text file. In Python they could run on only one thread at a time.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace capmetrics::detail {

struct BytesFound {
  bool unusual;  // a null character or a byte that is not ASCII
  bool quotation_mark;
  bool capital_n;  // if there is no capital N, no cell can be NA
};
BytesFound find_bytes(std::string_view text);

// From a code page such as Windows-1252: ASCII stays as it is, and byte 128 + i becomes upper[i].
std::string to_utf8(std::string_view text, std::span<const std::string> upper);

}  // namespace capmetrics::detail
