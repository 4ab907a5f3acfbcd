#include "regression/score_covariance.hpp"

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "base/renumbering.hpp"
#include "numeric/packet.hpp"
#include "panel/panel_storage.hpp"
#include "regression/dummies.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index block_rows = 512;

// Row r of `totals` gets the sums of the block's rows from ends[r - 1] up to ends[r]. Four columns
// are summed at a time, so that the processor can overlap their additions.
void sum_each_run(const MatrixXd& block, const std::vector<Index>& ends, MatrixXd& totals) {
  constexpr Index ways = 4;
  for (Index first = 0; first < block.cols(); first += ways) {
    const auto col = [&](Index way) { return std::min(first + way, block.cols() - 1); };
    std::array<const double*, ways> columns{};
    unrolled<ways>([&](Index way) { columns[way] = &block(0, col(way)); });
    for (Index run = 0, row = 0; run < std::ssize(ends); ++run) {
      std::array<double, ways> sums{};
      for (; row < ends[run]; ++row)
        unrolled<ways>([&](Index way) { sums[way] += columns[way][row]; });
      unrolled<ways>([&](Index way) { totals(run, col(way)) = sums[way]; });
    }
  }
}

}  // namespace

void check_groups(Covariance type, Index groups) {
  if (groups >= 2) return;
  throw EstimationError(std::string("these standard errors need at least 2 ") +
                        (type == Covariance::cluster ? "clusters" : "periods") +
                        ", but the sample has 1. Choose another cov_type");
}

ScoreCovariance::ScoreCovariance(const Panel& panel, const Dependence& dependence)
    : panel_(panel), type_(dependence.type) {
  if (type_ != Covariance::cluster && !dependence.second_clusters.empty()) {
    throw DataError("second_clusters needs the cluster covariance");
  }
  const Units units(panel);
  if (type_ == Covariance::cluster && dependence.clusters.empty()) {
    groups_ = levels_ = panel.units();
    // Each unit may write a little past its end, so that a short unit takes a single vector store.
    // The next unit then overwrites that part.
    constexpr Index stride = 16;
    clusters_.resize(panel.rows() + stride);
    for (Code index = 0; index < levels_; ++index) {
      const Unit unit = units[index];
      for (Index row = unit.begin; row < unit.end; row += stride)
        std::fill_n(&clusters_[row], stride, index);
    }
    clusters_.resize(panel.rows());
    is_sorted_by_cluster_ = true;
  } else if (type_ == Covariance::cluster) {
    levels_ = count_levels("clusters", dependence.clusters, panel.rows());
    clusters_.assign(dependence.clusters.begin(), dependence.clusters.end());
    groups_ = count_present(clusters_, levels_);
    is_sorted_by_cluster_ = std::ranges::is_sorted(clusters_);
  }
  if (type_ != Covariance::hac && type_ != Covariance::driscoll_kraay) return;

  levels_ = panel.span();
  groups_ = count_present(panel.periods(), levels_);
  const auto longest = static_cast<double>(panel.longest_unit());
  lags_ = dependence.lags >= 0 ? dependence.lags
                               : static_cast<Index>(4 * std::pow(longest / 100, 2.0 / 9));
  if (dependence.lags >= panel.span()) {
    refuse("hac_lags", "be below the " + std::to_string(panel.span()) + " periods of the sample",
           static_cast<double>(lags_));
  }
  if (type_ == Covariance::driscoll_kraay) return;
  clock_.resize(panel.rows());
  for (Index index = 0; index < panel.units(); ++index) {
    const Unit unit = units[index];
    for (Index row = unit.begin; row < unit.end; ++row) {
      clock_[row] = static_cast<double>(index * (levels_ + lags_) + unit.periods[row]);
    }
  }
}

double ScoreCovariance::bartlett(Index distance) const {
  return 1 - static_cast<double>(distance) / static_cast<double>(lags_ + 1);
}

// Adds the weighted values of earlier rows. `values` and `out` point at row `begin`. A row that is
// k periods earlier is at most k rows earlier.
void ScoreCovariance::add_earlier(const double* __restrict values, Index begin, Index count,
                                  double* __restrict out) const {
  const double* clock = clock_.data() + begin;
  const double decline = 1 / static_cast<double>(lags_ + 1);
  for (Index back = 1; back <= lags_; ++back) {
    for (Index i = std::max<Index>(0, back - begin); i < count; ++i) {
      out[i] += std::max(0.0, 1 - (clock[i] - clock[i - back]) * decline) * values[i - back];
    }
  }
}

