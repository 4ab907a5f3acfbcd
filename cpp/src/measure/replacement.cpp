// Replacement value from accounts (Chirinko, Fazzari and Meyer, appendix B). With asset shares a,
// prices p, rates d and the timing weight w:
//
//   first period  K = net plant * sum a / p
//   later         K_t = K_{t-1} * sum a (1 - d) + change_t * sum a w / p
#include <algorithm>

#include "measure/stock_support.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double zero = 0;
constexpr double share_rounding = 0.01;  // published shares seldom add up exactly

// The asset mix of one row, reduced to three factors.
struct Mix {
  double survival;  // multiplies last year's stock
  double seed;      // multiplies net plant
  double change;    // multiplies this year's change

  [[nodiscard]] double next_stock(double stock, double amount) const {
    return multiply_add(stock, survival, amount * change);
  }
};

struct AssetColumns {
  Broadcast share;
  Broadcast deflator;
  Broadcast depreciation;
};

struct Change {
  double amount;
  Event event;
};

Mix single_asset(double price, double rate, double exposed) {
  const double inverse = 1 / price;
  return {1 - rate, inverse, (1 - exposed * rate) * inverse};
}

// The columns from which events are inferred, as Broadcasts or as something quicker.
template <class Required, class Optional>
struct Books {
  Required investment;
  Required net;
  Required gross;
  Optional retirements;
  Optional depreciation;
  double threshold;

  // The previous row must be the previous year.
  [[nodiscard]] Change classify(Index row, double invested, double retired) const {
    const double before = gross[row - 1];
    const double growth = gross[row] - before;
    if (before > 0) {
      if ((growth - invested) / before > threshold) return {growth + retired, acquisition};
      if ((growth + retired) / before < -threshold) {
        return {net[row] - net[row - 1] + depreciation[row], divestiture};
      }
    }
    return {invested, no_event};
  }

  // std::max keeps its first argument where the second is missing.
  [[nodiscard]] double largest(Index row) const {
    const auto with = [](double most, double amount) { return std::max(most, std::abs(amount)); };
    return with(
        with(with(with(with(0, retirements[row]), depreciation[row]), investment[row]), net[row]),
        gross[row]);
  }
};

class ReplacementBuilder {
 public:
  ReplacementBuilder(const Accounts& accounts, Index rows, const ReplacementValue& out)
      : books_{{"investment", accounts.investment, rows},
               {"net_plant", accounts.net_plant, rows},
               {"gross_plant", accounts.gross_plant, rows},
               {"retirements", or_else(accounts.retirements, zero), rows},
               {"book_depreciation", or_else(accounts.book_depreciation, zero), rows},
               accounts.threshold},
        exposed_(exposure(accounts.invested)),
        gaps_(accounts.gaps),
        out_(out) {
    for (const Asset& asset : accounts.assets) {
      if (asset.depreciation.size() == 1) check_rate("depreciation", asset.depreciation[0]);
      assets_.push_back({{"shares", asset.share, rows},
                         {"deflator", asset.deflator, rows},
                         {"depreciation", asset.depreciation, rows}});
    }
  }

  Index build_ordinary(const Units& units, Index first, Index last, StockReport& report) const {
    const auto& [share, prices, rates] = assets_[0];
    if (assets_.size() > 1 || !share.is_single() || share[0] != 1) return first;
    const auto& [investment, net, gross, retirements, depreciation, threshold] = books_;
    const bool by_row =
        !(investment.is_single() || net.is_single() || gross.is_single() || prices.is_single());
    if (!(by_row && retirements.is_single() && depreciation.is_single() && rates.is_single())) {
      return build_run(units, first, last, report, books_, prices, rates);
    }
    const Books<const double*, Single> plain{investment.data(), net.data(),        gross.data(),
                                             {retirements[0]},  {depreciation[0]}, threshold};
    return build_run(units, first, last, report, plain, prices.data(), Single{rates[0]});
  }

