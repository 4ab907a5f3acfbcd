// Conversions between NumPy arrays and the library's spans. Inputs are never copied: Python passes
// contiguous arrays of the right type, and anything else is a TypeError.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <span>

#include "capmetrics/capmetrics.hpp"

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

}  // namespace pybind11::detail

namespace capmetrics::python {

// A new array, and the span through which a kernel fills it while the GIL is released.
template <class T = double>
struct Result {
  explicit Result(Index size) : array(size), span(array.mutable_data(), size) {}
  py::array_t<T> array;
  std::span<T> span;
};

template <class Function>
auto without_gil(Function function) {
  const py::gil_scoped_release released;
  return function();
}

template <class T = double, class Function>
py::array_t<T> filled(Index size, Function fill) {
  Result<T> result(size);
  without_gil([&] { fill(result.span); });
  return result.array;
}

template <class Function>
py::list filled_columns(Index count, Index size, Function fill) {
  py::list arrays;
  std::vector<Output> out;
  for (Index col = 0; col < count; ++col) {
    const Result<> result(size);
    arrays.append(result.array);
    out.push_back(result.span);
  }
  without_gil([&] { fill(out); });
  return arrays;
}

template <class Owner>
auto as_array(std::vector<double> Owner::* field) {
  return [field](const Owner& owner) { return Values(owner.*field); };
}

// Both builds of the module may be loaded in one process, so each keeps its types to itself.
template <class T>
py::class_<T> local_class(py::module_& module, const char* name) {
  return py::class_<T>(module, name, py::module_local());
}

template <class T>
void local_enum(py::module_& module, const char* name,
                std::initializer_list<std::pair<const char*, T>> members) {
  py::enum_<T> bound(module, name, py::module_local());
  for (const auto& [label, member] : members) bound.value(label, member);
}

// Structures that hold spans cross as tuples, so that none outlives the call that it is made for.
using DependenceArgument = std::tuple<Covariance, Codes, Index>;
using Named = std::pair<std::string, Values>;
using DesignArgument = std::tuple<Named, std::vector<Named>, std::vector<Named>, std::vector<Named>,
                                  std::vector<std::pair<Codes, Values>>, DependenceArgument>;
using ProfileArgument = std::pair<std::vector<double>, std::vector<std::pair<double, double>>>;
using DecayArgument = std::pair<std::vector<ProfileArgument>, Codes>;
using VintagesArgument = std::tuple<Values, Values, DecayArgument, bool>;

Dependence to_dependence(const DependenceArgument& argument);
Design to_design(const DesignArgument& argument);
Vintages to_vintages(const VintagesArgument& argument);

// Bounds and a limit, with a poll that lets Ctrl-C through.
using SolverArgument = std::tuple<std::vector<double>, std::vector<double>, int>;
SolverOptions to_solver(const SolverArgument& argument);

void bind_panel(py::module_& module);
void bind_codes(py::module_& module);
void bind_expression(py::module_& module);
void bind_measures(py::module_& module);
void bind_regression(py::module_& module);
void bind_gmm(py::module_& module);

}  // namespace capmetrics::python