// Multiplies each row's scores by the sum of half its own scores and the weighted scores of earlier
// rows. That matrix plus its transpose is the full sum. With no lags, only one triangle is
// computed.
MatrixXd ScoreCovariance::sum_rows(Index width, const Scores& scores) const {
  const Blocks tasks{panel_.rows(), block_rows * std::max<Index>(16, width / 8)};
  const Index capacity = std::min(panel_.rows(), block_rows);
  std::vector<MatrixXd> partial(tasks.count(), MatrixXd::Zero(width, width));
  const Index work = panel_.rows() * width * (width / 2 + lags_ + 1);
  parallel(tasks.count(), work, [&](Index first, Index last) {
    MatrixXd block(lags_ + capacity, width);
    MatrixXd paired(lags_ > 0 ? capacity : 0, width);
    Columns left;
    Columns right;
    for (Index col = 0; col < width; ++col) {
      left.push_back(&block(lags_, col));
      right.push_back(lags_ > 0 ? &paired(0, col) : left.back());
    }
    for (Index task = first; task < last; ++task) {
      const Blocks blocks{tasks.length(task), block_rows};
      for (Index index = 0; index < blocks.count(); ++index) {
        const Index begin = tasks.begin(task) + blocks.begin(index);
        const Index count = blocks.length(index);
        const Index halo = std::min(lags_, begin);
        for (Index col = 0; col < width; ++col) {
          scores(col, begin - halo, halo + count, &block(lags_ - halo, col));
          if (lags_ == 0) continue;
          paired.col(col).head(count) = 0.5 * block.col(col).segment(lags_, count);
          add_earlier(&block(lags_, col), begin, count, &paired(0, col));
        }
        const Blocks strips{width, 4};
        for (Index strip = 0; strip < strips.count(); ++strip) {
          const Index col = strips.begin(strip);
          const Index row = lags_ > 0 ? 0 : col;
          add_cross_products(ColumnSpan(left).subspan(row),
                             ColumnSpan(right).subspan(col, strips.length(strip)), count,
                             &partial[task](row, col), width);
        }
      }
    }
  });
  MatrixXd total = MatrixXd::Zero(width, width);
  for (const MatrixXd& part : partial) total += part;
  if (lags_ == 0) return total.selfadjointView<Eigen::Lower>();
  return total + total.transpose();
}

// Each cluster is one run of rows, so threads can take whole clusters, and no table of all the
// clusters' totals is needed.
MatrixXd ScoreCovariance::sum_runs(Index width, const Scores& scores,
                                   const MatrixXd* mixing) const {
  const Blocks tasks{panel_.rows(), 32 * block_rows};
  const auto task_begin = [&](Index task) -> Index {
    if (task == 0 || task == tasks.count()) return task == 0 ? 0 : tasks.rows;
    return std::ranges::upper_bound(clusters_, clusters_[tasks.begin(task) - 1]) -
           clusters_.begin();
  };
  const Index size = mixing == nullptr ? width : mixing->cols();
  std::vector<MatrixXd> partial(tasks.count(), MatrixXd::Zero(size, size));
  parallel(tasks.count(), 2 * tasks.rows * width, [&](Index first, Index last) {
    MatrixXd block(std::min(block_rows, tasks.rows), width), totals(block.rows(), width);
    std::vector<Index> ends;
    for (Index task = first; task < last; ++task) {
      // The total so far of a cluster that continues in the next block.
      VectorXd unfinished = VectorXd::Zero(width);
      for (Index begin = task_begin(task), end = task_begin(task + 1); begin < end;
           begin += block_rows) {
        const Index count = std::min(block_rows, end - begin);
        const Code* codes = &clusters_[begin];
        ends.resize(count);
        Index runs = 0;
        for (Index row = 1; row < count; ++row) {
          ends[runs] = row;
          runs += static_cast<Index>(codes[row] != codes[row - 1]);
        }
        ends[runs++] = count;
        ends.resize(runs);
        for (Index col = 0; col < width; ++col) scores(col, begin, count, &block(0, col));
        sum_each_run(block, ends, totals);
        totals.row(0) += unfinished.transpose();
        unfinished.setZero();
        if (begin + count < end && codes[count] == codes[count - 1])
          unfinished = totals.row(--runs);
        MatrixXd finished = totals.topRows(runs);
        if (mixing != nullptr) finished = product(finished, *mixing);
        const Columns columns = columns_of(finished);
        add_cross_products(columns, columns, runs, partial[task].data(), size);
      }
    }
  });
  MatrixXd total = MatrixXd::Zero(size, size);
  for (const MatrixXd& part : partial) total += part;
  return 0.5 * (total + total.transpose());
}

