// End-of-period capital stocks. Every Values field holds one number for each row, or a single
// number for all rows.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "capmetrics/efficiency.hpp"
#include "capmetrics/panel.hpp"

namespace capmetrics {

// When investment arrives, and so its weight in that period's stock: 1, 1 - d/2 or 1 - d.
enum class Invested : std::uint8_t { end, mid, start };

// What to do at an absent period or a missing value.
enum class Gaps : std::uint8_t { restart, interpolate, zero, error };

// What a caller should tell its user. Each field counts units, unless it says rows.
struct StockReport {
  Index broken = 0;               // the stock is missing or seeded again because of a gap
  Index without_initial = 0;      // `initial` was missing, so the steady state stood in
  Index without_seed = 0;         // some rows had nothing to seed from
  Index not_positive = 0;         // the stock fell below zero (replacement value: to zero)
  Index missing_retirements = 0;  // rows
};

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
};

StockReport perpetual_inventory(const Panel& panel, const Inventory& inventory, Output capital);

struct Asset {
  Values share;
  Values deflator;
  Values depreciation;
};

// Book values, from which acquisitions and divestitures are inferred.
struct Accounts {
  Values investment;
  Values net_plant;
  Values gross_plant;
  Values retirements;        // may be empty
  Values book_depreciation;  // may be empty; else added back in the year of a divestiture
  std::vector<Asset> assets;
  double threshold = 0.1;
  Invested invested = Invested::start;
  Gaps gaps = Gaps::restart;
};

enum Event : std::int8_t { no_event, acquisition, divestiture };

struct ReplacementValue {
  Output capital;
  Output change;
  std::span<std::int8_t> event;  // an Event
  std::span<bool> seeded;
};

StockReport replacement_value(const Panel& panel, const Accounts& accounts,
                              const ReplacementValue& out);

}  // namespace capmetrics
