// Bindings for panel.hpp and groups.hpp.
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

// A read-only array that views the panel's own storage. The array keeps the panel alive.
template <class T>
py::array_t<T> borrowed(std::span<const T> values, const py::object& owner) {
  py::array_t<T> array(std::ssize(values), values.data(), owner);
  py::detail::array_proxy(array.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  return array;
}

}  // namespace

void bind_panel(py::module_& module) {
  using Keys = std::span<const std::int64_t>;
  local_class<Panel>(module, "Panel")
      .def(py::init<std::span<const Index>, Codes>(), "offsets"_a, "periods"_a)
      .def_static("balanced", &Panel::balanced, "units"_a, "periods"_a)
      .def_property_readonly("rows", &Panel::rows)
      .def_property_readonly("units", &Panel::units)
      .def_property_readonly("span", &Panel::span)
      .def_property_readonly("longest_unit", &Panel::longest_unit)
      .def_property_readonly("offsets",
                             [](const py::object& self) {
                               return borrowed(self.cast<const Panel&>().offsets(), self);
                             })
      .def_property_readonly("periods",
                             [](const py::object& self) {
                               return borrowed(self.cast<const Panel&>().periods(), self);
                             })
      .def("has_neighbors", &Panel::has_neighbors)
      .def("subset", &Panel::subset, py::call_guard<ReleasedGil>(), "rows"_a);

  module.def(
      "sort_panel",
      [](Keys units, Keys times, std::int64_t step) {
        NewArray<Row> order(std::ssize(units));
        const SortedPanel sorted =
            without_gil([&] { return sort_panel(units, times, step, order.span); });
        return py::make_tuple(sorted.panel, sorted.origin,
                              sorted.in_order ? py::object(py::none()) : py::object(order.array));
      },
      "units"_a, "times"_a, "step"_a);
  module.def(
      "invert_order",
      [](Rows order) {
        NewArray<Row> inverse(std::ssize(order));
        without_gil([&] { invert_order(order, inverse.span); });
        return inverse.array;
      },
      "order"_a);
  module.def(
      "gather",
      [](Values values, Rows rows) {
        return filled(std::ssize(rows), [&](Output out) { gather(values, rows, out); });
      },
      "values"_a, "rows"_a);
  module.def(
      "group_sums",
      [](Values values, Codes codes, Index groups) {
        return filled(groups, [&](Output out) { group_sums(values, codes, out); });
      },
      "values"_a, "codes"_a, "groups"_a);
  module.def(
      "running_total",
      [](const Panel& panel, Values steps) {
        return filled(panel.rows(), [&](Output out) { running_total(panel, steps, out); });
      },
      "panel"_a, "steps"_a);
}

}  // namespace capmetrics::python