MatrixXd ScoreCovariance::group_totals(Index width, const Scores& scores) const {
  const Codes codes = group_codes();
  MatrixXd totals = MatrixXd::Zero(levels_, width);
  const Blocks blocks{panel_.rows(), block_rows};
  parallel_shares(width, 2 * panel_.rows() * width, [&](Index first, Index last) {
    Buffer<> block(block_rows);
    for (Index index = 0; index < blocks.count(); ++index) {
      for (Index col = first; col < last; ++col) {
        scores(col, blocks.begin(index), blocks.length(index), block.data());
        add_by_group(block.data(), codes.subspan(blocks.begin(index), blocks.length(index)),
                     &totals(0, col));
      }
    }
  });
  return totals;
}

MatrixXd ScoreCovariance::spread_periods(const MatrixXd& totals) const {
  MatrixXd spread = totals;
  for (Index lag = 1; lag <= std::min(lags_, levels_ - 1); ++lag) {
    spread.topRows(levels_ - lag) += bartlett(lag) * totals.bottomRows(levels_ - lag);
    spread.bottomRows(levels_ - lag) += bartlett(lag) * totals.topRows(levels_ - lag);
  }
  return spread;
}

MatrixXd ScoreCovariance::sum_totals(const MatrixXd& totals) const {
  const MatrixXd whole = lags_ == 0 ? cross(totals, totals) : cross(totals, spread_periods(totals));
  return 0.5 * (whole + whole.transpose());
}

MatrixXd ScoreCovariance::sum(Index width, const Scores& scores) const {
  if (has_many_runs()) return sum_runs(width, scores, nullptr);
  return is_grouped() ? sum_totals(group_totals(width, scores)) : sum_rows(width, scores);
}

MatrixXd ScoreCovariance::sum_groups(ColumnSpan columns, Values residuals,
                                     const MatrixXd& mixing) const {
  const Scores products = [&](Index col, Index begin, Index count, double* __restrict out) {
    for (Index i = 0; i < count; ++i) out[i] = columns[col][begin + i] * residuals[begin + i];
  };
  if (has_many_runs()) return sum_runs(std::ssize(columns), products, &mixing);
  return sum_totals(product(group_totals(std::ssize(columns), products), mixing));
}

void ScoreCovariance::spread(Output values) const {
  const Index rows = panel_.rows();
  if (type_ == Covariance::hac) {
    const Buffer<> original(values.begin(), values.end());
    add_earlier(original.data(), 0, rows, values.data());
    const double decline = 1 / static_cast<double>(lags_ + 1);
    for (Index ahead = 1; ahead <= lags_; ++ahead) {
      for (Index i = 0; i + ahead < rows; ++i) {
        values[i] +=
            std::max(0.0, 1 - (clock_[i + ahead] - clock_[i]) * decline) * original[i + ahead];
      }
    }
  } else if (is_grouped()) {
    const Codes codes = group_codes();
    MatrixXd totals = MatrixXd::Zero(levels_, 1);
    add_by_group(values.data(), codes, totals.data());
    totals = spread_periods(totals);
    for (Index row = 0; row < rows; ++row) values[row] = totals(codes[row], 0);
  }
}

PooledErrors::PooledErrors(const Panel& panel, Values residuals)
    : variances(panel.units()), correlation(panel.span()) {
  const Units units(panel);
  // Every lag is divided by the same count of rows, which keeps the matrix positive definite.
  for (Index index = 0; index < panel.units(); ++index) {
    const Unit unit = units[index];
    const double* own = &residuals[unit.begin];
    variances[index] = dot(own, own, unit.size()) / static_cast<double>(unit.size());
    if (variances[index] == 0) continue;
    const double scale = 1 / (variances[index] * static_cast<double>(panel.rows()));
    for (Index row = unit.begin; row < unit.end; ++row) {
      for (Index earlier = unit.begin; earlier <= row; ++earlier) {
        correlation[unit.periods[row] - unit.periods[earlier]] +=
            scale * residuals[row] * residuals[earlier];
      }
    }
  }
}

MatrixXd pooled_sum(const Panel& panel, Values residuals, Index width, const Scores& influence) {
  const Units units(panel);
  const PooledErrors pooled(panel, residuals);
  MatrixXd total = MatrixXd::Zero(width, width);
  for (Index index = 0; index < panel.units(); ++index) {
    const Unit unit = units[index];
    const Code* periods = unit.periods + unit.begin;
    MatrixXd weights(unit.size(), width);
    for (Index col = 0; col < width; ++col)
      influence(col, unit.begin, unit.size(), &weights(0, col));
    MatrixXd errors(unit.size(), unit.size());
    for (Index col = 0; col < unit.size(); ++col) {
      for (Index row = 0; row < unit.size(); ++row) {
        errors(row, col) = pooled(index, periods[row], periods[col]);
      }
    }
    total += cross(weights, product(errors, weights));
  }
  return 0.5 * (total + total.transpose());
}

}  // namespace capmetrics::detail
