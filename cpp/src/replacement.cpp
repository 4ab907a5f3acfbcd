// Replacement value from accounts (Chirinko, Fazzari and Meyer, appendix B).
#include <algorithm>

#include "checks.hpp"
#include "elementwise.hpp"
#include "stock_support.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr double zero = 0;
constexpr double share_rounding = 0.01;  // published shares seldom add up exactly

// The asset mix of one row, reduced to three factors.
struct Mix {
  double survival;  // on last year's stock
  double seed;      // on net plant
  double change;    // on this year's change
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

class ReplacementBuilder {
 public:
  ReplacementBuilder(const Accounts& accounts, Index rows, const ReplacementValue& out)
      : investment_("investment", accounts.investment, rows),
        net_("net_plant", accounts.net_plant, rows),
        gross_("gross_plant", accounts.gross_plant, rows),
        retirements_("retirements", or_else(accounts.retirements, zero), rows),
        book_("book_depreciation", or_else(accounts.book_depreciation, zero), rows),
        threshold_(accounts.threshold),
        exposed_(exposure(accounts.invested)),
        gaps_(accounts.gaps),
        out_(out) {
    for (const Asset& asset : accounts.assets) {
      if (asset.depreciation.size() == 1) check_rate("depreciation", asset.depreciation[0]);
      assets_.push_back({{"shares", asset.share, rows},
                         {"deflator", asset.deflator, rows},
                         {"depreciation", asset.depreciation, rows}});
    }
    one_asset_ = assets_.size() == 1 && assets_[0].share.is_single() && assets_[0].share[0] == 1;
  }

  void operator()(const Unit& unit, StockReport& report) const {
    const bool done = one_asset_ && !unit.has_gap() &&
                      (assets_[0].depreciation.is_single() ? build_ordinary<true>(unit, report)
                                                           : build_ordinary<false>(unit, report));
    if (!done) build_any(unit, report);
  }

 private:
  [[nodiscard]] static Mix single(double price, double rate, double exposed) {
    const double inverse = 1 / price;
    return {1 - rate, inverse, (1 - exposed * rate) * inverse};
  }

  [[nodiscard]] Mix mix(Index row) const {
    Mix sum{0, 0, 0};
    double total = 0;
    for (const AssetColumns& asset : assets_) {
      const double share = asset.share[row];
      check_rate("shares", share, row);
      if (share == 0) continue;  // an asset that the firm does not hold needs no price
      check_price("deflator", asset.deflator[row], row);
      check_rate("depreciation", asset.depreciation[row], row);
      const Mix own = single(asset.deflator[row], asset.depreciation[row], exposed_);
      sum = {sum.survival + share * own.survival, sum.seed + share * own.seed,
             sum.change + share * own.change};
      total += share;
    }
    if (std::abs(total - 1) > share_rounding) refuse("shares", "sum to 1", total, row);
    return {sum.survival / total, sum.seed / total, sum.change / total};
  }

  // Needs the year before to be the row before.
  [[nodiscard]] Change classify(Index row, double investment, double retired) const {
    const double before = gross_[row - 1];
    const double growth = gross_[row] - before;
    if (before > 0) {
      if ((growth - investment) / before > threshold_) return {growth + retired, acquisition};
      if ((growth + retired) / before < -threshold_) {
        return {net_[row] - net_[row - 1] + book_[row], divestiture};
      }
    }
    return {investment, no_event};
  }

  void write(Index row, double capital, Change change, bool seeded) const {
    out_.capital[row] = capital;
    out_.change[row] = change.amount;
    out_.event[row] = change.event;
    out_.seeded[row] = seeded;
  }

