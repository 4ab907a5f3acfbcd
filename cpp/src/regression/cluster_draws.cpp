// Bootstrap draws of a regression from sums by cluster, so that no draw reads the rows.
//
// Let W hold the dummies of the effects that cross the clusters, and then the data. Let W_g be the
// rows of cluster g, and A_g = W_g'W_g.
//
// A draw that takes c_g copies of cluster g has the cross-products sum c_g A_g. The last block of
// their Cholesky factor is the R factor of the draw's data with the effects removed, which gives
// the estimate. The draw's residuals are W v for a short vector v, and its loadings are W U for a
// small matrix U. So cluster g's score is U'A_g v, which gives the standard error.
//
// A wild draw multiplies the residuals u of cluster g by a sign s_g, and leaves the cross-products
// unchanged. Let R be their Cholesky factor, and q = R^-T sum s_g W_g'u_g. Then
//
//   the change in the estimate = sum s_g U'W_g'u_g,
//   the score of cluster h     = s_h U'W_h'u_h - U'A_h R^-1 q.
#include "capmetrics/detail/cluster_draws.hpp"

#include <array>
#include <memory>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "regression/clustered_fit.hpp"
#include "regression/wild_weights.hpp"

namespace capmetrics::detail {
namespace {

constexpr double most_sums = 3e7;
constexpr Index most_dummies = 2000;
constexpr double cost_of_a_refit = 1e6;  // the fixed cost of a refit, in multiplications

// The SplitMix64 generator, which is cheap enough to seed afresh for each draw.
class DrawStream {
 public:
  DrawStream(std::uint64_t seed, Index draw) : state_(mixed(mixed(seed) + draw)) {}
  std::uint64_t operator()() { return mixed(state_ += 0x9e3779b97f4a7c15); }
  Index below(Index limit) {
    return static_cast<Index>(static_cast<double>((*this)() >> 11U) * 0x1p-53 *
                              static_cast<double>(limit));
  }

 private:
  static std::uint64_t mixed(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111eb;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
};

class ClusterSums {
 public:
  ClusterSums(const Panel& panel, const Design& design)
      : fit_(panel, design),
        clusters_(fit_.clusters()),
        dummies_(fit_.dummies()),
        own_(std::ssize(fit_.data().columns)),
        width_(dummies_ + own_),
        regressors_(fit_.data().regressors()) {}

  // Returns false if there would be too many sums.
  bool prepare(Values wild) {
    const auto count = static_cast<double>(clusters_ * width_);
    if (dummies_ > most_dummies || count * static_cast<double>(regressors_ + own_) > most_sums)
      return false;
    basis_ = fit_.basis();
    const MatrixXd inverse = invert_upper(basis_);
    // Each column of the upper triangle is stored only from its first nonzero entry, which is
    // called the envelope. That saves room, because one effect's dummies have a diagonal block.
    tops_.assign(width_, 0);
    for (Index col = 0; col < dummies_ && fit_.has_diagonal_dummies(); ++col) tops_[col] = col;
    Index entries = 0;
    for (Index col = 0; col < width_; ++col) entries += col - tops_[col] + 1;
    const auto work =
        static_cast<double>(entries) *
        static_cast<double>(clusters_ + (fit_.has_diagonal_dummies() ? own_ : width_ / 3));
    const double by_rows =
        cost_of_a_refit + static_cast<double>(fit_.data().rows * own_ * (own_ + 20));
    if (work > std::min(most_sums, by_rows)) return false;
    sums_.resize(clusters_, entries);
    sizes_.setZero(width_);
    for (Index g = 0; g < clusters_; ++g) {
      const MatrixXd products = fit_.products(g, inverse);
      each_entry([&](Index entry, Index row, Index col) { sums_(g, entry) = products(row, col); });
      for (Index col = 0; col < width_; ++col)
        sizes_[col] = col < dummies_ ? sizes_[col] + products(col, col) : 1;
    }
    columns_ = columns_of(sums_);
    if (!wild.empty()) prepare_wild(wild);
    return true;
  }

