// Bindings for detail/selection.hpp.
#include "capmetrics/detail/selection.hpp"

#include "bindings.hpp"

namespace capmetrics::python {

void bind_selection(py::module_& module) {
  using Bytes = std::span<const std::uint8_t>;
  module.def("all_positive_and_finite", &detail::all_positive_and_finite, "values"_a);
  module.def(
      "rank_keys",
      [](std::span<const std::int64_t> keys) {
        const NewArray<Code> codes(std::ssize(keys));
        const std::vector<std::int64_t> distinct = detail::rank_keys(keys, codes.span);
        return py::make_tuple(codes.array, std::span(distinct));
      },
      "keys"_a);
  module.def(
      "find_set",
      [](Bytes packed, Index count) {
        return filled<Row>(count, [&](std::span<Row> out) { detail::find_set(packed, out); });
      },
      "packed"_a, "count"_a);
  module.def(
      "gather_codes",
      [](Codes codes, Rows rows) {
        return filled<Code>(std::ssize(rows),
                            [&](std::span<Code> out) { detail::gather_codes(codes, rows, out); });
      },
      "codes"_a, "rows"_a);
  module.def(
      "gather_logs",
      [](const std::vector<Values>& columns, Rows rows) {
        return filled_columns(
            std::ssize(columns), std::ssize(rows),
            [&](const std::vector<Output>& out) { detail::gather_logs(columns, rows, out); });
      },
      "columns"_a, "rows"_a);
}

}  // namespace capmetrics::python
