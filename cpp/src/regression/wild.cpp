// The restricted wild cluster bootstrap, from sums by cluster (Roodman, Nielsen, MacKinnon and Webb
// 2019). Let a'b = x'y, and let d be the estimate less the value tested. Under that null the
// residuals are u = e + d x / x'x. A draw with signs v moves the estimate by the sum of v_g
// x_g'u_g, and leaves cluster h the score
//
//   x_h'u_h v_h - sum over g of (x_h' P u_g) v_g,     P projecting on the regressors and effects.
//
// Both are linear in d, so five numbers for each draw give its t statistic at every d.
#include <array>
#include <numeric>
#include <random>

#include "base/checks.hpp"
#include "capmetrics/clusters.hpp"
#include "regression/clustered_fit.hpp"
#include "regression/wild_weights.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// For u = e and for u = x / x'x: x_g'u_g by cluster, and the matrix x_h' P u_g as left * right'.
struct WildSums {
  std::array<VectorXd, 2> own;
  MatrixXd left;  // empty for the identity
  std::array<MatrixXd, 2> right;
};

void project_by_dummies(const ClusteredFit& fit, const Columns& extra, WildSums& sums) {
  Columns columns(fit.data().columns.begin(), fit.data().columns.end() - 1);
  const Index count = std::ssize(columns);
  const Index dummies = fit.dummies();
  columns.insert(columns.end(), extra.begin(), extra.end());
  MatrixXd gram = MatrixXd::Zero(dummies, dummies);
  std::vector<MatrixXd> products(extra.size(), MatrixXd(dummies + count, fit.clusters()));
  for (Index cluster = 0; cluster < fit.clusters(); ++cluster) {
    const MatrixXd block = fit.block(cluster, columns);
    const MatrixXd all = cross(block, block);
    gram += all.topLeftCorner(dummies, dummies);
    for (Index i = 0; i < std::ssize(extra); ++i)
      std::copy_n(&all(0, dummies + count + i), dummies + count, &products[i](0, cluster));
  }
  // The regressors are already clear of the dummies, so the two are whitened apart.
  semidefinite_cholesky(gram, gram.diagonal());
  MatrixXd root = MatrixXd::Zero(dummies + count, dummies + count);
  root.topLeftCorner(dummies, dummies) = gram;
  root.bottomRightCorner(count, count) = fit.upper().topLeftCorner(count, count);
  for (Index i = 0; i < dummies; ++i) {
    if (gram(i, i) == 0) root(i, i) = 1;
  }
  MatrixXd whiten = invert_upper(root);
  for (Index i = 0; i < dummies; ++i) {
    if (gram(i, i) == 0) whiten.col(i).setZero();
  }
  sums.left = cross(products[2], whiten);
  sums.right = {cross(products[0], whiten), cross(products[1], whiten)};
}

void project_by_rows(const ClusteredFit& fit, const Columns& extra, WildSums& sums) {
  const Absorbed& data = fit.data();
  const MatrixXd whiten = invert_upper(fit.upper().topLeftCorner(data.exogenous, data.exogenous));
  sums.right.fill(MatrixXd(fit.clusters(), fit.clusters()));
  parallel(fit.clusters(), 10 * fit.clusters() * data.rows, [&](Index first, Index last) {
    for (Index h = first; h < last; ++h) {
      Buffer<> rest(data.rows, 0.0);  // of x_h, after the projection
      for (const Row row : fit.rows(h)) rest[row] = extra[2][row];
      MatrixXd along(data.exogenous, 1);
      for (Index col = 0; col < data.exogenous; ++col)
        along(col, 0) = dot(data.columns[col], rest.data(), data.rows);
      along = product(whiten, cross(whiten, along));
      (void)data.absorber.remove(Columns{rest.data()}, std::array{rest.data()});
      for (Index col = 0; col < data.exogenous; ++col)
        add_scaled(-along(col, 0), data.columns[col], data.rows, rest.data());
      for (Index i = 0; i < 2; ++i) {
        for (Index g = 0; g < fit.clusters(); ++g) {
          double sum = g == h ? sums.own[i][g] : 0;
          for (const Row row : fit.rows(g)) sum -= rest[row] * extra[i][row];
          sums.right[i](g, h) = sum;
        }
      }
    }
  });
}

WildSums wild_sums(const ClusteredFit& fit, Values combination) {
  const Index rows = fit.data().rows;
  const Buffer<> x = fit.influence(combination);
  Buffer<> residuals(rows);
  fill_residuals(fit.data(), fit.projection().coefficients, residuals);
  Buffer<> scaled(rows, 0.0);
  add_scaled(1 / dot(x.data(), x.data(), rows), x.data(), rows, scaled.data());
  const Columns extra{residuals.data(), scaled.data(), x.data()};
  WildSums sums;
  for (Index i = 0; i < 2; ++i) {
    sums.own[i].setZero(fit.clusters());
    for (Index g = 0; g < fit.clusters(); ++g) {
      for (const Row row : fit.rows(g)) sums.own[i][g] += x[row] * extra[i][row];
    }
  }
  (fit.has_few_dummies() ? project_by_dummies : project_by_rows)(fit, extra, sums);
  if (2 * sums.left.cols() > fit.clusters()) {
    for (MatrixXd& right : sums.right) right = product(right, sums.left.transpose());
    sums.left = {};
  }
  return sums;
}

