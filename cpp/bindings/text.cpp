// Bindings for detail/numbers.hpp and detail/bytes.hpp.
#include "bindings.hpp"
#include "capmetrics/detail/bytes.hpp"
#include "capmetrics/detail/numbers.hpp"

namespace capmetrics::python {
namespace {

struct TextColumn {
  std::string_view text;
  std::span<const std::int32_t> offsets;
};

// Each column is a pair of its text and its offsets. One call takes all the columns, so that a
// thread releases the GIL only once. The results are stored in two large arrays, one column after
// another.
py::tuple read_columns(const py::list& pairs, Index rows) {
  std::vector<TextColumn> columns;
  for (const py::handle pair : pairs) {
    const auto text = pair[py::int_(0)].cast<std::span<const std::uint8_t>>();
    columns.push_back({{reinterpret_cast<const char*>(text.data()), text.size()},
                       pair[py::int_(1)].cast<std::span<const std::int32_t>>()});
  }
  constexpr Index kinds = std::tuple_size_v<detail::SpellingCounts>;
  const Index width = std::ssize(columns);
  const NewArray<> values(width * rows);
  const NewArray<std::uint8_t> spellings(width * rows);
  const NewArray<std::int64_t> counts(width * kinds);
  without_gil([&] {
    for (Index i = 0; i < width; ++i) {
      std::ranges::copy(detail::read_numbers(columns[i].text, columns[i].offsets,
                                             values.span.subspan(i * rows, rows),
                                             spellings.span.subspan(i * rows, rows)),
                        &counts.span[i * kinds]);
    }
  });
  return py::make_tuple(values.array, spellings.array, counts.array);
}

}  // namespace

void bind_text(py::module_& module) {
  using detail::Spelling;
  python_enum<Spelling>(module, "Spelling",
                        {{"BLANK", Spelling::blank},
                         {"MISSING", Spelling::missing},
                         {"TEXT", Spelling::text},
                         {"CODE", Spelling::code},
                         {"WHOLE", Spelling::whole},
                         {"ROUNDED", Spelling::rounded},
                         {"NEGATIVE", Spelling::negative},
                         {"EXPONENT", Spelling::exponent},
                         {"DECORATED", Spelling::decorated},
                         {"POINT", Spelling::point},
                         {"COMMA", Spelling::comma},
                         {"MAYBE_POINT", Spelling::maybe_point},
                         {"MAYBE_COMMA", Spelling::maybe_comma}},
                        "IntEnum");
  module.def("read_numbers", &read_columns, "columns"_a, "rows"_a);
  module.def(
      "find_bytes",
      [](std::string_view text) {
        const detail::BytesFound found = without_gil([&] { return detail::find_bytes(text); });
        return py::make_tuple(found.unusual, found.quotation_mark, found.capital_n);
      },
      "text"_a);
  module.def(
      "to_utf8",
      [](std::string_view text, const std::vector<std::string>& upper) {
        return py::bytes(without_gil([&] { return detail::to_utf8(text, upper); }));
      },
      "text"_a, "upper"_a);
}

}  // namespace capmetrics::python
