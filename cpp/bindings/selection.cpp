// Bookkeeping on codes and rows that only the Python side needs.
#include "../src/panel/selection.hpp"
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

}  // namespace

void bind_codes(py::module_& module) {
  module.def("lines_start_plainly", &lines_start_plainly);
  module.def("all_positive_and_finite", &detail::all_positive_and_finite);
  module.def("rank_keys", [](std::span<const std::int64_t> keys) {
    const Result<Code> codes(std::ssize(keys));
    const std::vector<std::int64_t> distinct = detail::rank_keys(keys, codes.span);
    return py::make_tuple(codes.array, std::span(distinct));
  });
  module.def("find_set", [](std::span<const std::uint8_t> packed, Index count) {
    return filled<Row>(count, [&](std::span<Row> out) { detail::find_set(packed, out); });
  });
  module.def("mark_young", [](const Panel& panel, Index periods) {
    return filled<bool>(panel.rows(),
                        [&](std::span<bool> out) { detail::mark_young(panel, periods, out); });
  });
  module.def("gather_codes", [](Codes codes, Rows rows) {
    return filled<Code>(std::ssize(rows),
                        [&](std::span<Code> out) { detail::gather_codes(codes, rows, out); });
  });
  module.def("gather_logs", [](const std::vector<Values>& columns, Rows rows) {
    return filled_columns(
        std::ssize(columns), std::ssize(rows),
        [&](const std::vector<Output>& out) { detail::gather_logs(columns, rows, out); });
  });
}

}  // namespace capmetrics::python