  void build_any(const Unit& unit, StockReport& report) const {
    const bool fills = gaps_ == Gaps::zero || gaps_ == Gaps::interpolate;
    StockReport found;
    double stock = missing;
    for (Index row = unit.begin; row < unit.end; ++row) {
      check_row(row);
      const Mix factors = mix(row);
      const bool follows = unit.absent_before(row) == 0;
      const auto note_gap = [&] {
        if (gaps_ == Gaps::error) refuse_gap(row);
        found.broken = 1;
      };
      if (!follows && !std::isnan(stock)) {
        stock = fills ? bridge(unit, row, stock) : missing;
        if (std::isnan(stock)) note_gap();
      }
      if (!std::isnan(stock)) {
        double investment = books_.investment[row];
        if (std::isnan(investment) && fills) {
          investment = stand_in(unit, row, unit.periods[row]) / factors.seed;
        }
        const bool unknown = std::isnan(books_.retirements[row]);
        Change change{investment, no_event};
        if (follows && !std::isnan(investment)) {
          change = books_.classify(row, investment, unknown ? 0 : books_.retirements[row]);
          report.missing_retirements += unknown ? 1 : 0;
        }
        stock = factors.next_stock(stock, change.amount);
        if (std::isnan(stock)) note_gap();
        if (!(stock <= 0)) {
          write(row, stock, change, false);
          continue;
        }
        found.not_positive = 1;
      }
      stock = books_.net[row] >= 0 ? books_.net[row] * factors.seed : missing;
      if (std::isnan(stock)) {
        if (gaps_ == Gaps::error) refuse_gap(row);
        found.without_seed = 1;
      }
      write(row, stock, {missing, no_event}, !std::isnan(stock));
    }
    add_counts(found, report);
  }

 private:
  [[nodiscard]] Mix mix(Index row) const {
    Mix sum{0, 0, 0};
    double total = 0;
    for (const AssetColumns& asset : assets_) {
      const double share = asset.share[row];
      check_rate("shares", share, row);
      if (share == 0) continue;  // an asset that the firm does not hold needs no price
      check_price("deflator", asset.deflator[row], row);
      check_rate("depreciation", asset.depreciation[row], row);
      const Mix own = single_asset(asset.deflator[row], asset.depreciation[row], exposed_);
      sum = {sum.survival + share * own.survival, sum.seed + share * own.seed,
             sum.change + share * own.change};
      total += share;
    }
    if (std::abs(total - 1) > share_rounding) refuse("shares", "sum to 1", total, row);
    return {sum.survival / total, sum.seed / total, sum.change / total};
  }

  void write(Index row, double capital, Change change, bool seeded) const {
    out_.capital[row] = capital;
    out_.change[row] = change.amount;
    out_.event[row] = change.event;
    out_.seeded[row] = seeded;
  }

