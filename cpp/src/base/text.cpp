#include "capmetrics/detail/text.hpp"

namespace capmetrics::detail {

bool lines_start_plainly(std::string_view text, char delimiter) {
  for (auto end = text.find('\n'); end != std::string_view::npos && end + 2 < text.size();
       end = text.find('\n', end + 1)) {
    const char first = text[end + 1];
    if (first < '0' || first > '9' || (first == '0' && text[end + 2] != delimiter)) return false;
  }
  return true;
}

}  // namespace capmetrics::detail
