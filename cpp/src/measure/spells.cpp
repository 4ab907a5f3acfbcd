#include "measure/spells.hpp"

#include <algorithm>

#include "measure/stock_support.hpp"

namespace capmetrics::detail {
namespace {

constexpr double no_rate = 0;

class SpellReader {
 public:
  SpellReader(const Inventory& inventory, Index rows, std::span<const Output> outputs)
      : investment_("investment", inventory.investment, rows),
        deflator_("deflator", inventory.deflator, rows),
        rates_("depreciation",
               inventory.decay.profiles.empty() ? inventory.depreciation : Values(&no_rate, 1),
               rows),
        initial_("initial", or_else(inventory.initial, missing), rows),
        benchmarks_("benchmarks", or_else(inventory.benchmarks, missing), rows),
        gaps_(inventory.gaps),
        initial_by_row_(inventory.initial_by_row),
        outputs_(outputs) {
    if (rates_.is_single()) check_rate("depreciation", rates_[0]);
  }

  void read(const Units& units, Index first, Index last, const SpellUser& use,
            StockReport& report) {
    while (first < last) {
      const Index begin = units[first].begin;
      Index end = first + 1;
      while (end < last && units[end].end - begin <= batch_rows) ++end;
      const bool all_plain = deflate(begin, units[end - 1].end);
      found_.assign(end - first, {});
      spells_.clear();
      for (Index index = first; index < end; ++index) {
        const Unit unit = units[index];
        unit.prefetch_periods(units.rows(), batch_rows);
        if ((all_plain || is_complete(unit, &real_[unit.begin - begin])) &&
            (gaps_ == Gaps::restart || !unit.has_gap())) {
          cut(unit, &real_[unit.begin - begin], !all_plain, found_[index - first]);
        } else {
          read_with_holes(unit, use, found_[index - first]);
        }
      }
      use(spells_);
      for (const StockReport& each : found_) add_counts(each, report);
      first = end;
    }
  }

 private:
  // Fills real_. Returns whether every value is valid and present, and no investment is negative.
  bool deflate(Index begin, Index end) {
    real_.resize(end - begin);
    double* __restrict real = real_.data();
    Index plain = 0;
    without_stride(investment_.from(begin), [&](auto amounts) {
      without_stride(deflator_.from(begin), [&](auto prices) {
        Index count = 0;
        for (Index i = 0; i < end - begin; ++i) {
          const double price = prices[i], amount = amounts[i] / price;
          real[i] = amount;
          count += (amount >= 0) & (amount < infinity) & (price > 0) & (price < infinity);
        }
        plain = count;
      });
    });
    return plain == end - begin &&
           all_within(0, 1, rates_.from(begin).data(), rates_.is_single() ? 1 : end - begin);
  }

  [[nodiscard]] bool is_complete(const Unit& unit, const double* real) const {
    for (Index row = unit.begin; row < unit.end; ++row) {
      const bool valid =
          deflator_[row] > 0 && deflator_[row] < infinity && rates_[row] >= 0 && rates_[row] <= 1;
      if (!valid || !std::isfinite(real[row - unit.begin])) return false;
    }
    return true;
  }

  // Cuts a unit that has no missing value into spells. A new spell starts after each absent period.
  void cut(const Unit& unit, const double* real, bool may_be_negative, StockReport& found) {
    found.broken = unit.has_gap() ? 1 : 0;
    for (Index row = unit.begin; row < unit.end;) {
      const Index end = unit.end_of_run(row);
      spells_.push_back({Values(real + (row - unit.begin), end - row), rates_.from(row), row,
                         nullptr, given_seed(unit, row), row != unit.begin, may_be_negative,
                         unit.begin, &found});
      row = end;
    }
  }

  [[nodiscard]] double given_seed(const Unit& unit, Index row) const {
    if (row != unit.begin && !initial_by_row_) return missing;
    if (initial_[row] < 0 || initial_[row] == infinity) {
      refuse("initial", "be a finite stock of 0 or more", initial_[row], row);
    }
    return initial_[row];
  }

  void push(double real, double rate, Index row) {
    holed_real_.push_back(real);
    holed_rates_.push_back(std::isnan(rate) && !holed_rates_.empty() ? holed_rates_.back() : rate);
    holed_rows_.push_back(row);
  }

