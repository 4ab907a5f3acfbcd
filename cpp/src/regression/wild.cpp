// The confidence interval of the restricted wild cluster bootstrap (Roodman, Nielsen, MacKinnon and
// Webb 2019). A value is inside the interval if the bootstrap t test does not reject it. Refitting
// 9,999 draws at every trial value would be far too slow, so the draws are reduced to sums by
// cluster.
//
// Write the estimate as a'b = x'y, for a column x. Let e be the residuals, and d the estimate minus
// the value that is tested. The residuals under that null hypothesis are u = e + d x / x'x. A draw
// multiplies the residuals of each cluster g by a random sign v_g. The draw moves the estimate by
// the sum of v_g x_g'u_g, and gives cluster h the score
//
//   x_h'u_h v_h - sum over g of (x_h' P u_g) v_g,
//
// where P projects on the regressors and the effects. The move and the scores are both linear in d.
// So a draw's t statistic is a linear function of d over the square root of a quadratic one, and
// five numbers for each draw give that statistic at every d.
#include <array>
#include <numeric>
#include <random>

#include "base/checks.hpp"
#include "capmetrics/detail/cluster_inference.hpp"
#include "regression/clustered_fit.hpp"
#include "regression/wild_weights.hpp"

namespace capmetrics {
namespace {

using namespace detail;

// For u = e and for u = x / x'x: x_g'u_g by cluster, and the matrix x_h' P u_g as left * right'.
struct WildSums {
  double squares = 0;  // x'x
  std::array<VectorXd, 2> own;
  MatrixXd left;  // empty for the identity
  std::array<MatrixXd, 2> right;
};

// `extra` holds the residuals, and then each combination's x.
void project_by_dummies(const ClusteredFit& fit, const Columns& extra, std::span<WildSums> all) {
  Columns columns(fit.data().columns.begin(), fit.data().columns.end() - 1);
  const Index count = std::ssize(columns);
  const Index dummies = fit.dummies();
  columns.insert(columns.end(), extra.begin(), extra.end());
  MatrixXd gram = MatrixXd::Zero(dummies, dummies);
  std::vector<MatrixXd> products(extra.size(), MatrixXd::Zero(dummies + count, fit.clusters()));
  for (Index cluster = 0; cluster < fit.clusters(); ++cluster) {
    const MatrixXd block = fit.block(cluster, columns);
    const Columns own = columns_of(block);
    const ColumnSpan regressors = ColumnSpan(own).first(dummies + count);
    add_cross_products(regressors.first(dummies), regressors.first(dummies), block.rows(),
                       gram.data(), dummies);
    for (Index i = 0; i < std::ssize(extra); ++i) {
      add_cross_products(regressors, ColumnSpan(own).subspan(dummies + count + i, 1), block.rows(),
                         &products[i](0, cluster), dummies + count);
    }
  }
  // The regressors are already orthogonal to the dummies, so the two sets are whitened separately.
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
  const MatrixXd of_residuals = cross(products[0], whiten);
  for (std::size_t i = 0; i < all.size(); ++i) {
    all[i].left = cross(products[i + 1], whiten);
    all[i].right = {of_residuals, all[i].left / all[i].squares};
  }
}

void project_by_rows(const ClusteredFit& fit, const double* residuals, const double* x,
                     WildSums& sums) {
  const Absorbed& data = fit.data();
  const MatrixXd whiten = invert_upper(fit.upper().topLeftCorner(data.exogenous, data.exogenous));
  sums.right.fill(MatrixXd(fit.clusters(), fit.clusters()));
  // `rest` is x_h with the effects removed.
  const auto fill_column = [&](Index h, double* rest) {
    MatrixXd along(data.exogenous, 1);
    for (Index col = 0; col < data.exogenous; ++col)
      along(col, 0) = dot(data.columns[col], rest, data.rows);
    along = product(whiten, cross(whiten, along));
    for (Index col = 0; col < data.exogenous; ++col)
      add_scaled(-along(col, 0), data.columns[col], data.rows, rest);
    for (Index g = 0; g < fit.clusters(); ++g) {
      double with_residuals = 0;
      double with_x = 0;
      for (const Row row : fit.rows(g)) {
        with_residuals += rest[row] * residuals[row];
        with_x += rest[row] * x[row];
      }
      sums.right[0](g, h) = (g == h ? sums.own[0][g] : 0) - with_residuals;
      sums.right[1](g, h) = (g == h ? sums.own[1][g] : 0) - with_x / sums.squares;
    }
  };
  // The absorber handles four columns in about the time that it needs for one.
  const Blocks batches{fit.clusters(), 4};
  parallel(batches.count(), 10 * fit.clusters() * data.rows, [&](Index first, Index last) {
    for (Index batch = first; batch < last; ++batch) {
      const Index begin = batches.begin(batch);
      std::vector<Buffer<>> storage(batches.length(batch));
      std::vector<double*> rests;
      for (Buffer<>& rest : storage) {
        rest.assign(data.rows, 0.0);
        for (const Row row : fit.rows(begin + std::ssize(rests))) rest[row] = x[row];
        rests.push_back(rest.data());
      }
      (void)data.absorber.remove(Columns(rests.begin(), rests.end()), rests);
      for (Index i = 0; i < std::ssize(rests); ++i) fill_column(begin + i, rests[i]);
    }
  });
}

std::vector<WildSums> wild_sums(const ClusteredFit& fit, Values residuals, const MatrixXd& mixing) {
  std::vector<Buffer<>> influences;
  std::vector<WildSums> all(mixing.cols());
  Columns extra{residuals.data()};
  influences.reserve(all.size());
  for (WildSums& sums : all) {
    const Buffer<>& x = influences.emplace_back(fit.influence(mixing, std::ssize(influences)));
    extra.push_back(x.data());
    sums.squares = dot(x.data(), x.data(), std::ssize(x));
    sums.own.fill(VectorXd::Zero(fit.clusters()));
    for (Index g = 0; g < fit.clusters(); ++g) {
      for (const Row row : fit.rows(g)) {
        sums.own[0][g] += x[row] * residuals[row];
        sums.own[1][g] += x[row] * x[row] / sums.squares;
      }
    }
    if (!fit.has_few_dummies()) project_by_rows(fit, residuals.data(), x.data(), sums);
  }
  if (fit.has_few_dummies()) project_by_dummies(fit, extra, all);
  for (WildSums& sums : all) {
    if (2 * sums.left.cols() <= fit.clusters()) continue;
    for (MatrixXd& right : sums.right) right = product(right, sums.left.transpose());
    sums.left = {};
  }
  return all;
}

// A draw's squared t statistic at d is (move + d more)^2 / (square + 2 d mixed + d^2 curve).
struct WildDraw {
  double move;
  double more;
  double square;
  double mixed;
  double curve;
};

// Signs are assigned to the clusters in the order of their scores, so that the clusters' labels do
// not matter.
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

WildTest wild_test(const WildSums& sums, double estimate, double null, const WildOptions& options) {
  const double variance = dot(sums.own[0].data(), sums.own[0].data(), sums.own[0].size());
  if (!(variance > 0 && variance < infinity))
    throw EstimationError("the wild interval needs residuals that vary by cluster");
  const std::vector<WildDraw> draws = wild_draws(sums, options);

  const auto pvalue = [&](double value) {
    const double d = estimate - value;
    const double observed =
        (1 - 1e-9) * d * d / variance;  // so that a draw which flips no sign ties with the data
    Index larger = 0;
    for (const WildDraw& draw : draws) {
      const double move = draw.move + d * draw.more;
      larger +=
          move * move >= observed * (draw.square + d * (2 * draw.mixed + d * draw.curve)) ? 1 : 0;
    }
    return static_cast<double>(larger + 1) / static_cast<double>(options.draws + 1);
  };
  const auto accepts = [&](double value) { return pvalue(value) > 1 - options.level + 1e-13; };
  // The grid is in standard errors. Its steps are 0.25 near the estimate, and then widen until it
  // reaches about 100,000.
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
  return {std::move(pieces), pvalue(null)};
}

}  // namespace

std::vector<WildTest> detail::wild_test_of_each(const Panel& panel, const Design& design,
                                                const Matrix& combinations, Values nulls,
                                                const WildOptions& options) {
  if (!design.endogenous.empty() || !design.instruments.empty())
    throw DataError("the wild interval is for least squares without instruments");
  if (!(options.level > 0 && options.level < 1))
    refuse("level", "lie strictly between 0 and 1", options.level);
  if (options.draws < 1 || options.draws > 10'000'000)
    refuse("draws", "be from 1 to 10 million", static_cast<double>(options.draws));
  check_size("nulls", nulls.size(), combinations.cols);
  const SharedThreads threads;
  const ClusteredFit fit(panel, design);
  const MatrixXd mixing = mixing_of(fit.projection(), combinations);
  const VectorXd& coefficients = fit.projection().coefficients;
  Buffer<> residuals(fit.data().rows);
  fill_residuals(fit.data(), coefficients, residuals);
  std::vector<WildTest> tests;
  const Blocks batches{combinations.cols, 16};  // each combination needs memory for one column
  for (Index batch = 0; batch < batches.count(); ++batch) {
    for (const WildSums& sums : wild_sums(
             fit, residuals, mixing.middleCols(batches.begin(batch), batches.length(batch)))) {
      const Index col = std::ssize(tests);
      const double estimate = dot(&combinations.values[col * combinations.rows],
                                  coefficients.data(), combinations.rows);
      tests.push_back(wild_test(sums, estimate, nulls[col], options));
    }
  }
  return tests;
}

std::vector<Interval> wild_interval(const Panel& panel, const Design& design, Values combination,
                                    const WildOptions& options) {
  const Matrix one{std::ssize(combination), 1, {combination.begin(), combination.end()}};
  return wild_test_of_each(panel, design, one, std::array{0.0}, options)[0].pieces;
}

}  // namespace capmetrics
