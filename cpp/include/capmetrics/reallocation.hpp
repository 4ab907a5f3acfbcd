// How the allocation of inputs among plants affects aggregate productivity.
#pragma once

#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics {

// Aggregate productivity is P = sum s p, where s is a unit's share of its group's weights in a
// period. A unit is present if its productivity and its group are known and its weight is positive.
struct ProductivityData {
  Values productivity;
  Values weights;
  Codes groups = {};  // negative if unknown. If empty, all units form one group
  Codes dates = {};   // the periods to compare, in order. If empty, every period with data
};

// One group at one date, and its change since the date before. Terms have the units of
// productivity, and are NaN where they are not defined.
struct ProductivityTerms {
  Code group = 0;
  Code period = 0;
  Index units = 0;
  double level = 0;            // P
  double unweighted_mean = 0;  // Olley and Pakes' covariance is the rest of P

  Index survivors = 0;  // present in the group at both dates
  Index entrants = 0;   // present only at this date
  Index exiters = 0;    // present only at the earlier date
  double change = 0;    // the change in P

  // entry = sum s1 (p1 - B1) over entrants, and exit = -sum s0 (p0 - B0) over exiters. `temporary`
  // is the part of entry and exit that comes from units which are absent only for a time. Those are
  // entrants that were present in any group at or before the earlier date, and exiters that are
  // present at or after the later date.
  struct Turnover {
    double entry = 0;
    double exit = 0;
    double temporary = 0;
  };

  // Melitz and Polanec (2015): B is the survivors' weighted mean at each date.
  double mean_change = 0;        // the change in the survivors' unweighted mean
  double covariance_change = 0;  // B1 - B0 - mean_change
  Turnover against_survivors;

  // Foster, Haltiwanger and Krizan (2001): B is P0 at both dates. Sums are over the survivors.
  double within = 0;   // s0 dp
  double between = 0;  // ds (p0 - P0)
  double cross = 0;    // ds dp
  Turnover against_aggregate;
};

// Returns a row for each group and date at which the group has a unit, or had one at the date
// before. Throws DataError if a size is wrong, a weight is negative, a value is infinite or the
// dates do not rise.
std::vector<ProductivityTerms> decompose_productivity(const Panel& panel,
                                                      const ProductivityData& data);

// Hsieh and Klenow (2009). A cell is an industry in a period. With s a plant's share of its cell's
// value added, MRPK is s over its share of capital, MRPL is s over its share of wages, and
// TFPR = MRPK^a MRPL^(1 - a). Every amount must be positive, and none may be missing.
struct Plants {
  Values value_added;
  Values capital;
  Values wage_bill;
  Values capital_share;  // a, strictly between 0 and 1: one for each row, or one for all
  Codes cells;           // a cell must lie within one period
  Codes periods;
  double demand_elasticity = 0;  // e, above 1
  // In each period, this share of each tail of log TFPR and log TFPQ is dropped.
  double trim = 0.01;
};

// One cell, after trimming. With under two plants, all but `units` and `value_added` are NaN.
struct Misallocation {
  Index units = 0;
  double value_added = 0;
  double sd_mrpk = 0;  // the standard deviations of the logs, dividing by n - 1
  double sd_mrpl = 0;
  double sd_tfpr = 0;
  double gain = 0;           // (sum s TFPR^(e-1))^(1/(e-1)) - 1, from moving both inputs
  double capital_gain = 0;   // (sum s MRPK^(h/(1-h)))^((1-h) e/(e-1)) - 1, with h = a (e-1)/e
  double largest_share = 0;  // the largest plant's share of the sum in `gain`
};

// Returns one entry for each cell code. Throws DataError if a size is wrong, a value is out of its
// range, or a cell has two capital shares or two periods.
std::vector<Misallocation> measure_misallocation(const Plants& plants);

}  // namespace capmetrics
