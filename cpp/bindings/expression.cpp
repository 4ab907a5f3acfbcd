#include "bindings.hpp"

namespace capmetrics::python {
namespace {

void bind_operator(py::class_<Expr>& bound, const std::string& name, Op op) {
  const auto forward = [op](const Expr& x, const Expr& y) { return Expr(op, {x, y}); };
  const auto with_number = [op](const Expr& x, double y) { return Expr(op, {x, y}); };
  const auto reflected = [op](const Expr& y, double x) { return Expr(op, {x, y}); };
  bound.def(("__" + name + "__").c_str(), forward, py::is_operator())
      .def(("__" + name + "__").c_str(), with_number, py::is_operator())
      .def(("__r" + name + "__").c_str(), reflected, py::is_operator());
}

}  // namespace

void bind_expression(py::module_& module) {
  python_enum<Op>(module, "Op",
                  {{"constant", Op::constant},
                   {"column", Op::column},
                   {"parameter", Op::parameter},
                   {"shift", Op::shift},
                   {"negate", Op::negate},
                   {"log", Op::log},
                   {"exp", Op::exp},
                   {"sqrt", Op::sqrt},
                   {"abs", Op::abs},
                   {"sign", Op::sign},
                   {"add", Op::add},
                   {"subtract", Op::subtract},
                   {"multiply", Op::multiply},
                   {"divide", Op::divide},
                   {"power", Op::power},
                   {"less", Op::less},
                   {"less_equal", Op::less_equal},
                   {"equal", Op::equal},
                   {"not_equal", Op::not_equal},
                   {"both", Op::both},
                   {"either", Op::either},
                   {"only_if", Op::only_if},
                   {"fill", Op::fill}});

  auto bound = local_class<Expr>(module, "Expr");
  bound.def(py::init<double>(), "value"_a)
      .def(py::init<Op, std::vector<Expr>, double>(), "op"_a, "operands"_a, "value"_a)
      .def_property_readonly("op_value", [](const Expr& x) { return static_cast<int>(x.op()); })
      .def_property_readonly("value", &Expr::value)
      .def_property_readonly("operands", [](const Expr& x) { return x.operands(); })
      .def_property_readonly("has_parameter", &Expr::has_parameter)
      .def("__neg__", [](const Expr& x) { return -x; });
  bind_operator(bound, "add", Op::add);
  bind_operator(bound, "sub", Op::subtract);
  bind_operator(bound, "mul", Op::multiply);
  bind_operator(bound, "truediv", Op::divide);
  bind_operator(bound, "pow", Op::power);
  bound.attr("__array_ufunc__") = py::none();  // so that a NumPy number defers to these operators

  module.def("derivative", derivative, "expression"_a, "parameter"_a);
  module.def(
      "evaluate",
      [](const Panel& panel, const std::vector<Values>& columns, Values parameters,
         const std::vector<Expr>& expressions) {
        return filled_columns(std::ssize(expressions), panel.rows(),
                              [&](const std::vector<Output>& out) {
                                evaluate(panel, columns, parameters, expressions, out);
                              });
      },
      "panel"_a, "columns"_a, "parameters"_a, "expressions"_a);
  module.def(
      "linearize",
      [](const std::vector<Expr>& expressions, Values parameters) {
        const Linearization found = linearize(expressions, parameters);
        return py::make_tuple(Values(found.values), found.jacobian);
      },
      "expressions"_a, "parameters"_a);
}

}  // namespace capmetrics::python
