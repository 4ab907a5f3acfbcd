// One pass gives every cross-product of log J that the sum of squares needs, so no column is built.
#include "gamma_scan.hpp"

#include <bit>
#include <numbers>

#include "packet.hpp"
#include "parallel.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index block_values = 1024;
constexpr Index many = 32;  // gammas in one pass
constexpr Index few = 4;

// The logarithm is most of a scan, so it has one of its own, good to 3e-12. Its base is 2, since
// the scale of a regressor does not matter. With root 2 times J as m 2^k, log2 J is k plus a series
// in s = (m - root 2) / (m + root 2). What has no logarithm comes out beyond this limit.
constexpr double log_limit = 1000;

inline void split(double scaled, double& k, double& s) {
  constexpr unsigned mantissa_bits = 52;
  constexpr std::uint64_t mantissa = (std::uint64_t{1} << mantissa_bits) - 1;
  const auto bits = std::bit_cast<std::uint64_t>(scaled);
  k = std::bit_cast<double>((bits >> mantissa_bits) | std::bit_cast<std::uint64_t>(0x1p52)) -
      (0x1p52 + 1023);
  const auto m = std::bit_cast<double>((bits & mantissa) | std::bit_cast<std::uint64_t>(1.0));
  s = (m - std::numbers::sqrt2) / (m + std::numbers::sqrt2);
}

// The coefficients interpolate 2 atanh(s) / (s log 2) in s^2, at the Chebyshev points of its range.
inline double join(double k, double s) {
  constexpr std::array c{2.885390081789986, 0.961796673452607, 0.5770835658261082,
                         0.4116737764040895, 0.3407118600411937};
  const double z = s * s;
  const double high = multiply_add(multiply_add(c[4], z, c[3]), z, c[2]);
  return multiply_add(s, multiply_add(multiply_add(high, z, c[1]), z, c[0]), k);
}

// The sums over some rows, with a row of the matrix for each gamma. Its columns are the squares of
// log J, its products with the data's columns, and those with the dummies.
template <Index Width>
class Sums {
  using Lanes = Packets<Width>;

 public:
  explicit Sums(const Absorbed& data)
      : data_(&data),
        sums_(MatrixXd::Zero(Width, 1 + std::ssize(data.columns) + data.absorber.dummies())),
        logs_(block_values),
        ratios_(block_values) {}

  void add(Index row, const Lanes& stock) {
    const double* __restrict scaled = stock.data();
    double* __restrict k = &logs_[held_ * Width];
    double* __restrict s = &ratios_[held_ * Width];
    for (Index lane = 0; lane < Width; ++lane) split(scaled[lane], k[lane], s[lane]);
    end_ = row + 1;
    if (++held_ == block_values / Width) take_block();
  }

  MatrixXd finish() {
    take_block();
    return std::move(sums_);
  }

 private:
  [[nodiscard]] Lanes log(Index i) const { return Lanes(&logs_[i * Width]); }

  [[gnu::noinline, gnu::flatten]] void take_block() {
    const Index count = std::exchange(held_, 0);
    double* __restrict logs = logs_.data();
    const double* __restrict ratios = ratios_.data();
    for (Index i = 0; i < count * Width; ++i) logs[i] = join(logs[i], ratios[i]);
    add_squares(count);
    double* sums = &sums_(0, 1);
    for (const double* column : data_->columns) {
      Lanes total(sums);
      const double* values = column + (end_ - count);
      for (Index i = 0; i < count; ++i) total.add_product(Lanes(logs + i * Width), values[i]);
      total.store(std::exchange(sums, sums + Width));
    }
    for (const Absorber::Term& term : data_->absorber.terms()) {
      const Code* groups = term.groups + (end_ - count);
      if (term.weights.empty()) {
        add_by_group(groups, count, sums + term.offset * Width, [](Index /*i*/) { return 1.0; });
      } else {
        const double* weights = term.weights.data() + (end_ - count);
        add_by_group(groups, count, sums + term.offset * Width,
                     [=](Index i) { return weights[i]; });
      }
    }
  }

