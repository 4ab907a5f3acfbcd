// Capital accounts (OECD, Measuring Capital, 2009): three inventories from one seed, and
//
//   consumption_t = I_t - (net_t - net_{t-1}),   retirements_t = I_t - (gross_t - gross_{t-1}).
#include "measure/seeds.hpp"
#include "measure/unit_runs.hpp"

namespace capmetrics {
namespace {

using namespace detail;

struct AccountRules {
  const DecayTables* efficiency;
  StockRule productive;
  StockRule net;
  StockRule gross;
};

class AccountsBuilder {
 public:
  AccountsBuilder(const Inventory& inventory, const AccountRules& rules, Seeder& seeder,
                  const CapitalAccounts& out)
      : rules_(&rules), seeder_(&seeder), reader_(inventory, std::ssize(out.net)), out_(out) {}

  static Index build_ordinary(const Units& /*units*/, Index first, Index /*last*/,
                              StockReport& /*report*/) {
    return first;
  }

  void build_any(const Unit& unit, StockReport& report) {
    StockReport found;
    for (const Output column : {out_.gross, out_.net, out_.productive, out_.consumption,
                                out_.retirements, out_.seed_share}) {
      std::fill_n(&column[unit.begin], unit.size(), missing);
    }
    reader_.each(unit, found, [&](const Spell& spell) {
      build_spell(spell, seeder_->find(unit, spell, found), found);
    });
    add_counts(found, report);
  }

 private:
  void build_spell(const Spell& spell, const Seed& seed, StockReport& found) {
    if (seed.period == spell.size()) return;
    rules_->productive.fill(spell, seed, stock_);
    note_bad_stocks(stock_, seed, found);
    spell.write(stock_, out_.productive);
    rules_->productive.fill_seed(spell, seed, derived_);
    derived_[seed.period] = 1;
    for (Index period = seed.period + 1; period < spell.size(); ++period) {
      derived_[period] = stock_[period] != 0 ? derived_[period] / stock_[period] : missing;
    }
    spell.write(derived_, out_.seed_share);

    rules_->net.fill(spell, seed, stock_);
    note_bad_stocks(stock_, seed, found);
    write_with_outflow(spell, out_.net, out_.consumption);

    rules_->gross.fill(spell, seed, stock_);
    Index with_lives = seed.period;
    while (with_lives < spell.size() &&
           has_lives(rules_->efficiency->profile(spell.rows[with_lives])))
      ++with_lives;
    if (with_lives > seed.period) note_bad_stocks(Values(stock_).first(with_lives), seed, found);
    std::fill(stock_.begin() + with_lives, stock_.end(), missing);
    write_with_outflow(spell, out_.gross, out_.retirements);
  }

  void write_with_outflow(const Spell& spell, Output stock, Output outflow) {
    derived_[0] = missing;
    for (Index period = 1; period < spell.size(); ++period) {
      derived_[period] = spell.real[period] - (stock_[period] - stock_[period - 1]);
    }
    spell.write(stock_, stock);
    spell.write(derived_, outflow);
  }

  const AccountRules* rules_;
  Seeder* seeder_;
  SpellReader reader_;
  CapitalAccounts out_;
  std::vector<double> stock_;
  std::vector<double> derived_;
};

}  // namespace

StockReport capital_accounts(const Panel& panel, const Inventory& inventory, double interest_rate,
                             const CapitalAccounts& out) {
  for (const Output column :
       {out.gross, out.net, out.productive, out.consumption, out.retirements, out.seed_share}) {
    check_size("each output", column.size(), panel.rows());
  }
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
                           {&efficiency, inventory.invested},
                           {&price, inventory.invested},
                           {&survival, inventory.invested}};
  Seeder seeder(panel, inventory, rules.productive);
  return seeder.finish(build_units(panel, AccountsBuilder(inventory, rules, seeder, out)));
}

}  // namespace capmetrics
