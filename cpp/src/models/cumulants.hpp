// The joint cumulants k(i, j) of two residuals y and x, with their gradients for the delta method.
//
// Every statistic here is a smooth function of some sample means, such as m(i, j) = mean(y^i x^j).
// So a statistic carries its gradient in those means. If S is the covariance of the means, the
// covariance of two statistics with gradients a and b is a'Sb.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "numeric/linalg.hpp"

namespace capmetrics::detail {

struct Statistic {
  double value = 0;
  VectorXd gradient;
};

inline Statistic operator+(const Statistic& a, const Statistic& b) {
  return {a.value + b.value, a.gradient + b.gradient};
}
inline Statistic operator*(double factor, const Statistic& a) {
  return {factor * a.value, factor * a.gradient};
}
inline Statistic operator-(const Statistic& a, const Statistic& b) { return a + -1.0 * b; }
inline Statistic operator-(double constant, const Statistic& a) {
  return {constant - a.value, -a.gradient};
}
inline Statistic operator*(const Statistic& a, const Statistic& b) {
  return {a.value * b.value, a.value * b.gradient + b.value * a.gradient};
}
inline Statistic operator/(const Statistic& a, const Statistic& b) {
  return {a.value / b.value, (a.gradient - a.value / b.value * b.gradient) / b.value};
}

// With C the binomial coefficient, moments and cumulants satisfy
//
//   m(i, j) = sum over a < i and b <= j of C(i - 1, a) C(j, b) k(a + 1, b) m(i - 1 - a, j - b).
//
// The last term is k(i, j) itself, so each cumulant follows from those of lower order.
class Cumulants {
 public:
  using Moment = std::function<Statistic(int, int)>;

  explicit Cumulants(Moment moment) : moment_(std::move(moment)) {}

  // i must be at least 1.
  const Statistic& operator()(int i, int j) {
    if (const auto found = known_.find({i, j}); found != known_.end()) return found->second;
    Statistic cumulant = moment_(i, j);
    for (int a = 0; a < i; ++a) {
      for (int b = 0; b <= j; ++b) {
        if (a == i - 1 && b == j) continue;
        const double ways = binomial(i - 1, a) * binomial(j, b);
        cumulant = cumulant - ways * ((*this)(a + 1, b) * moment_(i - 1 - a, j - b));
      }
    }
    return known_[{i, j}] = cumulant;
  }

 private:
  static double binomial(int n, int k) { return k == 0 ? 1 : binomial(n - 1, k - 1) * n / k; }

  Moment moment_;
  std::map<std::pair<int, int>, Statistic> known_;
};

}  // namespace capmetrics::detail
