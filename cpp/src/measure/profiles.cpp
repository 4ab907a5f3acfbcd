// Constructing efficiency profiles, and deriving survival and price profiles from them.
#include <algorithm>
#include <array>
#include <numbers>

#include "base/checks.hpp"
#include "measure/decay.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr int quadrature_points = 64;

struct QuadraturePoint {
  double node;
  double weight;
};

// Gauss-Legendre on 0 to 1: the nodes are the roots of a Legendre polynomial, by Newton's method.
std::array<QuadraturePoint, quadrature_points> gauss_legendre() {
  std::array<QuadraturePoint, quadrature_points> points{};
  for (int i = 0; i < quadrature_points; ++i) {
    double x = -std::cos(std::numbers::pi * (i + 0.75) / (quadrature_points + 0.5));
    double slope = 1;
    for (int iteration = 0; iteration < 6; ++iteration) {
      double value = x;
      double lower = 1;
      for (int degree = 2; degree <= quadrature_points; ++degree) {
        const double next = ((2 * degree - 1) * x * value - (degree - 1) * lower) / degree;
        lower = value;
        value = next;
      }
      slope = quadrature_points * (x * value - lower) / (x * x - 1);
      x -= value / slope;
    }
    points[i] = {(x + 1) / 2, 1 / ((1 - x * x) * slope * slope)};
  }
  return points;
}

