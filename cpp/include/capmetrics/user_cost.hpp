// The Hall-Jorgenson user cost of capital, per period and relative to the price of output:
//
//   C = (asset_price / output_price) (1 - credit - tax * allowances) / (1 - tax) (r + d).
//
// Every Values field holds one number for each row, or a single number for all rows.
#pragma once

#include <cstdint>
#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics {

// Whether (1 - d) times the growth of the asset's price from t to t + 1 is subtracted from r + d.
enum class CapitalGains : std::uint8_t {
  none,
  real,    // the growth of the asset's price relative to output's, for a real interest rate
  nominal  // the growth of the asset's own price, for a nominal interest rate
};

// One kind of asset.
struct PricedAsset {
  Values asset_price = {};   // an index with the same base as the price of output
  Values depreciation = {};  // a fraction per period
  // The present value of tax depreciation per unit invested. It may be empty only without a tax.
  Values allowances = {};
  Values credit = {};  // the investment tax credit, as a fraction; 0 if it is empty
  Values share = {};   // the asset's fraction of the stock; it may be empty if there is one asset
};

// The inputs of `user_cost`. The user cost of several assets is their mean, weighted by `share`.
struct UserCost {
  std::vector<PricedAsset> assets = {};
  Values output_price = {};   // an index
  Values interest_rate = {};  // a fraction per period
  Values tax_rate = {};       // a fraction; pass a single 0 for no tax
  CapitalGains capital_gains = CapitalGains::none;
};

// Writes the user cost of each row, as a fraction per period. It is NaN where an input is missing,
// and with capital gains also where the next period is absent. Throws DataError if a size is wrong,
// a price is not positive, a rate looks like a percentage, or the shares do not sum to 1.
void user_cost(const Panel& panel, const UserCost& inputs, Output out);

}  // namespace capmetrics
