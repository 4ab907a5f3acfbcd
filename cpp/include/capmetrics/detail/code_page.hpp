// Text in an encoding of one byte a character, such as Windows-1252, as UTF-8.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace capmetrics::detail {

// ASCII stays as it is. Byte 128 + i becomes upper[i].
std::string to_utf8(std::string_view text, std::span<const std::string> upper);

}  // namespace capmetrics::detail