void check_life(double life) {
  if (!(life > 0 && life <= 10'000)) refuse("life", "be above 0 and at most 10000 periods", life);
}

template <class Efficiency>
Profile with_one_life(double life, bool is_step, Efficiency at_age) {
  check_life(life);
  Profile::Finite part;
  part.life = life;
  part.is_step = is_step;
  part.survival.assign(static_cast<std::size_t>(std::ceil(life)), 1.0);
  for (Index age = 0; age < std::ssize(part.survival); ++age) {
    part.efficiency.push_back(at_age(static_cast<double>(age)));
  }
  return {{}, {}, {part}};
}

[[noreturn]] void refuse_divergent(double interest_rate, const std::string& limit) {
  refuse("interest_rate", "be " + limit + ", or the price profile diverges", interest_rate);
}

std::vector<double> prices_of(std::vector<double> table, double interest_rate) {
  if (table.empty()) return table;
  const double first = table[0];
  for (Index age = std::ssize(table) - 2; age >= 0; --age)
    table[age] += table[age + 1] / (1 + interest_rate);
  const double worth = table[0];
  if (!std::isfinite(worth)) refuse_divergent(interest_rate, "higher for so long a life");
  for (double& value : table) value = worth > 0 ? first * value / worth : 0;
  return table;
}

}  // namespace

Profile geometric_profile(double rate) { return {{}, {{1, rate}}}; }

Decay geometric_decay(double rate) { return {{geometric_profile(rate)}, {}}; }

Profile straight_line_profile(double life) {
  return with_one_life(life, false, [life](double age) { return 1 - age / life; });
}

Profile one_hoss_shay_profile(double life) {
  return with_one_life(life, true, [](double /*age*/) { return 1.0; });
}

Profile hyperbolic_profile(const HyperbolicLives& lives) {
  check_life(lives.life);
  check_known_rate("shape", lives.shape);
  check_known_rate("spread", lives.spread);
  if (!(lives.shortest >= 0 && lives.shortest <= 1))
    refuse("shortest", "be from 0 to 1", lives.shortest);
  if (!(lives.longest >= 1 && lives.longest <= 10 && lives.longest > lives.shortest)) {
    refuse("longest", "be from 1 to 10, and above shortest", lives.longest);
  }
  const auto efficiency = [&](double life, double age) {
    return (life - age) / (life - lives.shape * age);
  };
  // The density is negligible beyond 8 standard deviations.
  const double low = lives.life * std::max(lives.shortest, 1 - 8 * lives.spread);
  const double high = lives.life * std::min(lives.longest, 1 + 8 * lives.spread);
  if (low == high) {
    return with_one_life(lives.life, lives.shape == 1,
                         [&](double age) { return efficiency(lives.life, age); });
  }

  static const auto points = gauss_legendre();
  Profile::Finite part;
  for (Index whole_age = 0; whole_age < static_cast<Index>(std::ceil(high)); ++whole_age) {
    // Integrating from each age upwards keeps the kink at L = age out of the quadrature.
    const auto age = static_cast<double>(whole_age);
    const double from = std::max(age, low);
    double surviving = 0;
    double productive = 0;
    for (const QuadraturePoint& point : points) {
      const double life = from + (high - from) * point.node;
      const double distance = (life / lives.life - 1) / lives.spread;
      const double mass = (high - from) * point.weight * std::exp(-0.5 * distance * distance);
      surviving += mass;
      productive += mass * efficiency(life, age);
    }
    part.survival.push_back(surviving);
    part.efficiency.push_back(productive);
  }
  const double whole = part.survival[0];
  for (auto* table : {&part.survival, &part.efficiency}) {
    for (double& value : *table) value /= whole;
  }
  return {{}, {}, {part}};
}

Profile mixed_profile(const std::vector<Profile>& profiles, Values shares) {
  check_size("shares", shares.size(), std::ssize(profiles));
  Profile mixed;
  double total = 0;
  for (std::size_t i = 0; i < profiles.size(); ++i) {
    check_known_rate("a share", shares[i]);
    total += shares[i];
    if (shares[i] == 0) continue;
    if (!profiles[i].table.empty()) mixed.finite.push_back({shares[i], profiles[i].table, {}});
    for (const auto& part : profiles[i].geometric)
      mixed.geometric.push_back({shares[i] * part.share, part.rate});
    for (const auto& part : profiles[i].finite) mixed.finite.emplace_back(part).share *= shares[i];
  }
  if (std::abs(total - 1) > 1e-9) refuse("shares", "sum to 1", total);
  return mixed;
}

bool has_lives(const Profile& profile) {
  return profile.table.empty() && profile.geometric.empty() &&
         std::ranges::none_of(profile.finite,
                              [](const auto& part) { return part.survival.empty(); });
}

Profile survival_profile(const Profile& profile) {
  if (!has_lives(profile))
    throw DataError(
        "geometric decay and a table imply no lives, so their survival profile is undefined");
  Profile survival = profile;
  for (auto& part : survival.finite) {
    part.efficiency = part.survival;
    part.is_step = part.life > 0;
  }
  return survival;
}

Profile price_profile(const Profile& profile, double interest_rate) {
  if (interest_rate > 1) refuse_rate("interest_rate", interest_rate, -1);
  if (!(interest_rate > -1)) refuse("interest_rate", "be above -1", interest_rate);
  for (const auto& part : profile.geometric) {
    if (interest_rate + part.rate <= 0) {
      refuse_divergent(interest_rate,
                       "above " + to_text(0 - part.rate) + ", which is minus the geometric rate");
    }
  }
  Profile price{prices_of(profile.table, interest_rate), profile.geometric};
  for (const auto& part : profile.finite)
    price.finite.push_back({part.share, prices_of(part.efficiency, interest_rate), {}});
  return price;
}

void profile_values(const Profile& profile, Values ages, Output out) {
  check_size("out", out.size(), std::ssize(ages));
  const std::vector<double> table = finite_part(profile);
  for (std::size_t i = 0; i < ages.size(); ++i) {
    const double age = ages[i];
    if (!(age >= 0 && age < infinity && age == std::floor(age)))
      refuse("age", "hold whole numbers of 0 or more", age);
    out[i] = age < static_cast<double>(table.size()) ? table[static_cast<std::size_t>(age)] : 0;
    for (const auto& part : profile.geometric) out[i] += part.share * std::pow(1 - part.rate, age);
  }
}

}  // namespace capmetrics
