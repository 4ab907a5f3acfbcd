// Bookkeeping on codes and rows that only the Python side needs.
#include <algorithm>

#include "bindings.hpp"

namespace capmetrics::python {
namespace {

// Whether each line after the first begins with a number that has no padding and no sign.
bool lines_start_plainly(std::span<const std::uint8_t> bytes, int delimiter) {
  const std::string_view text(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  for (auto end = text.find('\n'); end != std::string_view::npos && end + 2 < text.size();
       end = text.find('\n', end + 1)) {
    const char first = text[end + 1];
    if (first < '0' || first > '9' || (first == '0' && text[end + 2] != delimiter)) return false;
  }
  return true;
}

// Each key's rank among the distinct keys, and those in order, by a table of `width` from `low`.
py::tuple rank_keys(std::span<const std::int64_t> keys, std::int64_t low, std::uint32_t width) {
  const auto slot = [&](std::int64_t key) {
    return static_cast<std::uint64_t>(key) - static_cast<std::uint64_t>(low);
  };
  std::vector<Code> ranks(width, 0);
  for (const std::int64_t key : keys) ranks.at(slot(key)) = 1;
  std::vector<std::int64_t> distinct;
  for (std::uint32_t offset = 0; offset < width; ++offset) {
    if (ranks[offset] == 0) continue;
    ranks[offset] = static_cast<Code>(distinct.size());
    distinct.push_back(low + offset);
  }
  Result<Code> codes(std::ssize(keys));
  std::transform(keys.begin(), keys.end(), codes.span.begin(),
                 [&](std::int64_t key) { return ranks[slot(key)]; });
  return py::make_tuple(codes.array, std::span<const std::int64_t>(distinct));
}

// The periods since each unit's first row.
py::array_t<Code> ages(const Panel& panel) {
  const auto offsets = panel.offsets();
  const Codes periods = panel.periods();
  Result<Code> found(panel.rows());
  for (std::size_t unit = 0; unit + 1 < offsets.size(); ++unit) {
    const Code first = periods[offsets[unit]];
    for (Index row = offsets[unit]; row < offsets[unit + 1]; ++row)
      found.span[row] = periods[row] - first;
  }
  return found.array;
}

}  // namespace

void bind_codes(py::module_& module) {
  module.def("lines_start_plainly", &lines_start_plainly);
  module.def("rank_keys", &rank_keys);
  module.def("ages", &ages);
}

}  // namespace capmetrics::python
