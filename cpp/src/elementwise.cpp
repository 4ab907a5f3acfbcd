#include "elementwise.hpp"

#include <Eigen/Core>
#include <algorithm>

#include "checks.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index lane_count = 8;
using Lanes = Eigen::Array<double, lane_count, 1>;

// The tail is padded to whole vectors, because the scalar functions round differently.
template <class Function>
void in_lanes(const double* x, Index count, double* out, Function function) {
  Index i = 0;
  for (; i + lane_count <= count; i += lane_count) {
    Lanes::Map(out + i) = function(Lanes(Lanes::Map(x + i)));
  }
  if (i == count) return;
  Lanes tail = Lanes::Ones();
  std::copy(x + i, x + count, tail.data());
  tail = function(tail);
  std::copy_n(tail.data(), count - i, out + i);
}

template <class Function>
void each(const double* __restrict x, const double* __restrict y, Index count,
          double* __restrict out, Function function) {
  for (Index i = 0; i < count; ++i) out[i] = function(x[i], y[i]);
}

// Eigen's vector log and exp saturate at the ends of the range, so those go to the scalar ones.
template <class Function>
void mend_outside(double low, double high, const double* x, Index count, double* out,
                  Function function) {
  Index outside = 0;
  for (Index i = 0; i < count; ++i) outside += (x[i] < low) | (x[i] > high);
  for (Index i = 0; outside > 0 && i < count; ++i) {
    if (x[i] < low || x[i] > high) out[i] = function(x[i]);
  }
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
      in_lanes(x, count, out, [](const Lanes& a) -> Lanes { return a.log(); });
      return mend_outside(1e-300, 1e300, x, count, out,
                          [](double a) { return a > 0 ? std::log(a) : missing; });
    case Op::exp:
      in_lanes(x, count, out, [](const Lanes& a) -> Lanes { return a.exp(); });
      return mend_outside(-700, 700, x, count, out, [](double a) { return std::exp(a); });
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