  // The common case, with nothing missing and one seed. Returns false if it meets anything else.
  template <bool OneRate>
  bool build_ordinary(const Unit& unit, StockReport& report) const {
    // Local copies, because a store of one byte could alias any member.
    const Broadcast investment = investment_;
    const Broadcast gross = gross_;
    const Broadcast retirements = retirements_;
    const Broadcast prices = assets_[0].deflator;
    const Broadcast rates = assets_[0].depreciation;
    double* __restrict capital = out_.capital.data();
    double* __restrict changes = out_.change.data();
    const double near_threshold = 0.99 * threshold_;  // spares most rows the divisions

    const double first_price = prices[unit.begin];
    const double first_rate = rates[unit.begin];
    const double exposed = exposed_;
    double stock = net_[unit.begin] * (1 / first_price);
    if (!(stock > 0 && stock < infinity && first_price > 0)) return false;
    check_row(unit.begin);
    check_rate("depreciation", first_rate, unit.begin);
    std::fill_n(&out_.event[unit.begin], unit.size(), no_event);
    std::fill_n(&out_.seeded[unit.begin], unit.size(), false);
    write(unit.begin, stock, {missing, no_event}, true);
    Index unknown = 0;
    for (Index row = unit.begin + 1; row < unit.end; ++row) {
      const double price = prices[row];
      const double rate = OneRate ? first_rate : rates[row];
      double retired = retirements[row];
      if (std::isnan(retired)) {
        retired = 0;
        ++unknown;
      }
      double amount = investment[row];
      const double growth = gross[row] - gross[row - 1];
      const double limit = near_threshold * gross[row - 1];
      if (!(growth - amount <= limit && growth + retired >= -limit)) {
        if (std::isnan(amount)) return false;
        check_row(row);
        const Change change = classify(row, amount, retired);
        amount = change.amount;
        out_.event[row] = change.event;
      }
      const Mix factors = single(price, rate, exposed);
      stock = multiply_add(stock, factors.survival, amount * factors.change);
      if (!(stock > 0 && factors.seed > 0 && (OneRate || (rate >= 0 && rate <= 1)))) return false;
      capital[row] = stock;
      changes[row] = amount;
    }
    if (stock == infinity) return false;
    report.missing_retirements += unknown;
    return true;
  }

  void check_row(Index row) const {
    check_amount("investment", investment_[row], row);
    check_amount("net_plant", net_[row], row);
    check_amount("gross_plant", gross_[row], row);
    check_amount("retirements", retirements_[row], row);
    check_amount("book_depreciation", book_[row], row);
  }

  // The real investment that the gap policy puts in `period`, which lies just before or at `row`.
  [[nodiscard]] double stand_in(const Unit& unit, Index row, Index period) const {
    if (gaps_ == Gaps::zero) return 0;
    const auto real = [&](Index at) { return investment_[at] * mix(at).seed; };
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
      stock = stock * last.survival + stand_in(unit, row, period) * last.change / last.seed;
    }
    return stock;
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
        double investment = investment_[row];
        if (std::isnan(investment) && fills) {
          investment = stand_in(unit, row, unit.periods[row]) / factors.seed;
        }
        const bool unknown = std::isnan(retirements_[row]);
        Change change{investment, no_event};
        if (follows && !std::isnan(investment)) {
          change = classify(row, investment, unknown ? 0 : retirements_[row]);
          report.missing_retirements += unknown ? 1 : 0;
        }
        stock = multiply_add(stock, factors.survival, change.amount * factors.change);
        if (std::isnan(stock)) note_gap();
        if (!(stock <= 0)) {
          write(row, stock, change, false);
          continue;
        }
        found.not_positive = 1;
      }
      stock = net_[row] >= 0 ? net_[row] * factors.seed : missing;
      if (std::isnan(stock)) {
        if (gaps_ == Gaps::error) refuse_gap(row);
        found.without_seed = 1;
      }
      write(row, stock, {missing, no_event}, !std::isnan(stock));
    }
    report.broken += found.broken;
    report.without_seed += found.without_seed;
    report.not_positive += found.not_positive;
  }

  Broadcast investment_;
  Broadcast net_;
  Broadcast gross_;
  Broadcast retirements_;
  Broadcast book_;
  std::vector<AssetColumns> assets_;
  bool one_asset_ = false;
  double threshold_;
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
  return build_units(panel, ReplacementBuilder(accounts, rows, out),
                     {accounts.investment, accounts.gross_plant, accounts.assets[0].deflator,
                      out.capital, out.change});
}

}  // namespace capmetrics
