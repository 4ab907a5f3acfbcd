#include "capmetrics/allowances.hpp"

#include <algorithm>

#include "base/checks.hpp"
#include "base/parallel.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// The integral of exp(-rate t) from 0 to `years`.
double annuity(double rate, double years) {
  return rate == 0 ? years : -std::expm1(-rate * years) / rate;
}

double continuous_value(double interest, double life, double factor) {
  const double rate = factor / life;
  const double switch_age = factor > 1 ? life * (1 - 1 / factor) : 0;
  const double rest = life - switch_age;
  return rate * annuity(rate + interest, switch_age) +
         std::exp(-(rate + interest) * switch_age) * annuity(interest, rest) / rest;
}

double yearly_value(double interest, double life, double factor, AllowanceTiming timing) {
  double balance = 1;
  double value = 0;
  double discount = timing == AllowanceTiming::next_year ? 1 / (1 + interest) : 1;
  double length = timing == AllowanceTiming::half_year ? 0.5 : 1;
  double left = life;
  while (left > 0) {
    const double allowance = balance * std::min(1.0, length * std::max(factor / life, 1 / left));
    value += discount * allowance;
    balance -= allowance;
    discount /= 1 + interest;
    left -= length;
    length = 1;
  }
  return value;
}

}  // namespace

void declining_balance_value(Values interest, Values life, Values factor, AllowanceTiming timing,
                             Output out) {
  const Index rows = std::ssize(out);
  const Broadcast interests("interest_rate", interest, rows);
  const Broadcast lives("life", life, rows);
  const Broadcast factors("factor", factor, rows);
  parallel(rows, 30 * rows, [&](Index first, Index last) {
    for (Index row = first; row < last; ++row) {
      if (interests[row] <= -1) refuse("interest_rate", "be above -1", interests[row], row);
      if (lives[row] <= 0 || lives[row] > 1000) {
        refuse("life", "be above 0 and at most 1000 years", lives[row], row);
      }
      check_price("factor", factors[row], row);
      if (std::isnan(interests[row] + lives[row] + factors[row])) {
        out[row] = missing;
      } else if (timing == AllowanceTiming::continuous) {
        out[row] = continuous_value(interests[row], lives[row], factors[row]);
      } else {
        out[row] = yearly_value(interests[row], lives[row], factors[row], timing);
      }
    }
  });
}

}  // namespace capmetrics
