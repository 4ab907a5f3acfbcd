// The embodied model's least sum of squares at each gamma of a grid.
//
// The sum of squares can have several local minima in gamma, so the fit scans a grid before it
// refines. Given gamma, the model is a linear regression of y on x = log J(gamma), other regressors
// and effects. With M the residual maker of the other regressors and the effects,
//
//   sum of squares = y'My - (x'My)^2 / x'Mx.
//
// M does not depend on gamma. So each gamma needs only x'x and the products of x with the outcome,
// the regressors and the dummies. One pass over the rows gives these products for up to 32 gammas,
// one in each vector lane, and x is never stored as a column.
#include "embodied/gamma_scan.hpp"

#include <bit>
#include <numbers>

#include "base/compiler.hpp"
#include "base/parallel.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index block_values = 1024;
constexpr Index many = 32;  // gammas in one pass
constexpr Index few = 4;

// Logarithms take most of a scan's time, so the scan has its own logarithm, which is accurate to
// 3e-12. With the general `take_logs`, the benchmark of fit_embodied takes a third longer. The
// logarithm's base is 2, since the scale of a regressor does not matter. Write sqrt(2) J as m 2^k.
// Then log2 J is k plus a series in
//
//   s = (m - sqrt(2)) / (m + sqrt(2)).
//
// A value that has no logarithm gives a result beyond `log_limit`.
constexpr double log_limit = 1000;

inline double quick_log(double scaled) {
  constexpr unsigned mantissa_bits = 52;
  constexpr std::uint64_t exponent = std::uint64_t{0x7ff} << mantissa_bits;
  // These coefficients interpolate 2 atanh(s) / (s log 2) in s^2, at the Chebyshev points of its
  // range.
  constexpr std::array c{2.885390081789986, 0.961796673452607, 0.5770835658261082,
                         0.4116737764040895, 0.3407118600411937};
  const auto bits = std::bit_cast<std::uint64_t>(scaled);
  const double k =
      std::bit_cast<double>((bits >> mantissa_bits) | std::bit_cast<std::uint64_t>(0x1p52)) -
      (0x1p52 + 1023);
  const auto power = std::bit_cast<double>(bits & exponent);
  const double s = multiply_add(power, -std::numbers::sqrt2, scaled) /
                   multiply_add(power, std::numbers::sqrt2, scaled);
  const double z = s * s;
  const double high = multiply_add(multiply_add(c[4], z, c[3]), z, c[2]);
  return multiply_add(s, multiply_add(multiply_add(high, z, c[1]), z, c[0]), k);
}

// The sums over some rows, with a row of the matrix for each gamma. The columns are the sum of
// squares of log J, its products with the data's columns, and its products with the dummies.
template <Index Width>
class Sums {
  using Lanes = Packets<Width>;

 public:
  explicit Sums(const Absorbed& data)
      : data_(&data),
        sums_(MatrixXd::Zero(Width, 1 + std::ssize(data.columns) + data.absorber.dummies().count)) {
  }

  // Adds the rows from `begin` on to the sums. Their stocks are overwritten by their logarithms.
  [[CAPMETRICS_NEVER_INLINE, CAPMETRICS_FLATTEN]] void add(double* logs, Index begin, Index count) {
    for (const double* column : data_->columns)
      prefetch_ahead(data_->rows, begin, begin + count, column);
    take_quick_logs(logs, count);
    double* sums = &sums_(0, 1);
    for (const double* column : data_->columns) {
      Lanes total(sums);
      for (Index i = 0; i < count; ++i)
        total.add_product(Lanes(logs + i * Width), column[begin + i]);
      total.store(std::exchange(sums, sums + Width));
    }
    for (const Term& term : data_->absorber.dummies().terms) {
      const auto add_with = [&](auto weight) {
        add_by_group(logs, Codes(term.groups + begin, count), sums + term.offset * Width, weight);
      };
      if (term.weights == nullptr) {
        add_with([](Index /*i*/) { return 1.0; });
      } else {
        add_with([weights = term.weights + begin](Index i) { return weights[i]; });
      }
    }
  }

