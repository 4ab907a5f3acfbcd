#include "expression/operations.hpp"

#include <functional>

#include "base/checks.hpp"
#include "numeric/elementary.hpp"

namespace capmetrics::detail {
namespace {

template <class Function>
void each(const double* __restrict x, const double* __restrict y, Index count,
          double* __restrict out, Function function) {
  for (Index i = 0; i < count; ++i) out[i] = function(x[i], y[i]);
}

double unless_missing(double x, double y, double result) {
  return std::isunordered(x, y) ? missing : result;
}

}  // namespace

void apply(Op op, const double* x, const double* y, Index count, double* out) {
  const auto unary = [&](auto function) {
    each(x, x, count, out, [function](double a, double /*unused*/) { return function(a); });
  };
  const auto binary = [&](auto function) { each(x, y, count, out, function); };
  const auto condition = [&](auto test) {
    binary([test](double a, double b) { return unless_missing(a, b, test(a, b) ? 1.0 : 0.0); });
  };
  switch (op) {
    case Op::negate:
      return unary(std::negate<>());
    case Op::log:
      return take_logs(x, count, out);
    case Op::exp:
      return take_exps(x, count, out);
    case Op::sqrt:
      return unary([](double a) { return std::sqrt(a); });
    case Op::abs:
      return unary([](double a) { return std::abs(a); });
    case Op::sign:
      return unary([](double a) { return a == 0 || std::isnan(a) ? a : std::copysign(1.0, a); });
    case Op::add:
      return binary(std::plus<>());
    case Op::subtract:
      return binary(std::minus<>());
    case Op::multiply:
      return binary(std::multiplies<>());
    case Op::divide:
      return binary(std::divides<>());
    case Op::power:
      return binary([](double a, double b) { return unless_missing(a, b, std::pow(a, b)); });
    case Op::less:
      return condition(std::less<>());
    case Op::less_equal:
      return condition(std::less_equal<>());
    case Op::equal:
      return condition(std::equal_to<>());
    case Op::not_equal:
      return condition(std::not_equal_to<>());
    case Op::both:
      return binary(
          [](double a, double b) { return a == 0 || b == 0 ? 0 : unless_missing(a, b, 1); });
    case Op::either:
      return binary([](double a, double b) {
        return std::abs(a) > 0 || std::abs(b) > 0 ? 1 : unless_missing(a, b, 0);
      });
    case Op::only_if:
      return binary([](double a, double b) { return std::abs(b) > 0 ? a : missing; });
    case Op::fill:
      return binary([](double a, double b) { return std::isnan(a) ? b : a; });
    default:
      throw std::logic_error("not an elementwise operation");
  }
}

}  // namespace capmetrics::detail
