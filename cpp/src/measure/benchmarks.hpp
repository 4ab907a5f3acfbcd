// A geometric stock that is known in some periods. Within a spell:
//
//   between two benchmarks   one constant x is added to every rate, so that the first leads to the
//   second after the last           the stock runs forwards at the rates as given before the first
//   it runs backwards, for as long as that is stable
#pragma once

#include "measure/stock_rule.hpp"

namespace capmetrics::detail {

// Each thread needs its own copy.
class BenchmarkRule {
 public:
  // `benchmarks` has a value for each row of the panel. Throws unless the rule is geometric.
  BenchmarkRule(Values benchmarks, const StockRule& rule);

  // Writes the spell's stocks to `capital`. Returns false, and writes nothing, if it has no
  // benchmark.
  bool fill(const Spell& spell, const StockRule& rule, Output capital);

 private:
  struct Known {
    Index period;
    double stock;
  };

  bool find_known(const Spell& spell);

  Values benchmarks_;
  std::vector<Known> known_;
  std::vector<double> scratch_;
};

}  // namespace capmetrics::detail
