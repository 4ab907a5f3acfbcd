#include "regression/effect_rank.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/renumbering.hpp"

namespace capmetrics::detail {
namespace {

using Residue = std::uint64_t;
constexpr Residue prime = (Residue{1} << 31U) - 1;

Residue inverse_of(Residue value) {
  Residue inverse = 1;
  for (Residue power = prime - 2; power > 0; power /= 2, value = value * value % prime) {
    if (power % 2 == 1) inverse = inverse * value % prime;
  }
  return inverse;
}

// A double is a whole number times a power of 2. 2^31 is 1 modulo the prime, so the exponent can be
// reduced modulo 31.
Residue residue_of(double value) {
  int exponent = 0;
  const auto whole = static_cast<Residue>(std::ldexp(std::frexp(std::abs(value), &exponent), 53));
  const Residue size = whole % prime *
                       (Residue{1} << static_cast<unsigned>(((exponent - 53) % 31 + 31) % 31)) %
                       prime;
  return value < 0 ? (prime - size) % prime : size;
}

struct Entry {
  std::uint32_t dummy;
  std::uint32_t factor;
};
using Combination = std::vector<Entry>;

class Elimination {
 public:
  explicit Elimination(Index dummies)
      : pivots_(dummies), is_pivot_(dummies, 0), fresh_at_(dummies, 0), sums_(dummies, 0) {}

  [[nodiscard]] Index rank() const { return rank_; }
  [[nodiscard]] Index work() const { return work_; }

  // Adds a row. If the row is independent of the earlier rows, its lowest free dummy becomes a
  // pivot.
  void add(Combination& row) {
    for (const Entry entry : row) refresh(entry.dummy);
    substitute(row);
    if (row.empty()) return;
    std::iter_swap(std::ranges::min_element(row, {}, &Entry::dummy), row.end() - 1);
    const Entry pivot = row.back();
    row.pop_back();
    const Residue scale = prime - (pivot.factor == 1 ? 1 : inverse_of(pivot.factor));
    for (Entry& entry : row)
      entry.factor = static_cast<std::uint32_t>(entry.factor * scale % prime);
    pivots_[pivot.dummy] = row;
    is_pivot_[pivot.dummy] = 1;
    fresh_at_[pivot.dummy] = ++rank_;
  }

 private:
  [[nodiscard]] bool is_stale(std::uint32_t dummy) const {
    return is_pivot_[dummy] != 0 && fresh_at_[dummy] < rank_;
  }

  // Rewrites a pivot, and the pivots that it depends on, in terms of the dummies that are still
  // free.
  void refresh(std::uint32_t first) {
    pending_.assign(1, first);
    while (!pending_.empty()) {
      const std::uint32_t dummy = pending_.back();
      const std::size_t waiting = pending_.size();
      if (is_stale(dummy)) {
        for (const Entry entry : pivots_[dummy]) {
          if (is_stale(entry.dummy)) pending_.push_back(entry.dummy);
        }
        if (pending_.size() > waiting) continue;
        substitute(pivots_[dummy]);
        fresh_at_[dummy] = rank_;
      }
      pending_.pop_back();
    }
  }

  void substitute(Combination& combination) {
    touched_.clear();
    const auto add_to = [&](std::uint32_t dummy, Residue amount) {
      if (sums_[dummy] == 0) touched_.push_back(dummy);
      sums_[dummy] = (sums_[dummy] + amount) % prime;
      ++work_;
    };
    for (const Entry entry : combination) {
      if (is_pivot_[entry.dummy] == 0) add_to(entry.dummy, entry.factor);
      for (const Entry part : pivots_[entry.dummy])
        add_to(part.dummy, Residue{entry.factor} * part.factor);
    }
    combination.clear();
    for (const std::uint32_t dummy : touched_) {
      if (sums_[dummy] != 0)
        combination.push_back({dummy, static_cast<std::uint32_t>(sums_[dummy])});
      sums_[dummy] = 0;
    }
  }

  std::vector<Combination> pivots_;
  std::vector<char> is_pivot_;
  std::vector<Index> fresh_at_;  // the rank at which each pivot was last rewritten
  std::vector<Residue> sums_;
  std::vector<std::uint32_t> touched_;
  std::vector<std::uint32_t> pending_;
  Index rank_ = 0;
  Index work_ = 0;
};

}  // namespace

std::optional<Index> effect_rank(const std::vector<Effect>& effects, Index rows) {
  struct Sized {
    const Effect* effect;
    Index levels;
  };
  // The effect with most groups goes first, which keeps the combinations short.
  std::vector<Sized> sized;
  Index dummies = 0;
  for (const Effect& effect : effects) {
    sized.push_back({&effect, Index{std::ranges::max(effect.groups)} + 1});
    dummies += sized.back().levels * (effect.trend.empty() ? 1 : 2);
  }
  std::ranges::sort(sized, std::greater<>(), &Sized::levels);
  // Each effect after the first has at least one redundant dummy, because its dummies sum to the
  // constant. Once the rows so far show that there is no other redundancy, later rows can raise the
  // rank only through new groups of the first effect.
  Index most_beyond_first = 0;
  for (const Sized& each : std::span(sized).subspan(1)) {
    const Index terms = each.effect->trend.empty() ? 1 : 2;
    most_beyond_first += terms * count_present(each.effect->groups, each.levels) - 1;
  }
  const Effect& first = *sized[0].effect;
  std::vector<char> is_seen(sized[0].levels, 0);
  Index groups_seen = 0;

  Elimination elimination(dummies);
  Combination entries;
  for (Index row = 0; row < rows; ++row) {
    if (first.trend.empty() && elimination.rank() - groups_seen == most_beyond_first)
      return count_present(first.groups, sized[0].levels) + most_beyond_first;
    if (std::exchange(is_seen[first.groups[row]], 1) == 0) ++groups_seen;
    entries.clear();
    Index offset = 0;
    const auto add = [&](const Sized& each, Residue factor) {
      entries.push_back({static_cast<std::uint32_t>(offset + each.effect->groups[row]),
                         static_cast<std::uint32_t>(factor)});
      offset += each.levels;
    };
    for (const Sized& each : sized) {
      add(each, 1);
      if (!each.effect->trend.empty()) add(each, residue_of(each.effect->trend[row]));
    }
    elimination.add(entries);
    if (elimination.work() > 500'000'000 + 300 * row) return std::nullopt;
  }
  return elimination.rank();
}

}  // namespace capmetrics::detail