  DrawFailures draw(std::uint64_t seed, Index first, Output coefficients,
                    Output covariances) const {
    const Index count = std::ssize(coefficients) / regressors_;
    check_size("covariances", covariances.size(), count * regressors_ * regressors_);
    DrawFailures failures;
    Scratch work(*this);
    for (Index i = 0; i < count; ++i) {
      if (i % 16 == 0) check_interrupt();
      DrawStream stream(seed, first + i);
      double* estimate = &coefficients[i * regressors_];
      try {
        const double factor =
            center_.empty() ? resample(stream, work, estimate) : flip(stream, work, estimate);
        const Output covariance =
            covariances.subspan(i * regressors_ * regressors_, regressors_ * regressors_);
        std::ranges::fill(covariance, 0.0);
        add_cross_products(work.score_columns, work.score_columns, clusters_, covariance.data(),
                           regressors_);
        for (double& each : covariance) each *= factor;
      } catch (const EstimationError& error) {
        failures.emplace_back(first + i, error.what());
      }
    }
    return failures;
  }

 private:
  struct Scratch {
    explicit Scratch(const ClusterSums& sums)
        : weights(sums.clusters_),
          totals(sums.sums_.cols()),
          root(MatrixXd::Zero(sums.width_, sums.width_)),
          applied(sums.clusters_, sums.width_),
          scores(sums.clusters_, sums.regressors_),
          score_columns(columns_of(scores)) {}
    std::vector<double> weights;  // each cluster's number of copies, or its sign
    std::vector<double> totals;
    MatrixXd root;
    MatrixXd mixes;    // U, then v
    MatrixXd applied;  // a row for each cluster
    MatrixXd scores;
    Columns score_columns;
  };

  template <class Use>
  void each_entry(Use use) const {
    for (Index entry = 0, col = 0; col < width_; ++col) {
      for (Index row = tops_[col]; row <= col; ++row) use(entry++, row, col);
    }
  }

  // Row g becomes A_g times the vector.
  void apply(const double* vector, MatrixXd& out) const {
    out.setZero();
    each_entry([&](Index entry, Index row, Index col) {
      add_scaled(vector[col], columns_[entry], clusters_, &out(0, row));
      if (row != col) add_scaled(vector[row], columns_[entry], clusters_, &out(0, col));
    });
  }

  // Fits the regression with work.weights copies of each cluster. Fills work.mixes for the
  // residuals at the coefficients `at`, or at the estimate if `at` is empty. Returns the
  // small-sample factor.
  double solve(Scratch& work, Values at, double* estimate) const {
    std::ranges::fill(work.totals, 0.0);
    add_cross_products(columns_, std::array<const double*, 1>{work.weights.data()}, clusters_,
                       work.totals.data(), 0);
    each_entry(
        [&](Index entry, Index row, Index col) { work.root(row, col) = work.totals[entry]; });
    semidefinite_cholesky(work.root, sizes_, tops_);
    double rows = 0;
    double estimated = static_cast<double>(regressors_) + (fit_.has_nested_effects() ? 1 : 0);
    for (Index g = 0; g < clusters_; ++g)
      rows += work.weights[g] * static_cast<double>(fit_.rows(g).size());
    for (Index col = 0; col < dummies_; ++col) estimated += work.root(col, col) > 0 ? 1 : 0;
    if (rows <= estimated) throw EstimationError("a draw has no more rows than parameters");
    const Absorbed& data = fit_.data();
    const Projection found =
        project(data, product(work.root.block(dummies_, dummies_, own_, own_), basis_));
    std::copy_n(at.empty() ? found.coefficients.data() : at.data(), regressors_, estimate);

    work.mixes.setZero(width_, regressors_ + 1);
    const auto mix = [&](Index target, Index col, double weight) {
      add_scaled(weight, &basis_(0, col), own_, &work.mixes(dummies_, target));
    };
    mix(regressors_, own_ - 1, 1);
    for (Index i = 0; i < regressors_; ++i) {
      mix(regressors_, data.regressor(i), -estimate[i]);
      for (Index col = 0; col < data.instruments; ++col) mix(i, col, found.influence(col, i));
    }
    for (Index target = 0; target <= regressors_; ++target) {  // the dummies are fitted again
      double* own = &work.mixes(0, target);
      for (Index col = width_ - 1; col >= 0; --col) {
        if (col < dummies_) own[col] = work.root(col, col) > 0 ? own[col] / work.root(col, col) : 0;
        add_scaled(-own[col], &work.root(tops_[col], col), std::min(col, dummies_) - tops_[col],
                   own + tops_[col]);
      }
    }
    const auto groups = static_cast<double>(clusters_);
    return groups / (groups - 1) * (rows - 1) / (rows - estimated);
  }

