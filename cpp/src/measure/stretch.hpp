// The periods between two benchmarks, and the search for the shift in depreciation that joins them.
//
// As long as the stocks are positive, each stock falls as the shift rises. So there is at most one
// root, and Halley's method can fall back on bisection.
#pragma once

#include "measure/stock_rule.hpp"
#include "measure/unit_runs.hpp"

namespace capmetrics::detail {

class Stretch {
 public:
  // `real` and `rates` run from the period after the first benchmark to the period of the second.
  // `stock` starts one period earlier, and has the two benchmarks at its ends.
  Stretch(Values real, const Broadcast& rates, double exposed, Output stock, StockReport& found)
      : real_(real), rates_(rates), exposed_(exposed), stock_(stock), found_(&found) {
    without_stride(rates_, [&](auto own) { start(own); });
  }

  // Takes one step of the search. Returns whether another step is needed.
  bool improve() {
    if (!is_solved_) without_stride(rates_, [&](auto own) { step(own); });
    return !is_solved_;
  }

  // Writes the stocks between the benchmarks, which are missing if there is no root.
  void finish() const {
    without_stride(rates_, [*this](auto own) {
      double stock = stock_[0];
      for (Index period = 0; period + 1 < size(); ++period)
        stock_[period + 1] = stock =
            next_stock(stock, real_[period], own[period] + shift_, exposed_);
    });
    if (!std::isnan(shift_)) widen_shifts(shift_, shift_, *found_);
    if (size() == 1) return;
    if (std::isnan(shift_)) found_->unreachable = 1;
    if (lowest_rate_ + shift_ < -1e-12) found_->appreciating = 1;
  }

 private:
  [[nodiscard]] Index size() const { return std::ssize(real_); }

  // The first guess assumes that the stock moves in a straight line.
  template <class Rates>
  void start(Rates rates) {
    double invested = 0, total_rate = 0, lowest = rates[0], highest = rates[0];
    for (Index period = 0; period < size(); ++period) {
      invested += real_[period];
      total_rate += rates[period];
      lowest = std::min(lowest, rates[period]);
      highest = std::max(highest, rates[period]);
    }
    lowest_rate_ = lowest;
    high_ = limit_ = 1 - highest;
    const auto periods = static_cast<double>(size());
    const double change = stock_.back() - stock_[0];
    const double at_risk = periods * stock_[0] + change * (periods - 1) / 2 + exposed_ * invested;
    move_to((invested - change) / at_risk - total_rate / periods);
  }

  template <class Rates>
  void step(Rates rates) {
    // The last stock, and its first two derivatives in the shift.
    double stock = next_stock(stock_[0], real_[0], rates[0] + shift_, exposed_);
    double slope = -multiply_add(exposed_, real_[0], stock_[0]), curvature = 0, lowest = infinity;
    for (Index period = 1; period < size(); ++period) {
      const double rate = rates[period] + shift_;
      lowest = lowest < stock ? lowest : stock;
      curvature = multiply_add(1 - rate, curvature, -2 * slope);
      slope = multiply_add(1 - rate, slope, -multiply_add(exposed_, real_[period], stock));
      stock = next_stock(stock, real_[period], rate, exposed_);
    }
    const double gap = stock - stock_.back();
    const double next =
        gap == 0 ? shift_ : shift_ - 2 * gap * slope / (2 * slope * slope - gap * curvature);
    // After a step below 1e-4 divided by the number of periods, the remaining error is about 1e-13
    // of the stock.
    if (lowest > 0 && static_cast<double>(size()) * std::abs(gap) <= -1e-4 * slope) {
      stop_at(next > -1 && next < limit_ ? next : missing);
      return;
    }
    const bool is_too_low = lowest > 0 && gap > 0;
    low_ = is_too_low ? shift_ : low_;
    high_ = is_too_low ? high_ : shift_;
    move_to(lowest > 0 ? next : missing);
    if (std::isnan(gap) || !(high_ - low_ > 1e-15)) stop_at(missing);
  }

  void move_to(double shift) {
    shift_ = shift > low_ && shift < high_ ? shift : (low_ + high_) / 2;
  }

  void stop_at(double shift) {
    shift_ = shift;
    is_solved_ = true;
  }

  Values real_;
  Broadcast rates_;
  double exposed_;
  Output stock_;
  StockReport* found_;
  double lowest_rate_ = 0;
  double limit_ = 1;  // at this shift, some period would lose its whole stock
  double low_ = -1;   // the root lies between these two
  double high_ = 1;
  double shift_ = 0;
  bool is_solved_ = false;
};

}  // namespace capmetrics::detail
