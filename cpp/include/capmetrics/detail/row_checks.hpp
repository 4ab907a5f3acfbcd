// The passes over rows that the checks of a verdict need. This header is only for the bindings, and
// is not installed.
#pragma once

#include <vector>

#include "capmetrics/panel.hpp"

namespace capmetrics::detail {

// Whether the rows of each group all lie in one block.
bool lies_within(Codes groups, Codes blocks);

// The number of codes that occur.
Index count_groups(Codes groups);

// Whether each unit's rows all lie in one group.
bool is_constant_within_units(const Panel& panel, Codes groups);

void unit_sums(const Panel& panel, Values values, Output sums);

// S[b, g] is the sum of influence in block b and group g, and K is S S' with a zero diagonal.
struct BlockSums {
  double block_squares = 0;     // the sum of the squared totals of the blocks
  double group_squares = 0;     // the sum of the squared totals of the groups
  double across_blocks = 0;     // the sum of K, which a covariance by blocks leaves out
  double effective_groups = 0;  // 1 / the sum of the groups' squared shares of the leverage
};

// Returns a BlockSums for each parameter. Each column of influence and of leverage has a value for
// each entry of the block and group codes.
std::vector<BlockSums> sums_across_blocks(Codes blocks, Codes groups,
                                          const std::vector<Values>& influence,
                                          const std::vector<Values>& leverage);

// The moments of the sum of K when each block's sign is flipped at random.
struct SignFlipMoments {
  double variance = 0;  // 2 trace(K^2)
  // 8 trace(K^3). If computing it would take over about 1e9 operations, it is set to 0, which gives
  // a normal approximation.
  double third = 0;
};

SignFlipMoments sign_flip_moments(Codes blocks, Codes groups, Values influence);

// For each column, groups the units that have the same value in one chosen period, and gives each
// unit its group's code. The chosen period has the most distinct values, and in a tie the most
// rows. A unit that is absent in that period is a group of its own. The codes are empty for a
// column that has more distinct values than half the rows, in that period or in the fullest one.
std::vector<std::vector<Code>> units_sharing_values(const Panel& panel,
                                                    const std::vector<Values>& columns);

// Marks the rows in which a regressor has an extreme value, and leaves the other marks as they are.
// `centred` is the regressor with the effects removed. A regressor is examined only if it takes
// over two values, and its largest absolute value exceeds 1 + sqrt(2 log n) times its root mean
// square. A value is then extreme if it lies over 4 robust standard deviations from the median.
// Rows in which `given` is zero are ignored.
void mark_wild_rows(Values given, Values centred, std::span<bool> wild);

struct Correlation {
  double value = 0;
  Index pairs = 0;
};

// Over adjacent periods within units, the uncentred correlation of each regressor's change with the
// earlier residual. It is near 0 unless the regressor responds to past outcomes.
std::vector<Correlation> change_and_earlier_residual(const Panel& panel,
                                                     const std::vector<Values>& regressors,
                                                     Values residuals);

}  // namespace capmetrics::detail
