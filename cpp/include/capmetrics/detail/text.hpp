// A scan of a delimited file's bytes. For the bindings: it is not installed.
#pragma once

#include <string_view>

namespace capmetrics::detail {

// Whether each line after the first begins with a number that has no padding and no sign.
bool lines_start_plainly(std::string_view text, char delimiter);

}  // namespace capmetrics::detail
