// Checks for investment with the wrong sign, and for a deflator with the wrong base. A stock is
// built as fast as memory can be read, so these checks use a sample and add no pass over the rows.
#include <algorithm>
#include <numbers>

#include "base/checks.hpp"
#include "capmetrics/stocks.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// Calls visit(i) for every position, or for a sample whose spacing does not line up with the units'
// lengths.
template <class Visit>
void visit_sample(Index count, Visit visit) {
  constexpr Index most = 2048;
  for (Index i = 0; i < std::min(count, most); ++i) {
    const double turns = static_cast<double>(i) * std::numbers::phi;
    const auto spread =
        static_cast<Index>((turns - std::floor(turns)) * static_cast<double>(count));
    visit(count <= most ? i : spread);
  }
}

}  // namespace

bool is_mostly_negative(Values investment) {
  Index surplus = 0;
  visit_sample(std::ssize(investment), [&](Index row) {
    if (investment[row] < 0) ++surplus;
    if (investment[row] > 0) --surplus;
  });
  return surplus > 0;
}

bool is_off_base(const Panel& panel, Values investment, Values deflator, Values initial) {
  if (initial.empty() || panel.rows() == 0) return false;
  constexpr Index early_rows = 5;
  constexpr double lowest_index = 10, highest_index = 1000, least_rate = 0.0125;
  const Broadcast amounts("investment", investment, panel.rows());
  const Broadcast prices("deflator", deflator, panel.rows());
  const Broadcast stocks("initial", initial, panel.rows());
  Index surplus = 0;
  visit_sample(panel.units(), [&](Index unit) {
    const Index first = panel.offsets()[unit];
    double real = 0;
    double price = 0;
    double known = 0;
    for (Index row = first; row < std::min(first + early_rows, panel.offsets()[unit + 1]); ++row) {
      if (std::isnan(amounts[row] / prices[row])) continue;
      real += std::abs(amounts[row]) / prices[row];
      price += prices[row];
      ++known;
    }
    if (!(real > 0 && stocks[first] > 0)) return;
    const bool near_100 = price >= lowest_index * known && price <= highest_index * known;
    surplus += near_100 && real / known <= least_rate * stocks[first] ? 1 : -1;
  });
  return surplus > 0;
}

}  // namespace capmetrics
