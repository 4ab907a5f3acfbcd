// Conversions between NumPy arrays and the library's spans. Inputs are never copied. Python must
// pass contiguous arrays of the right type, and anything else raises a TypeError.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>

#include "capmetrics/capmetrics.hpp"
#include "capmetrics/detail/owned_column.hpp"

namespace py = pybind11;

namespace pybind11::detail {

// A span borrows from the caller's array, which outlives the call. None is an empty span.
template <class T>
struct type_caster<std::span<const T>> {
  PYBIND11_TYPE_CASTER(std::span<const T>, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    if (source.is_none()) return true;
    if (!array_t<T, array::c_style>::check_(source)) return false;
    const auto values = reinterpret_borrow<array>(source);
    if ((values.flags() & npy_api::NPY_ARRAY_ALIGNED_) == 0) return false;
    loader_life_support::add_patient(source);
    value = {static_cast<const T*>(values.data()), static_cast<std::size_t>(values.size())};
    return true;
  }

  static handle cast(std::span<const T> source, return_value_policy /*policy*/, handle /*parent*/) {
    return array_t<T>(std::ssize(source), source.data()).release();
  }
};

template <>
struct type_caster<capmetrics::Matrix> {
  PYBIND11_TYPE_CASTER(capmetrics::Matrix, const_name("numpy.ndarray"));

  bool load(handle source, bool /*convert*/) {
    if (source.is_none()) return true;
    const auto matrix = array_t<double, array::f_style | array::forcecast>::ensure(source);
    if (!matrix || matrix.ndim() != 2) return false;
    value = {matrix.shape(0), matrix.shape(1), {matrix.data(), matrix.data() + matrix.size()}};
    return true;
  }

  static handle cast(const capmetrics::Matrix& source, return_value_policy /*policy*/,
                     handle /*parent*/) {
    return array_t<double, array::f_style>({source.rows, source.cols}, source.values.data())
        .release();
  }
};

// A member of an enumeration that python_enum made.
template <class T>
struct enum_value_caster {
  PYBIND11_TYPE_CASTER(T, const_name("enum.Enum"));

  bool load(handle source, bool /*convert*/) {
    if (!hasattr(source, "_value_")) return false;
    value = static_cast<T>(source.attr("_value_").cast<int>());
    return true;
  }
};

template <>
struct type_caster<capmetrics::AllowanceTiming> : enum_value_caster<capmetrics::AllowanceTiming> {};
template <>
struct type_caster<capmetrics::Covariance> : enum_value_caster<capmetrics::Covariance> {};
template <>
struct type_caster<capmetrics::Gaps> : enum_value_caster<capmetrics::Gaps> {};
template <>
struct type_caster<capmetrics::GmmErrors> : enum_value_caster<capmetrics::GmmErrors> {};
template <>
struct type_caster<capmetrics::GmmMethod> : enum_value_caster<capmetrics::GmmMethod> {};
template <>
struct type_caster<capmetrics::Invested> : enum_value_caster<capmetrics::Invested> {};
template <>
struct type_caster<capmetrics::Op> : enum_value_caster<capmetrics::Op> {};
template <>
struct type_caster<capmetrics::ProductionMethod> : enum_value_caster<capmetrics::ProductionMethod> {
};
template <>
struct type_caster<capmetrics::SeedGrowth> : enum_value_caster<capmetrics::SeedGrowth> {};

}  // namespace pybind11::detail

namespace capmetrics::python {

using namespace py::literals;

// A new array, and the span through which a kernel fills it while the GIL is released.
template <class T = double>
struct NewArray {
  explicit NewArray(Index size) : array(size), span(array.mutable_data(), size) {}
  py::array_t<T> array;
  std::span<T> span;
};

using ReleasedGil = py::gil_scoped_release;
using NumbersByName = std::map<std::string, double>;

// An array that takes over the library's own storage, without a copy.
template <class T>
py::array_t<T> adopted(std::vector<T> values) {
  auto* kept = new std::vector<T>(std::move(values));
  const py::capsule owner(kept, [](void* each) { delete static_cast<std::vector<T>*>(each); });
  return py::array_t<T>(std::ssize(*kept), kept->data(), owner);
}
py::array_t<double> adopted(const detail::OwnedColumn& column);
py::list adopted(const std::vector<detail::OwnedColumn>& columns);

template <class Function>
auto without_gil(Function function) {
  const ReleasedGil released;
  return function();
}

template <class T = double, class Function>
py::array_t<T> filled(Index size, Function fill) {
  NewArray<T> result(size);
  without_gil([&] { fill(result.span); });
  return result.array;
}

template <class Function>
py::list filled_columns(Index count, Index size, Function fill) {
  py::list arrays;
  std::vector<Output> out;
  for (Index col = 0; col < count; ++col) {
    const NewArray<> result(size);
    arrays.append(result.array);
    out.push_back(result.span);
  }
  without_gil([&] { fill(out); });
  return arrays;
}

// Both builds of the module may be loaded in one process, so each registers its types locally.
template <class T>
py::class_<T> local_class(py::module_& module, const char* name) {
  return py::class_<T>(module, name, py::module_local());
}

// Makes a Python enum.Enum class, which costs far less to compile than a py::enum_.
template <class T>
void python_enum(py::module_& module, const char* name,
                 std::initializer_list<std::pair<const char*, T>> members,
                 const char* base = "Enum") {
  const py::dict values;
  for (const auto& [label, member] : members) values[label] = static_cast<int>(member);
  module.attr(name) =
      py::module_::import("enum").attr(base)(name, values, "module"_a = "capmetrics._core");
}

// Python passes a structure as a record whose fields have the same names (see _records.py). Its
// spans borrow from the record's arrays for the length of the call.
template <class T>
T field(py::handle record, const char* name) {
  return record.attr(name).cast<T>();
}

template <class Read>
auto read_each(py::handle records, Read read) {
  std::vector<decltype(read(records))> all;
  for (const py::handle record : records) all.push_back(read(record));
  return all;
}

// Returns a structure to Python as a record of _records.py, made from a dict of its fields.
py::object make_record(const char* name, const py::dict& fields);
py::object to_record(const Solution& solution);
py::object to_record(const Regression& regression);

Column read_column(py::handle record);
Instrument read_instrument(py::handle record);
Dependence read_dependence(py::handle record);
Design read_design(py::handle record);
Decay read_decay(py::handle record);
Vintages read_vintages(py::handle record);
SolverOptions read_solver(py::handle record);
void let_interrupt_through();  // throws after Ctrl-C

void bind_threads(py::module_& module);
void bind_text(py::module_& module);
void bind_panel(py::module_& module);
void bind_selection(py::module_& module);
void bind_expression(py::module_& module);
void bind_efficiency(py::module_& module);
void bind_stocks(py::module_& module);
void bind_measures(py::module_& module);
void bind_regression(py::module_& module);
void bind_embodied(py::module_& module);
void bind_production(py::module_& module);
void bind_firms(py::module_& module);
void bind_gmm(py::module_& module);
void bind_models(py::module_& module);
void bind_euler_models(py::module_& module);
void bind_diagnostics(py::module_& module);

}  // namespace capmetrics::python
