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

// The present value of a declining balance that never switches to the straight line.
double endless_value(double interest, double rate, AllowanceTiming timing, Index row) {
  if (rate + interest <= 0)
    refuse("interest_rate", "be above minus the rate, or the allowances have no value", interest,
           row);
  const double from_next_year = rate / (interest + rate);
  if (timing == AllowanceTiming::full_year) return (1 + interest) * from_next_year;
  if (timing == AllowanceTiming::half_year) return rate / 2 + (1 - rate / 2) * from_next_year;
  return from_next_year;
}

double schedule_value(double interest, Values shares, AllowanceTiming timing) {
  // Allowances accrue evenly through each year.
  const bool flows = timing == AllowanceTiming::continuous;
  const double a_year = flows ? std::exp(-interest) : 1 / (1 + interest);
  double value = 0;
  for (Index year = std::ssize(shares) - 1; year >= 0; --year)
    value = shares[year] + a_year * value;
  if (flows) return value * annuity(interest, 1);
  return timing == AllowanceTiming::next_year ? value * a_year : value;
}

class Rules {
 public:
  Rules(const Allowances& given, Index rows)
      : given_(&given),
        interest_("interest_rate", given.interest_rate, rows),
        life_("life", or_else(given.life, missing), rows),
        rate_("rate", or_else(given.rate, missing), rows),
        factor_("factor", or_else(given.factor, double_declining), rows),
        first_year_("first_year", or_else(given.first_year, missing), rows),
        bonus_("bonus", or_else(given.bonus, nothing), rows),
        multiplier_("multiplier", or_else(given.multiplier, whole), rows) {
    if (given.method.size() != 1) check_size("method", given.method.size(), rows);
    for (const double share : given.schedule) check_known_rate("schedule", share);
  }

  [[nodiscard]] double value(Index row) const {
    const AllowanceMethod method = given_->method[given_->method.size() == 1 ? 0 : row];
    const double interest = interest_[row];
    if (interest <= -1) refuse("interest_rate", "be above -1", interest, row);
    check_rate("bonus", bonus_[row], row);
    if (multiplier_[row] < 0 || multiplier_[row] > most_multiplier)
      refuse("multiplier", "be from 0 to 10, such as 1.3 for 130%", multiplier_[row], row);
    const double at_once = given_->timing == AllowanceTiming::next_year ? 1 / (1 + interest) : 1;
    double rest = missing;
    if (method == AllowanceMethod::expensing) {
      rest = at_once;
    } else if (method == AllowanceMethod::schedule) {
      if (given_->schedule.empty()) throw DataError("schedule must be given for that method", row);
      rest = schedule_value(interest, given_->schedule, given_->timing);
    } else if (method != AllowanceMethod::none) {
      rest = written_down(row, method == AllowanceMethod::declining_balance);
    }
    return multiplier_[row] * (bonus_[row] * at_once + (1 - bonus_[row]) * rest);
  }

 private:
  static constexpr double nothing = 0, whole = 1, double_declining = 2;
  static constexpr double most_multiplier = 10, longest_life = 1000;

  [[nodiscard]] double written_down(Index row, bool declines) const {
    const double first = first_year_[row];
    if (std::isnan(first)) return over_life(row, declines, 0);
    check_rate("first_year", first, row);
    if (given_->timing != AllowanceTiming::full_year)
      throw DataError("timing must be \"full_year\" where first_year is given", row);
    return first + (1 - first) * over_life(row, declines, 1) / (1 + interest_[row]);
  }

  // The present value of the allowances that remain after some years.
  [[nodiscard]] double over_life(Index row, bool declines, double years_gone) const {
    const double interest = interest_[row], rate = rate_[row];
    const AllowanceTiming timing = given_->timing;
    double life = life_[row];
    if (!std::isnan(rate)) {
      if (!std::isnan(life)) refuse("life", "not be given with rate", life, row);
      check_rate("rate", rate, row);
      if (rate == 0) return 0;
      if (declines) return endless_value(interest, rate, timing, row);
      if (rate < 1 / longest_life)
        refuse("rate", "be 0, or at least 0.001 for a straight line", rate, row);
      life = 1 / rate;
    }
    if (life <= 0 || life > longest_life)
      refuse("life", "be above 0 and at most 1000 years", life, row);
    const double factor = declines ? factor_[row] : 1;
    check_price("factor", factor, row);
    if (std::isnan(interest + life + factor)) return missing;
    if (life <= years_gone) return 1;  // no year is left to spread the rest over
    return timing == AllowanceTiming::continuous
               ? continuous_value(interest, life, factor)
               : yearly_value(interest, life - years_gone, factor, timing);
  }

  const Allowances* given_;
  Broadcast interest_, life_, rate_, factor_, first_year_, bonus_, multiplier_;
};

}  // namespace

void allowance_value(const Allowances& allowances, Output out) {
  const Index rows = std::ssize(out);
  const Rules rules(allowances, rows);
  parallel(rows, 30 * rows, [&](Index first, Index last) {
    for (Index row = first; row < last; ++row) out[row] = rules.value(row);
  });
}

void declining_balance_value(Values interest, Values life, Values factor, AllowanceTiming timing,
                             Output out) {
  for (const auto& [name, values] : {std::pair("life", life), std::pair("factor", factor)})
    (void)Broadcast(name, values,
                    std::ssize(out));  // checks the size; these inputs are required here
  const AllowanceMethod method = AllowanceMethod::declining_balance;
  allowance_value({{&method, 1}, timing, interest, life, {}, factor}, out);
}

}  // namespace capmetrics
