// End-of-period capital stocks. Every Values field holds one number for each row, or a single
// number for all rows.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "capmetrics/efficiency.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics {

// When in the period investment arrives. The three choices give it a weight in that period's stock
// of 1, 1 - d/2 and 1 - d.
enum class Invested : std::uint8_t { end, mid, start };

// What to do at an absent period or a missing value.
enum class Gaps : std::uint8_t { restart, interpolate, zero, error };

// How to choose the growth rate g in a spell's steady-state seed, w I (1 + g) / (g + d). A spell is
// a run of periods with no gap, and its window is its first `seed_periods`.
enum class SeedGrowth : std::uint8_t {
  // The trend of log investment in the window. It falls back to g = 0 and the window's mean if some
  // value is not positive, if g < -d / 2, or if the seed would be less than w times the first
  // investment.
  own,
  common,  // the median trend of all whole spells, or 0 if that is negative
  // The mean of Inventory::growth in the window. Growth by row falls back to g = 0 if its mean is
  // below -d / 2. A single number is used as it is.
  given
};

// The stock of a spell whose first window holds only zeros, as research spending often does.
enum class Unseeded : std::uint8_t {
  missing,  // missing until there is investment to compute a seed from
  zero
};

// What a caller should tell its user. Each field counts units, unless it says rows.
struct StockReport {
  Index broken = 0;           // the stock is missing or seeded again because of a gap
  Index without_initial = 0;  // `initial` was missing, so the steady state was used
  Index without_seed = 0;     // some rows had nothing to seed from
  // The stock fell below zero, or for replacement value reached zero.
  Index not_positive = 0;
  Index missing_retirements = 0;     // counts rows
  Index fell_back = 0;               // the seed used g = 0, because the unit's own g was unusable
  Index fell_back_after_gap = 0;     // the part of `fell_back` that is at a restart
  Index without_seed_after_gap = 0;  // the part of `without_seed` that is at a restart
  Index without_growth = 0;  // `growth` was missing throughout a window, so the stock is missing
  double common_growth = 0;  // not a count: the rate that SeedGrowth::common found
  Index low_growth = 0;  // the single number in `growth` is below -d / 2, which makes the seed huge
  bool mostly_negative = false;  // the result of is_mostly_negative on investment
  bool off_base = false;         // the result of is_off_base
  Index at_steady_state = 0;     // some spell was seeded from a steady state
  // No rate leads from one benchmark to the next, so the rows between are missing.
  Index unreachable = 0;
  Index appreciating = 0;  // only a negative rate connects two benchmarks
  // Rows that are missing because they come long before a spell's first benchmark.
  Index before_reach = 0;
  // The next two are not counts. They give the range of the amounts that pairs of benchmarks added
  // to depreciation, and are NaN if there is no such pair.
  double lowest_shift = std::numeric_limits<double>::quiet_NaN();
  double highest_shift = std::numeric_limits<double>::quiet_NaN();
};

// Whether most values that are not zero are negative, as investment is in a cash-flow statement.
// A long column is judged from a few thousand of its rows. Never throws.
bool is_mostly_negative(Values investment);

// Whether `initial` looks as if it was not deflated by an index whose base is 100: in most units
// the deflator is near 100, and early real investment is about 1% of `initial` or less. Throws
// DataError if a size is wrong.
bool is_off_base(const Panel& panel, Values investment, Values deflator, Values initial);

// K_t = (1 - d) K_{t-1} + w investment / deflator, or the sum over vintages under `decay`.
struct Inventory {
  Values investment;
  Values deflator;
  Values depreciation;  // ignored where `decay` has profiles
  Decay decay;
  Values initial;  // the real stock at the end of the first period; empty for the steady state
  bool initial_by_row = false;  // `initial` may also seed a restart
  Index seed_periods = 5;
  Invested invested = Invested::end;
  Gaps gaps = Gaps::restart;
  SeedGrowth seed_growth = SeedGrowth::own;
  Values growth = {};  // for SeedGrowth::given, as fractions per period
  Unseeded unseeded = Unseeded::missing;
  // Optional. For each row, the real stock if it is known, and otherwise NaN. A known stock must be
  // positive. The stock equals each benchmark, and `initial` counts as a benchmark. Between two
  // benchmarks in a spell, one constant is added to depreciation so that the stock connects them.
  // Before the first benchmark, the stock is computed backwards for as long as that is reliable.
  // Benchmarks need geometric decay, and are not allowed in `capital_accounts`.
  Values benchmarks = {};
};

// Writes the real stock, in the units of investment over its deflator. Depreciation is a fraction
// per period. Throws DataError if a size is wrong, a rate is out of range or a deflator is not
// positive, and under Gaps::error at a gap.
StockReport perpetual_inventory(const Panel& panel, const Inventory& inventory, Output capital);

// The three stocks of the national accounts, all real. Each is the inventory under its own profile,
// from the seed that is chosen for the productive stock.
struct CapitalAccounts {
  Output gross;        // weighted by survival; missing if the profile does not define survival
  Output net;          // weighted by the price profile
  Output productive;   // weighted by the efficiency profile
  Output consumption;  // investment less the change in the net stock; missing in a seeded row
  Output retirements;  // investment less the change in the gross stock
  Output seed_share;   // the part of the productive stock that is still its seed
};

// `inventory` needs profiles in its `decay`. `interest_rate` is real, and a fraction per period. To
// match Python's defaults for this function, set Invested::mid and SeedGrowth::common, which are
// not the defaults of Inventory. Throws as `perpetual_inventory` does.
StockReport capital_accounts(const Panel& panel, const Inventory& inventory, double interest_rate,
                             const CapitalAccounts& out);

// One kind of asset: its fraction of the stock, its price index, and its depreciation per period.
struct Asset {
  Values share;
  Values deflator;
  Values depreciation;
};

// Book values, from which acquisitions and divestitures are inferred. Amounts are in current money,
// and `threshold` is a fraction.
struct Accounts {
  Values investment;
  Values net_plant;
  Values gross_plant;
  Values retirements;        // may be empty
  Values book_depreciation;  // optional; it is added back in the year of a divestiture
  std::vector<Asset> assets;
  double threshold = 0.1;
  Invested invested = Invested::start;
  Gaps gaps = Gaps::restart;
};

// What the change in book value suggests happened in a period.
enum Event : std::int8_t { no_event, acquisition, divestiture };

// Where `replacement_value` writes each row's stock, its inferred change and event, and whether it
// was seeded there.
struct ReplacementValue {
  Output capital;
  Output change;
  std::span<std::int8_t> event;  // an Event
  std::span<bool> seeded;
};

// The real stock from company accounts, allowing for acquisitions and divestitures. Throws as
// `perpetual_inventory` does, and DataError if the assets' shares do not sum to 1.
StockReport replacement_value(const Panel& panel, const Accounts& accounts,
                              const ReplacementValue& out);

}  // namespace capmetrics