  // The fast loop. It continues for as long as each unit has one asset, one seed in each spell and
  // no missing value.
  template <class Required, class Optional>
  Index build_run(const Units& units, Index first, Index last, StockReport& report,
                  const Books<Required, Optional> books, Required prices, Optional rates) const {
    double* capital = out_.capital.data();
    double* changes = out_.change.data();
    std::int8_t* events = out_.event.data();
    bool* seeded = out_.seeded.data();
    const auto build_spell = [=, exposed = exposed_](const Unit& unit, Index& unknown) {
      // A cheap first test, which saves most rows a division.
      const double near_threshold = 0.99 * books.threshold;
      double lowest = 1 / prices[unit.begin];  // the lowest stock or inverse price
      double stock = capital[unit.begin] = books.net[unit.begin] * lowest;
      if (!(stock > 0 && rates[unit.begin] >= 0) || books.largest(unit.begin) == infinity)
        return false;
      changes[unit.begin] = missing;
      std::fill_n(events + unit.begin, unit.size(), no_event);
      std::fill_n(seeded + unit.begin, unit.size(), false);
      seeded[unit.begin] = true;
      double before = books.gross[unit.begin];
      double largest = 0;  // the largest book value, ignoring missing values
      for (Index row = unit.begin + 1; row < unit.end; ++row) {
        const bool is_unknown = std::isnan(books.retirements[row]);
        const double retired = is_unknown ? 0 : books.retirements[row];
        unknown += is_unknown ? 1 : 0;
        double amount = books.investment[row];
        const double now = books.gross[row];
        largest = std::max(largest, books.largest(row));
        const double surprise = std::max(now - before - amount, before - now - retired);
        if (!(surprise <= near_threshold * before)) {
          if (std::isnan(amount)) return false;
          const Change change = books.classify(row, amount, retired);
          amount = change.amount;
          events[row] = change.event;
        }
        before = now;
        const Mix factors = single_asset(prices[row], rates[row], exposed);
        stock = capital[row] = factors.next_stock(stock, amount);
        changes[row] = amount;
        lowest = std::min(lowest, std::min(stock, factors.seed));
      }
      return lowest > 0 && stock + largest < infinity && are_rates(rates, unit);
    };
    const auto build = [=, &report, restarts = gaps_ == Gaps::restart](const Unit& unit) {
      unit.prefetch_periods(units.rows(), rows_ahead);
      if (unit.has_gap() && !restarts) return false;
      Index unknown = 0;
      for (Unit spell = unit; spell.begin < unit.end; spell.begin = spell.end) {
        spell.end = unit.end_of_run(spell.begin);
        if (!build_spell(spell, unknown)) return false;
      }
      report.missing_retirements += unknown;
      report.broken += unit.has_gap() ? 1 : 0;
      return true;
    };
    return while_ordinary(units, first, last, build, books.investment, books.net, books.gross,
                          prices, capital, changes);
  }

  void check_row(Index row) const {
    check_amount("investment", books_.investment[row], row);
    check_amount("net_plant", books_.net[row], row);
    check_amount("gross_plant", books_.gross[row], row);
    check_amount("retirements", books_.retirements[row], row);
    check_amount("book_depreciation", books_.depreciation[row], row);
  }

  // The real investment that the gap policy assumes for `period`, which lies at `row` or just
  // before it.
  [[nodiscard]] double stand_in(const Unit& unit, Index row, Index period) const {
    if (gaps_ == Gaps::zero) return 0;
    const auto real = [&](Index at) { return books_.investment[at] * mix(at).seed; };
    Index before = row - 1;
    Index after = row;
    while (before >= unit.begin && std::isnan(real(before))) --before;
    while (after < unit.end && std::isnan(real(after))) ++after;
    if (after == unit.end) return missing;
    if (before < unit.begin) return real(after);
    return real(before) + (real(after) - real(before)) *
                              static_cast<double>(period - unit.periods[before]) /
                              (unit.periods[after] - unit.periods[before]);
  }

  // Carries the stock over the absent periods before `row`, at the last known mix.
  [[nodiscard]] double bridge(const Unit& unit, Index row, double stock) const {
    const Mix last = mix(row - 1);
    for (Index period = unit.periods[row - 1] + 1; period < unit.periods[row]; ++period) {
      stock = last.next_stock(stock, stand_in(unit, row, period) / last.seed);
    }
    return stock;
  }

  Books<Broadcast, Broadcast> books_;
  std::vector<AssetColumns> assets_;
  double exposed_;
  Gaps gaps_;
  ReplacementValue out_;
};

}  // namespace

StockReport replacement_value(const Panel& panel, const Accounts& accounts,
                              const ReplacementValue& out) {
  const Index rows = panel.rows();
  check_size("capital", out.capital.size(), rows);
  check_size("change", out.change.size(), rows);
  check_size("event", out.event.size(), rows);
  check_size("seeded", out.seeded.size(), rows);
  if (accounts.assets.empty()) throw DataError("accounts must hold at least one asset");
  if (!(accounts.threshold >= 0 && accounts.threshold <= 1) && accounts.threshold != infinity) {
    refuse_rate("threshold", accounts.threshold, -1);
  }
  StockReport report = build_units(panel, ReplacementBuilder(accounts, rows, out));
  report.mostly_negative = is_mostly_negative(accounts.investment);
  return report;
}

}  // namespace capmetrics
