// The Hodrick-Prescott trend, by block elimination of its banded equations.
//
// The unknowns are each period's level l, and its slope b to the next period. Let s = (l, b) for
// the current period. Minimised over all earlier unknowns, the objective's terms up to that period
// form a quadratic s'Js - 2h's. To advance one period, write l' and b' for the next period's
// unknowns. Substitute l = l' - b, add the penalty smoothing * (b' - b)^2, and minimise over b. A
// backward pass then recovers each period's level and slope.
//
// J and its determinant are updated without any subtraction, so the result is accurate for any
// smoothing. A Cholesky factor of the equations in levels would lose digits when the smoothing is
// large.
#include <algorithm>
#include <atomic>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "capmetrics/filter.hpp"
#include "numeric/elementary.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics {
namespace detail {
namespace {

// The part of the elimination that depends only on which periods have a value.
class TrendFactor {
 public:
  explicit TrendFactor(double smoothing) : smoothing_(smoothing) {}

  [[nodiscard]] Index periods() const { return std::ssize(steps_); }

  void clear() { steps_.clear(); }

  void add_period(bool has_value) {
    Step next = steps_.empty() ? Step{} : moved(steps_.back());
    if (has_value) {
      next.level += 1;
      next.determinant += next.slope;
    }
    const double pivot = next.slope + 2 * next.coupling + next.level;
    next.inverse = 1 / (pivot + smoothing_);
    next.kept = smoothing_ == infinity ? 1 : smoothing_ * next.inverse;
    next.pulled = (next.coupling + next.level) * next.inverse;
    steps_.push_back(next);
  }

  // `values` covers the first periods, and its first and last entries must not be missing. It may
  // be the same array as `trend`.
  void solve(Values values, double* trend) const {
    const Index last = std::ssize(values) - 1;
    const double origin = values[0];
    const auto deviation = [&](Index t) { return std::isnan(values[t]) ? 0 : values[t] - origin; };
    double of_level = 0, of_slope = 0;  // h
    for (Index t = 0; t < last; ++t) {
      const Step& step = steps_[t];
      const double value = deviation(t), excess = (of_slope - value) - of_level;
      of_level = multiply_add(step.pulled, excess, of_level + value);
      of_slope = step.kept * excess;
      trend[t] = step.inverse * excess;
    }
    of_level += deviation(last);
    const Step& end = steps_[last];
    double level = (end.slope * of_level + end.coupling * of_slope) / end.determinant;
    double slope = (end.level * of_slope + end.coupling * of_level) / end.determinant;
    trend[last] = origin + level;
    for (Index t = last - 1; t >= 0; --t) {
      slope = multiply_add(steps_[t].pulled, level, multiply_add(steps_[t].kept, slope, trend[t]));
      level -= slope;
      trend[t] = origin + level;
    }
  }

 private:
  struct Step {
    double level = 0;  // J is [level, -coupling; -coupling, slope]
    double coupling = 0;
    double slope = 0;
    double determinant = 0;
    double inverse = 0;  // 1 / (the pivot + the smoothing)
    double kept = 0;     // the weight of the next slope in this one
    double pulled = 0;   // the weight of the next level in this slope
  };

  static Step moved(const Step& step) {
    return {.level = step.determinant * step.inverse + step.level * step.kept,
            .coupling = (step.coupling + step.level) * step.kept,
            .slope = (step.slope + 2 * step.coupling + step.level) * step.kept,
            .determinant = step.determinant * step.kept};
  }

  double smoothing_;
  std::vector<Step> steps_;
};

class TrendBuilder {
 public:
  TrendBuilder(Values values, double smoothing, Output out)
      : values_(values),
        out_(out),
        is_smoothed_(smoothing > 0),
        complete_(smoothing),
        own_(smoothing) {}

  // Returns false if the unit has too few values.
  bool build(const Unit& unit) {
    Index begin = unit.begin, end = unit.end, known = unit.size();
    if (!all_finite(&values_[begin], known)) {
      for (Index row = begin; row < end; ++row) {
        check_amount("variable", values_[row], row);
        out_[row] = missing;
        known -= std::isnan(values_[row]) ? 1 : 0;
      }
      while (begin < end && std::isnan(values_[begin])) ++begin;
      while (begin < end && std::isnan(values_[end - 1])) --end;
    }
    if (known < 3) {
      std::fill_n(&out_[unit.begin], unit.size(), missing);
      return false;
    }
    if (!is_smoothed_) {
      std::copy_n(&values_[begin], end - begin, &out_[begin]);
    } else if (known ==
               (unit.has_gap() ? unit.periods[end - 1] - unit.periods[begin] + 1 : end - begin)) {
      while (complete_.periods() < known) complete_.add_period(true);
      complete_.solve(values_.subspan(begin, known), &out_[begin]);
    } else {
      build_with_holes(unit.periods, begin, end);
    }
    return true;
  }

 private:
  void build_with_holes(const Code* periods, Index begin, Index end) {
    const Code first = periods[begin];
    by_period_.assign(periods[end - 1] - first + 1, missing);
    for (Index row = begin; row < end; ++row) by_period_[periods[row] - first] = values_[row];
    own_.clear();
    for (const double value : by_period_) own_.add_period(!std::isnan(value));
    own_.solve(by_period_, by_period_.data());
    for (Index row = begin; row < end; ++row) out_[row] = by_period_[periods[row] - first];
  }

  Values values_;
  Output out_;
  bool is_smoothed_;
  TrendFactor complete_;  // the factor for every unit that has no missing period
  TrendFactor own_;
  std::vector<double> by_period_;
};

}  // namespace
}  // namespace detail

Index hp_trend(const Panel& panel, Values values, double smoothing, Output out) {
  using namespace detail;
  check_size("variable", values.size(), panel.rows());
  check_size("out", out.size(), panel.rows());
  if (!(smoothing >= 0)) refuse("smoothing", "be 0 or more, such as 1600 for quarters", smoothing);
  const Units units(panel);
  std::atomic<Index> too_short = 0;
  parallel_units(panel, 8, [&](Index first, Index last) {
    TrendBuilder builder(values, smoothing, out);
    Index count = 0;
    for (Index unit = first; unit < last; ++unit) count += builder.build(units[unit]) ? 0 : 1;
    too_short += count;
  });
  return too_short;
}

}  // namespace capmetrics