  // Nothing is extrapolated past the last value. Returns false if that cuts the spell short.
  bool fill_holes() {
    std::vector<double>& real = holed_real_;
    if (gaps_ != Gaps::interpolate) {
      std::replace_if(real.begin(), real.end(), [](double x) { return std::isnan(x); }, 0.0);
      return true;
    }
    const Index size = std::ssize(real);
    Index known = -1;
    for (Index period = 0; period < size; ++period) {
      if (std::isnan(real[period])) continue;
      for (Index hole = known + 1; hole < period; ++hole) {
        const double from = real[known < 0 ? period : known];
        real[hole] = from + (real[period] - from) * static_cast<double>(hole - known) /
                                static_cast<double>(period - known);
      }
      known = period;
    }
    real.resize(std::max<Index>(known + 1, 1));
    return std::ssize(real) == size;
  }

  // Interpolation ends a spell at its last investment. This keeps any benchmark that lies beyond
  // that end.
  void keep_benchmarks_past(const Spell& spell) const {
    for (Index row = spell.row(spell.size() - 1) + 1; row <= holed_rows_.back(); ++row) {
      check_price("benchmarks", benchmarks_[row], row);
      for (const Output column : outputs_) column[row] = benchmarks_[row];
    }
  }

  void read_with_holes(const Unit& unit, const SpellUser& use, StockReport& found) {
    for (const Output column : outputs_) std::fill_n(&column[unit.begin], unit.size(), missing);
    bool started = false;
    bool follows_gap = false;
    double initial = missing;
    const auto close_spell = [&] {
      if (holed_real_.empty()) return;
      if (!fill_holes()) found.broken = 1;
      const Broadcast rates("depreciation", holed_rates_, std::ssize(holed_rates_));
      const Spell spell{holed_real_, rates,       holed_rows_[0], holed_rows_.data(),
                        initial,     follows_gap, true,           unit.begin,
                        &found};
      use({&spell, 1});
      keep_benchmarks_past(spell);
      holed_real_.clear();
      holed_rates_.clear();
      holed_rows_.clear();
    };
    for (Index row = unit.begin; row < unit.end; ++row) {
      check_amount("investment", investment_[row], row);
      check_price("deflator", deflator_[row], row);
      check_rate("depreciation", rates_[row], row);
      const double real = investment_[row] / deflator_[row];
      const bool complete = !std::isnan(real + rates_[row]);
      const Index absent = unit.absent_before(row);
      if (!holed_real_.empty() && (absent > 0 || !complete)) {
        if (gaps_ == Gaps::error) refuse_gap(row);
        if (gaps_ == Gaps::restart) {
          found.broken = 1;
          close_spell();
        } else {
          for (Index period = 0; period < absent; ++period) push(missing, missing, row - 1);
        }
      }
      if (holed_real_.empty()) {
        initial = given_seed(unit, row);
        // A given first stock, or a benchmark, already includes its period's investment. So that
        // investment may be missing.
        if (!complete && (started || std::isnan(initial)) && std::isnan(benchmarks_[row])) {
          if (gaps_ == Gaps::error) refuse_gap(row);
          continue;
        }
        follows_gap = std::exchange(started, true);
      }
      push(real, rates_[row], row);
    }
    if (!started) found.without_seed = 1;
    close_spell();
  }

  Broadcast investment_;
  Broadcast deflator_;
  Broadcast rates_;  // 0 where the inventory has profiles
  Broadcast initial_;
  Broadcast benchmarks_;
  Gaps gaps_;
  bool initial_by_row_;
  std::span<const Output> outputs_;

  Buffer<> real_;
  std::vector<Spell> spells_;
  std::vector<StockReport> found_;
  std::vector<double> holed_real_;  // this and the next two have an entry for each period
  std::vector<double> holed_rates_;
  std::vector<Index> holed_rows_;
};

}  // namespace

StockReport each_spell(const Panel& panel, const Inventory& inventory,
                       std::span<const Output> outputs,
                       const std::function<SpellUser()>& make_user) {
  const SpellReader checked(inventory, panel.rows(), outputs);
  return sum_reports(panel, [&](const Units& units, Index first, Index last, StockReport& report) {
    SpellReader(checked).read(units, first, last, make_user(), report);
  });
}

}  // namespace capmetrics::detail
