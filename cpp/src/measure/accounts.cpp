// Capital accounts (OECD, Measuring Capital, 2009): three perpetual inventories from one seed give
// the productive, net and gross stocks. Then
//
//   consumption_t = I_t - (net_t - net_{t-1}),   retirements_t = I_t - (gross_t - gross_{t-1}).
#include <array>

#include "measure/seeds.hpp"

namespace capmetrics {
namespace {

using namespace detail;

struct AccountRules {
  const DecayTables* efficiency;
  bool all_have_lives;
  StockRule productive;
  StockRule net;
  StockRule gross;
};

class AccountsBuilder {
 public:
  AccountsBuilder(AccountRules rules, Seeder& seeder, const CapitalAccounts& out)
      : rules_(std::move(rules)), seeder_(&seeder), out_(out) {}

  void operator()(Spells spells) {
    seeder_->each(spells, rules_.productive, trends_,
                  [&](const Spell& spell, const Seed& seed) { build(spell, seed); });
  }

 private:
  void build(const Spell& spell, const Seed& seed) {
    const Output productive = spell.place(out_.productive, stock_);
    rules_.productive.fill(spell, seed, productive);
    note_bad_stocks(productive, spell, seed);
    spell.write(productive, out_.productive);
    const Output share = spell.place(out_.seed_share, derived_);
    rules_.productive.fill_seed(spell, seed, share);
    for (Index period = 0; period < spell.size(); ++period) {
      share[period] /= productive[period] != 0 ? productive[period] : missing;
    }
    if (seed.period < spell.size()) share[seed.period] = 1;
    spell.write(share, out_.seed_share);

    const Output net = spell.place(out_.net, stock_);
    rules_.net.fill(spell, seed, net);
    note_bad_stocks(net, spell, seed);
    write_with_outflow(spell, net, out_.net, out_.consumption);

    const Output gross = spell.place(out_.gross, stock_);
    rules_.gross.fill(spell, seed, gross);
    Index with_lives = rules_.all_have_lives ? spell.size() : seed.period;
    while (with_lives < spell.size() &&
           has_lives(rules_.efficiency->profile(spell.row(with_lives))))
      ++with_lives;
    if (with_lives > seed.period) note_bad_stocks(gross.first(with_lives), spell, seed);
    std::ranges::fill(gross.subspan(with_lives), missing);
    write_with_outflow(spell, gross, out_.gross, out_.retirements);
  }

  void write_with_outflow(const Spell& spell, Values stock, Output stocks, Output outflows) {
    const Output outflow = spell.place(outflows, derived_);
    outflow[0] = missing;
    for (Index period = 1; period < spell.size(); ++period) {
      outflow[period] = spell.real[period] - (stock[period] - stock[period - 1]);
    }
    spell.write(stock, stocks);
    spell.write(outflow, outflows);
  }

  AccountRules rules_;
  Seeder* seeder_;
  CapitalAccounts out_;
  std::vector<Trend> trends_;
  std::vector<double> stock_;
  std::vector<double> derived_;
};

}  // namespace

StockReport capital_accounts(const Panel& panel, const Inventory& inventory, double interest_rate,
                             const CapitalAccounts& out) {
  if (!inventory.benchmarks.empty())
    throw DataError("benchmarks must not be given to capital_accounts, whose three stocks differ");
  const std::array outputs{out.gross,       out.net,         out.productive,
                           out.consumption, out.retirements, out.seed_share};
  for (const Output column : outputs) check_size("each output", column.size(), panel.rows());
  const auto tables_of = [&](const Decay& decay) {
    return DecayTables(decay, panel.rows(), panel.span() + 1);
  };
  const DecayTables efficiency = tables_of(inventory.decay);
  Decay prices{{}, inventory.decay.profile_of_row};
  Decay lives = prices;
  for (const Profile& profile : inventory.decay.profiles) {
    prices.profiles.push_back(price_profile(profile, interest_rate));
    lives.profiles.push_back(has_lives(profile) ? survival_profile(profile) : Profile{});
  }
  const DecayTables price = tables_of(prices);
  const DecayTables survival = tables_of(lives);
  const AccountRules rules{&efficiency,
                           std::ranges::all_of(inventory.decay.profiles, has_lives),
                           {&efficiency, inventory.invested},
                           {&price, inventory.invested},
                           {&survival, inventory.invested}};
  Seeder seeder(panel, inventory);
  return seeder.finish(
      each_spell(panel, inventory, outputs, [&] { return AccountsBuilder(rules, seeder, out); }));
}

}  // namespace capmetrics
