// The perpetual inventory method. stock_rule.hpp has its equations, and seeds.hpp its first stocks.
#include <optional>

#include "measure/benchmarks.hpp"
#include "measure/seeds.hpp"

namespace capmetrics {

using namespace detail;

StockReport perpetual_inventory(const Panel& panel, const Inventory& inventory, Output capital) {
  check_size("capital", capital.size(), panel.rows());
  std::optional<DecayTables> profiles;
  const DecayTables* tables =
      inventory.decay.profiles.empty()
          ? nullptr
          : &profiles.emplace(inventory.decay, panel.rows(), panel.span() + 1);
  const StockRule shared(tables, inventory.invested);
  if (!inventory.benchmarks.empty())
    check_size("benchmarks", inventory.benchmarks.size(), panel.rows());
  const BenchmarkRule benchmarks(inventory, shared);
  Seeder seeder(panel, inventory);
  return seeder.finish(each_spell(panel, inventory, {&capital, 1}, [&]() -> SpellUser {
    return [&, rule = shared, benchmarked = benchmarks, trends = std::vector<Trend>(),
            scratch = std::vector<double>()](Spells spells) mutable {
      spells = benchmarked.fill(spells, rule, capital);
      seeder.each(spells, rule, trends, [&](const Spell& spell, const Seed& seed) {
        const Output stock = spell.place(capital, scratch);
        rule.fill(spell, seed, stock);
        note_bad_stocks(stock, spell, seed);
        spell.write(stock, capital);
      });
    };
  }));
}

}  // namespace capmetrics