// A draw's squared t statistic at d is (move + d more)^2 / (square + 2 d mixed + d^2 curve).
struct WildDraw {
  double move;
  double more;
  double square;
  double mixed;
  double curve;
};

// Signs go to the clusters in the order of their scores, so that their labels do not matter.
MatrixXd draw_signs(const std::vector<Index>& order, Index draws, std::mt19937_64& engine) {
  MatrixXd signs(std::ssize(order), draws);
  for (Index draw = 0; draw < draws; ++draw) {
    draw_wild_weights(
        std::ssize(order), engine, [&] { return engine() % 6; },
        [&](Index i, double weight) { signs(order[i], draw) = weight; });
  }
  return signs;
}

std::vector<WildDraw> wild_draws(const WildSums& sums, const WildOptions& options) {
  const Index clusters = sums.own[0].size();
  std::vector<Index> order(clusters);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index g) { return std::pair(sums.own[0][g], g); });
  std::vector<WildDraw> draws(options.draws);
  const Blocks batches{options.draws, std::clamp<Index>(1'000'000 / clusters, 8, 256)};
  parallel(batches.count(), options.draws * sums.right[0].size() / 4, [&](Index first, Index last) {
    for (Index batch = first; batch < last; ++batch) {
      std::mt19937_64 engine((options.seed << 32U) + batch);
      const MatrixXd signs = draw_signs(order, batches.length(batch), engine);
      std::array<MatrixXd, 2> taken;
      for (Index i = 0; i < 2; ++i) {
        taken[i] = cross(sums.right[i], signs);
        if (sums.left.size() > 0) taken[i] = product(sums.left, taken[i]);
      }
      for (Index draw = 0; draw < signs.cols(); ++draw) {
        WildDraw found{};
        for (Index g = 0; g < clusters; ++g) {
          const double fixed = signs(g, draw) * sums.own[0][g];
          const double moving = signs(g, draw) * sums.own[1][g];
          const double score = fixed - taken[0](g, draw);
          const double slope = moving - taken[1](g, draw);
          found = {found.move + fixed, found.more + moving, found.square + score * score,
                   found.mixed + score * slope, found.curve + slope * slope};
        }
        draws[batches.begin(batch) + draw] = found;
      }
    }
  });
  return draws;
}

}  // namespace

std::vector<Interval> wild_interval(const Panel& panel, const Design& design, Values combination,
                                    const WildOptions& options) {
  if (!design.endogenous.empty() || !design.instruments.empty())
    throw DataError("the wild interval is for least squares without instruments");
  if (!(options.level > 0 && options.level < 1))
    refuse("level", "lie strictly between 0 and 1", options.level);
  if (options.draws < 1 || options.draws > 10'000'000)
    refuse("draws", "be from 1 to 10 million", static_cast<double>(options.draws));
  const SharedThreads threads;
  const ClusteredFit fit(panel, design);
  const WildSums sums = wild_sums(fit, combination);
  const double estimate =
      dot(combination.data(), fit.projection().coefficients.data(), std::ssize(combination));
  const double variance = dot(sums.own[0].data(), sums.own[0].data(), fit.clusters());
  if (!(variance > 0 && variance < infinity))
    throw EstimationError("the wild interval needs residuals that vary by cluster");
  const std::vector<WildDraw> draws = wild_draws(sums, options);

  const auto accepts = [&](double value) {
    const double d = estimate - value;
    const double observed = (1 - 1e-9) * d * d / variance;  // a draw that flips no sign ties
    Index larger = 0;
    for (const WildDraw& draw : draws) {
      const double move = draw.move + d * draw.more;
      larger +=
          move * move >= observed * (draw.square + d * (2 * draw.mixed + d * draw.curve)) ? 1 : 0;
    }
    return static_cast<double>(larger + 1) >
           (1 - options.level) * static_cast<double>(options.draws + 1) + 1e-9;
  };
  // The grid is in standard errors: quarters near the estimate, then ever wider, to about 100,000.
  constexpr int reach = 48;
  const auto grid = [&](int step) {
    return estimate + std::sqrt(variance) * std::sinh(step / 4.0);
  };
  std::vector<Interval> pieces;
  bool inside = accepts(grid(-reach));
  if (inside) pieces.push_back({-infinity, infinity});
  for (int step = 1 - reach; step <= reach; ++step) {
    if (accepts(grid(step)) == inside) continue;
    double low = grid(step - 1);
    double high = grid(step);
    for (int halving = 0; halving < 40; ++halving)
      (accepts((low + high) / 2) == inside ? low : high) = (low + high) / 2;
    if (inside) {
      pieces.back().upper = low;
    } else {
      pieces.push_back({high, infinity});
    }
    inside = !inside;
  }
  return pieces;
}

}  // namespace capmetrics