  void add_squares(Index count) {
    Lanes total(0.0);
    for (Index i = 0; i < count; ++i) total.add_square(log(i));
    std::array<double, Width> squares{};
    total.store(squares.data());
    for (Index lane = 0; lane < Width; ++lane) {
      for (Index i = 0; squares[lane] > log_limit * log_limit && i < count; ++i) {
        if (std::abs(logs_[i * Width + lane]) > log_limit) squares[lane] = missing;
      }
      sums_(lane, 0) += squares[lane];
    }
  }

  // A run of rows in one group is summed in registers.
  template <class Weight>
  void add_by_group(const Code* groups, Index count, double* sums, Weight weight) const {
    const double* logs = logs_.data();
    for (Index i = 0; i < count;) {
      const Code group = groups[i];
      Lanes total(sums + group * Width);
      do {
        total.add_product(Lanes(logs + i * Width), weight(i));
        ++i;
      } while (i < count && groups[i] == group);
      total.store(sums + group * Width);
    }
  }

  const Absorbed* data_;
  MatrixXd sums_;
  Buffer<> logs_;  // k, until the block is taken
  Buffer<> ratios_;
  Index held_ = 0;
  Index end_ = 0;
};

template <Index Width>
[[gnu::flatten]] MatrixXd sum_units(const SampleStocks& stocks, const Absorbed& data,
                                    const std::vector<Packets<Width>>& quality, Index first,
                                    Index last) {
  Sums<Width> sums(data);
  stocks.each(quality, Packets<Width>(0.0), first, last,
              [&](Index row, const Packets<Width>& stock) { sums.add(row, stock); });
  return sums.finish();
}

template <Index Width>
MatrixXd sum_rows(const SampleStocks& stocks, const Absorbed& data, Values gammas) {
  std::vector<Packets<Width>> quality;
  quality.reserve(stocks.periods());
  for (Index period = 0; period < stocks.periods(); ++period) {
    std::array<double, Width> levels{};
    levels.fill(1);
    for (std::size_t lane = 0; lane < gammas.size(); ++lane) {
      levels[lane] = std::numbers::sqrt2 * std::pow(1 + gammas[lane], stocks.from_base(period));
    }
    quality.emplace_back(levels.data());
  }
  // Each task has sums for all the dummies, so it must have many more rows than those.
  const Index tasks = std::clamp<Index>(data.rows / (8 * data.absorber.dummies() + 2048), 1, 64);
  const Index units = stocks.sample().units();
  std::vector<MatrixXd> partial(tasks);
  parallel(tasks, 5 * Width * data.rows, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) {
      partial[task] =
          sum_units<Width>(stocks, data, quality, units * task / tasks, units * (task + 1) / tasks);
    }
  });
  for (Index task = 1; task < tasks; ++task) partial[0] += partial[task];
  return std::move(partial[0]);
}

}  // namespace

std::vector<double> scan_gammas(const SampleStocks& stocks, const Absorbed& data,
                                const MatrixXd& upper, Values gammas) {
  for (const double gamma : gammas) check_gamma(gamma);
  const Index count = data.exogenous;
  const MatrixXd inverse = invert_upper(upper.topLeftCorner(count, count));
  const double outcome_squares = upper(count, count) * upper(count, count);
  std::vector<double> squares;
  while (!gammas.empty()) {
    const bool wide = std::ssize(gammas) > 2 * few;
    const Values some = gammas.first(std::min(wide ? many : few, std::ssize(gammas)));
    gammas = gammas.subspan(some.size());
    const MatrixXd sums =
        wide ? sum_rows<many>(stocks, data, some) : sum_rows<few>(stocks, data, some);
    const VectorXd absorbed = data.absorber.explained(sums.rightCols(data.absorber.dummies()));
    const MatrixXd along =
        product(sums.middleCols(1, count), inverse);  // the orthonormal regressors
    for (Index lane = 0; lane < std::ssize(some); ++lane) {
      const double own = sums(lane, 0) - absorbed[lane] - along.row(lane).squaredNorm();
      const double shared =
          sums(lane, count + 1) - along.row(lane).dot(upper.col(count).head(count));
      squares.push_back(outcome_squares - shared * shared / own);
    }
  }
  return squares;
}

}  // namespace capmetrics::detail
