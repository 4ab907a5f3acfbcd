// Both decompositions are linear in a few sums over the survivors, entrants and exiters of each
// group and date. A first pass totals the weights. A second pass walks through each unit's dates,
// and adds up those sums.
#include <algorithm>
#include <numeric>

#include "base/checks.hpp"
#include "capmetrics/reallocation.hpp"

namespace capmetrics {
namespace detail {
namespace {

constexpr Index most_group_dates = 5'000'000;

// Sums over some units at one date.
struct ShareSums {
  Index units = 0;
  double shares = 0;
  double weighted = 0;  // the sum of share times productivity

  void add(double share, double productivity) {
    ++units;
    shares += share;
    weighted += share * productivity;
  }
  [[nodiscard]] double excess_over(double base) const { return weighted - base * shares; }
  [[nodiscard]] double mean() const { return units > 0 ? weighted / shares : missing; }
};

struct GroupLevel {
  ShareSums all;  // with weights in place of shares
  double productivity = 0;
};

// Sums for the change from the previous date to this date.
struct GroupChange {
  ShareSums survivors_before, survivors, entrants, exiters, returning, interrupted;
  double growth = 0, within = 0, cross = 0;

  [[nodiscard]] ProductivityTerms::Turnover turnover(double base_before, double base) const {
    return {entrants.excess_over(base), 0 - exiters.excess_over(base_before),
            returning.excess_over(base) - interrupted.excess_over(base_before)};
  }
};

class ProductivitySums {
 public:
  ProductivitySums(const Panel& panel, const ProductivityData& data)
      : data_(&data), periods_(panel.periods()), date_of_period_(panel.span(), -1) {
    choose_dates(panel);
    for (const Code group : data.groups) groups_ = std::max<Index>(groups_, Index{group} + 1);
    if (groups_ * dates() > most_group_dates) {
      refuse("the groups times the periods", "be at most 5 million",
             static_cast<double>(groups_ * dates()));
    }
    levels_.resize(groups_ * dates());
    changes_.resize(levels_.size());
    for (Index row = 0; row < panel.rows(); ++row) {
      if (!is_present(row) || date_of(row) < 0) continue;
      levels_[cell_of(row)].all.add(data.weights[row], data.productivity[row]);
      levels_[cell_of(row)].productivity += data.productivity[row];
    }
    const auto offsets = panel.offsets();
    for (Index unit = 0; unit < panel.units(); ++unit) add_unit(offsets[unit], offsets[unit + 1]);
  }

  [[nodiscard]] std::vector<ProductivityTerms> terms() const {
    std::vector<ProductivityTerms> found;
    for (Index cell = 0; cell < std::ssize(levels_); ++cell) {
      if (levels_[cell].all.units > 0 || changes_[cell].exiters.units > 0)
        found.push_back(terms_of(cell));
    }
    return found;
  }

 private:
  [[nodiscard]] Index dates() const { return std::ssize(dates_); }
  [[nodiscard]] Index date_of(Index row) const { return date_of_period_[periods_[row]]; }
  [[nodiscard]] Index cell_of(Index row) const {
    return (data_->groups.empty() ? 0 : data_->groups[row]) * dates() + date_of(row);
  }
  [[nodiscard]] bool is_present(Index row) const {
    return data_->weights[row] > 0 && !std::isnan(data_->productivity[row]) &&
           (data_->groups.empty() || data_->groups[row] >= 0);
  }
  [[nodiscard]] double share_of(Index row) const {
    return data_->weights[row] / levels_[cell_of(row)].all.shares;
  }

  void choose_dates(const Panel& panel) {
    dates_.assign(data_->dates.begin(), data_->dates.end());
    if (dates_.empty()) {
      auto first = static_cast<Code>(panel.span());
      Code last = -1;
      for (Index row = 0; row < panel.rows(); ++row) {
        if (!is_present(row)) continue;
        first = std::min(first, periods_[row]);
        last = std::max(last, periods_[row]);
      }
      dates_.resize(std::max(last - first + 1, 0));
      std::iota(dates_.begin(), dates_.end(), first);
    }
    for (Index date = 0; date < dates(); ++date) {
      if (dates_[date] <= (date == 0 ? -1 : dates_[date - 1]) || dates_[date] >= panel.span())
        refuse("dates", "be rising periods of the panel", dates_[date]);
      date_of_period_[dates_[date]] = static_cast<Code>(date);
    }
  }

