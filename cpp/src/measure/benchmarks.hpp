// A geometric stock whose value is known in some periods, called benchmarks. Within a spell:
//
// - Between two benchmarks, one constant x is added to every rate of depreciation. x is chosen so
//   that the first benchmark leads to the second.
// - After the last benchmark, the stock runs forwards at the given rates.
// - Before the first benchmark, the stock runs backwards for as long as that recursion is stable.
#pragma once

#include "measure/stretch.hpp"

namespace capmetrics::detail {

// Each thread needs its own copy of this class.
class BenchmarkRule {
 public:
  // The inventory must outlive this object. Throws if it has benchmarks, and the rule is not
  // geometric.
  BenchmarkRule(const Inventory& inventory, const StockRule& rule);

  // Writes the stocks of the spells that have a benchmark. Returns the other spells, which stay
  // valid until the next call.
  Spells fill(Spells spells, const StockRule& rule, Output capital);

 private:
  struct Known {
    Index period;
    double stock;
  };
  struct Started {
    const Spell* spell;
    Output stock;
  };

  // Fills known_, and returns whether the spell has a benchmark.
  bool find_known(const Spell& spell);

  // Writes every stock except those between two benchmarks. For each such pair, adds a Stretch to
  // be solved later.
  void start(const Spell& spell, const StockRule& rule, Output capital);

  const Inventory* inventory_;
  std::vector<Known> known_;
  std::vector<Started> started_;
  std::vector<Stretch> stretches_;
  std::vector<Spell> others_;
  std::vector<double> scratch_;  // one is enough, since a spell with absent periods is passed alone
};

}  // namespace capmetrics::detail