  void score(Scratch& work) const {
    apply(&work.mixes(0, regressors_), work.applied);
    work.scores.setZero();
    for (Index i = 0; i < regressors_; ++i) {
      for (Index col = 0; col < width_; ++col)
        add_scaled(work.mixes(col, i), &work.applied(0, col), clusters_, &work.scores(0, i));
    }
  }

  double resample(DrawStream& stream, Scratch& work, double* estimate) const {
    std::ranges::fill(work.weights, 0.0);
    for (Index g = 0; g < clusters_; ++g) ++work.weights[stream.below(clusters_)];
    const double factor = solve(work, {}, estimate);
    score(work);
    for (Index i = 0; i < regressors_; ++i) {  // each copy is a cluster of its own
      for (Index g = 0; g < clusters_; ++g) work.scores(g, i) *= std::sqrt(work.weights[g]);
    }
    return factor;
  }

  void prepare_wild(Values wild) {
    check_size("wild", wild.size(), regressors_);
    if (fit_.data().instruments != fit_.data().exogenous)
      throw DataError("these wild draws are for least squares without instruments");
    Scratch work(*this);
    std::ranges::fill(work.weights, 1.0);
    center_.resize(regressors_);
    factor_ = solve(work, wild, center_.data());
    score(work);
    own_scores_ = work.scores;
    // The outcome's column, and any redundant dummy, are left out of the projection.
    MatrixXd whiten = work.root;
    const auto is_idle = [&](Index col) { return col == width_ - 1 || work.root(col, col) == 0; };
    for (Index col = 0; col < width_; ++col) whiten(col, col) = is_idle(col) ? 1 : whiten(col, col);
    whiten = invert_upper(whiten);
    for (Index col = 0; col < width_; ++col) {
      if (is_idle(col)) std::fill_n(&whiten(0, col), width_, 0.0);
    }
    flipped_ = product(work.applied, whiten);
    for (Index i = 0; i < regressors_; ++i) {
      apply(&work.mixes(0, i), work.applied);
      taken_.push_back(product(work.applied, whiten));
    }
    columns_ = columns_of(flipped_);
  }

  double flip(DrawStream& stream, Scratch& work, double* estimate) const {
    draw_wild_weights(
        clusters_, stream, [&] { return stream.below(6); },
        [&](Index g, double weight) { work.weights[g] = weight; });
    std::fill_n(work.totals.begin(), width_, 0.0);
    add_cross_products(columns_, std::array<const double*, 1>{work.weights.data()}, clusters_,
                       work.totals.data(), 0);
    for (Index i = 0; i < regressors_; ++i) {
      estimate[i] = center_[i] + dot(work.weights.data(), &own_scores_(0, i), clusters_);
      for (Index g = 0; g < clusters_; ++g) work.scores(g, i) = work.weights[g] * own_scores_(g, i);
      for (Index col = 0; col < width_; ++col)
        add_scaled(-work.totals[col], &taken_[i](0, col), clusters_, &work.scores(0, i));
    }
    return factor_;
  }

  ClusteredFit fit_;
  Index clusters_, dummies_, own_, width_, regressors_;
  MatrixXd basis_;
  std::vector<Index> tops_;  // each column's first row in the envelope
  VectorXd sizes_;
  MatrixXd sums_;    // a row for each cluster, and a column for each entry of the envelope
  Columns columns_;  // the columns of sums_ or flipped_ that a draw's weights multiply

  std::vector<double> center_;  // this member and the later ones are only for wild draws
  double factor_ = 1;
  MatrixXd own_scores_;
  MatrixXd flipped_;             // R^-T W_g'u_g
  std::vector<MatrixXd> taken_;  // U'A_h R^-1, for each coefficient
};

}  // namespace

ClusterDraws cluster_draws(const Panel& panel, const Design& design, Values wild) {
  const auto sums = std::make_shared<ClusterSums>(panel, design);
  if (!sums->prepare(wild)) return {};
  return [sums](std::uint64_t seed, Index first, Output coefficients, Output covariances) {
    return sums->draw(seed, first, coefficients, covariances);
  };
}

}  // namespace capmetrics::detail