  void add_survivor(Index earlier, Index row) {
    GroupChange& change = changes_[cell_of(row)];
    const double growth = data_->productivity[row] - data_->productivity[earlier];
    const double share_before = share_of(earlier), share = share_of(row);
    change.survivors_before.add(share_before, data_->productivity[earlier]);
    change.survivors.add(share, data_->productivity[row]);
    change.growth += growth;
    change.within += share_before * growth;
    change.cross += (share - share_before) * growth;
  }

  void add_entrant(Index row, Code first_seen) {
    if (date_of(row) == 0) return;
    GroupChange& change = changes_[cell_of(row)];
    change.entrants.add(share_of(row), data_->productivity[row]);
    if (first_seen <= dates_[date_of(row) - 1])
      change.returning.add(share_of(row), data_->productivity[row]);
  }

  void add_exiter(Index row, Code last_seen) {
    if (row < 0 || date_of(row) + 1 == dates()) return;
    GroupChange& change = changes_[cell_of(row) + 1];
    change.exiters.add(share_of(row), data_->productivity[row]);
    if (last_seen >= dates_[date_of(row) + 1])
      change.interrupted.add(share_of(row), data_->productivity[row]);
  }

  void add_unit(Index begin, Index end) {
    while (begin < end && !is_present(begin)) ++begin;
    while (begin < end && !is_present(end - 1)) --end;
    Index earlier = -1;  // the unit's row at the last date at which it was present
    for (Index row = begin; row < end; ++row) {
      if (!is_present(row) || date_of(row) < 0) continue;
      if (earlier >= 0 && date_of(row) > 0 && cell_of(earlier) + 1 == cell_of(row)) {
        add_survivor(earlier, row);
      } else {
        add_exiter(earlier, periods_[end - 1]);
        add_entrant(row, periods_[begin]);
      }
      earlier = row;
    }
    if (earlier >= 0) add_exiter(earlier, periods_[end - 1]);
  }

  [[nodiscard]] ProductivityTerms terms_of(Index cell) const {
    const GroupLevel& level = levels_[cell];
    const GroupChange& change = changes_[cell];
    const double before = cell % dates() == 0 ? missing : levels_[cell - 1].all.mean();
    ProductivityTerms terms;
    terms.group = static_cast<Code>(cell / dates());
    terms.period = dates_[cell % dates()];
    terms.units = level.all.units;
    terms.level = level.all.mean();
    terms.unweighted_mean = level.productivity / static_cast<double>(terms.units);
    terms.survivors = change.survivors.units;
    terms.entrants = change.entrants.units;
    terms.exiters = change.exiters.units;
    terms.change = terms.level - before;

    terms.mean_change = change.growth / static_cast<double>(terms.survivors);
    terms.covariance_change =
        change.survivors.mean() - change.survivors_before.mean() - terms.mean_change;
    terms.against_survivors =
        change.turnover(change.survivors_before.mean(), change.survivors.mean());
    if (terms.survivors == 0) terms.against_survivors = {missing, missing, missing};

    const bool has_both_dates = !std::isnan(terms.change);
    const double base = has_both_dates ? before : missing;
    terms.within = has_both_dates ? change.within : missing;
    terms.cross = has_both_dates ? change.cross : missing;
    terms.between = change.survivors.excess_over(base) - change.survivors_before.excess_over(base) -
                    change.within - change.cross;
    terms.against_aggregate = change.turnover(base, base);
    return terms;
  }

  const ProductivityData* data_;
  Codes periods_;
  std::vector<Code> date_of_period_;
  std::vector<Code> dates_;
  Index groups_ = 1;
  std::vector<GroupLevel> levels_;  // by group, and then by date
  std::vector<GroupChange> changes_;
};

}  // namespace
}  // namespace detail

std::vector<ProductivityTerms> decompose_productivity(const Panel& panel,
                                                      const ProductivityData& data) {
  using namespace detail;
  check_size("productivity", data.productivity.size(), panel.rows());
  check_size("weights", data.weights.size(), panel.rows());
  if (!data.groups.empty()) check_size("groups", data.groups.size(), panel.rows());
  for (Index row = 0; row < panel.rows(); ++row) {
    check_amount("productivity", data.productivity[row], row);
    check_amount("weights", data.weights[row], row);
    if (data.weights[row] < 0) refuse("weights", "not be negative", data.weights[row], row);
  }
  return ProductivitySums(panel, data).terms();
}

}  // namespace capmetrics