  MatrixXd release() { return std::move(sums_); }

 private:
  // Replaces the stocks by their logarithms, and adds up the squares of the logarithms.
  void take_quick_logs(double* __restrict logs, Index count) {
    std::array<double, Width> squares{};
    for (double* row = logs; row < logs + count * Width; row += Width) {
      for (Index lane = 0; lane < Width; ++lane) {
        row[lane] = quick_log(row[lane]);
        squares[lane] = multiply_add(row[lane], row[lane], squares[lane]);
      }
    }
    if (!all_within(0, log_limit * log_limit, squares.data(), Width)) {
      for (Index i = 0; i < count * Width; ++i) {
        if (std::abs(logs[i]) > log_limit) squares[i % Width] = missing;
      }
    }
    add_scaled(1, squares.data(), Width, sums_.data());
  }

  template <class Weight>
  static void add_by_group(const double* logs, Codes groups, double* sums, Weight weight) {
    for (Index row = 0; row < std::ssize(groups);) {
      double* own = sums + groups[row] * Width;
      Lanes total(own);
      row = over_run(groups, row,
                     [&](Index i) { total.add_product(Lanes(logs + i * Width), weight(i)); });
      total.store(own);
    }
  }

  const Absorbed* data_;
  MatrixXd sums_;
};

template <Index Width>
[[CAPMETRICS_FLATTEN]] MatrixXd sum_units(const SampleStocks& stocks, const Absorbed& data,
                                          const double* quality, Index first, Index last) {
  constexpr Index block_rows = block_values / Width;
  const auto offsets = stocks.sample().offsets();
  Sums<Width> sums(data);
  Buffer<> held((block_rows + stocks.sample().longest_unit()) * Width);
  Buffer<> scratch;
  while (first < last) {
    const Index begin = offsets[first];
    for (; first < last && offsets[first] - begin < block_rows; ++first) {
      stocks.fill<Packets<Width>>(first, quality, scratch, &held[(offsets[first] - begin) * Width]);
    }
    // Only long units need to be cut into blocks, so that a block stays in the fastest cache.
    const Blocks blocks{offsets[first] - begin, 2 * block_rows};
    for (Index block = 0; block < blocks.count(); ++block) {
      sums.add(&held[blocks.begin(block) * Width], begin + blocks.begin(block),
               blocks.length(block));
    }
  }
  return sums.release();
}

template <Index Width>
MatrixXd sum_rows(const SampleStocks& stocks, const Absorbed& data, Values gammas) {
  Buffer<> quality(stocks.periods() * Width, 1.0);
  for (Index period = 0; period < stocks.periods(); ++period) {
    for (std::size_t lane = 0; lane < gammas.size(); ++lane) {
      quality[period * Width + lane] =
          std::numbers::sqrt2 * std::pow(1 + gammas[lane], stocks.from_base(period));
    }
  }
  const Parts parts = data.absorber.dummies().parts();
  const Index units = stocks.sample().units();
  std::vector<MatrixXd> partial(parts.count);
  parallel(parts.count, 5 * Width * data.rows, [&](Index first, Index last) {
    for (Index part = first; part < last; ++part) {
      partial[part] = sum_units<Width>(stocks, data, quality.data(), parts.begin(part, units),
                                       parts.begin(part + 1, units));
    }
  });
  parallel_shares(partial[0].cols(), parts.count * partial[0].size(), [&](Index first, Index last) {
    for (Index part = 1; part < parts.count; ++part) {
      partial[0].middleCols(first, last - first) += partial[part].middleCols(first, last - first);
    }
  });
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
    const VectorXd absorbed =
        data.absorber.explained(sums.rightCols(data.absorber.dummies().count).transpose());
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
