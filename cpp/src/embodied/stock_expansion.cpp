#include "embodied/stock_expansion.hpp"

#include "base/parallel.hpp"
#include "numeric/packet.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index orders = 4;  // the third derivative is used only to measure the error
constexpr Index task_rows = 512;
constexpr double widest_radius = 1e-4;
constexpr double tolerance = 1e-9;  // relative to the part of the derivative that is not collinear

// Converts the three derivatives of J in each row to the derivatives of log J. The level is left as
// J.
void to_log_derivatives(const double* __restrict stocks, Index count, double* __restrict levels,
                        double* __restrict first, double* __restrict second,
                        double* __restrict third) {
  for (Index i = 0; i < count; ++i, stocks += orders) {
    const double inverse = 1 / stocks[0];
    const double slope = stocks[1] * inverse;
    const double curvature = stocks[2] * inverse - slope * slope;
    levels[i] = stocks[0];
    first[i] = slope;
    second[i] = curvature;
    third[i] = stocks[3] * inverse - slope * (3 * curvature + slope * slope);
  }
}

}  // namespace

// Returns the sum of squares of the third derivative.
double StockExpansion::fill(Index first_unit, Index last_unit, const double* quality) {
  const auto offsets = stocks_->sample().offsets();
  const Index begin = offsets[first_unit];
  const Index count = offsets[last_unit] - begin;
  if (count == 0) return 0;
  Buffer<> stocks(count * orders);
  Buffer<> scratch;
  for (Index unit = first_unit; unit < last_unit; ++unit) {
    stocks_->fill<Packets<orders>>(unit, quality, scratch,
                                   &stocks[(offsets[unit] - begin) * orders]);
  }
  Buffer<> spare(2 * count);
  double* levels = spare.data();
  double* third = levels + count;
  to_log_derivatives(stocks.data(), count, levels, &derivatives_[1][begin], &derivatives_[2][begin],
                     third);
  take_logs(levels, count, &derivatives_[0][begin]);
  return dot(third, third, count);
}

void StockExpansion::cover(double gamma) {
  if (std::abs(gamma - centre_) <= radius_) return;
  centre_ = gamma;
  Buffer<> quality(stocks_->periods() * orders);
  for (Index period = 0; period < stocks_->periods(); ++period) {
    double power = stocks_->from_base(period);
    double* derivatives = &quality[period * orders];
    derivatives[0] = std::pow(1 + gamma, power);
    for (Index order = 1; order < orders; ++order) {
      derivatives[order] = derivatives[order - 1] * power-- / (1 + gamma);
    }
  }
  for (Buffer<>& column : derivatives_) column.resize(data_->rows);
  const Index units = stocks_->sample().units();
  const Index tasks = data_->rows / task_rows + 1;
  VectorXd neglected(tasks);
  parallel(tasks, 12 * data_->rows, [&](Index first, Index last) {
    for (Index task = first; task < last; ++task) {
      neglected[task] = fill(units * task / tasks, units * (task + 1) / tasks, quality.data());
    }
  });

  const std::array own{derivatives_[0].data(), derivatives_[1].data(), derivatives_[2].data()};
  squares_ = data_->absorber.remove(Columns(own.begin(), own.end()), own);
  Columns columns = data_->columns;
  columns.insert(columns.end() - 1, own.begin(), own.end());
  upper_ = r_factor(columns, data_->rows);

  const double new_part = std::abs(upper_(data_->exogenous + 1, data_->exogenous + 1));
  const double radius = std::sqrt(2 * tolerance * new_part / std::sqrt(neglected.sum()));
  radius_ = std::isnan(radius) ? 0 : std::min(radius, widest_radius);
}

MatrixXd StockExpansion::upper(double gamma) const {
  const Index stock = data_->exogenous;
  const double step = gamma - centre_;
  MatrixXd moved = upper_.leftCols(stock + 3);
  moved.col(stock) += step * (moved.col(stock + 1) + step / 2 * moved.col(stock + 2));
  moved.col(stock + 1) += step * moved.col(stock + 2);
  moved.col(stock + 2) = upper_.col(stock + 3);
  return r_factor(std::move(moved));
}

StockExpansion::Regressors StockExpansion::release(double gamma, double factor) {
  const double step = gamma - std::exchange(centre_, missing);
  parallel(data_->rows, 3 * data_->rows, [&, step, factor](Index first, Index last) {
    double* __restrict level = derivatives_[0].data();
    double* __restrict slope = derivatives_[1].data();
    const double* __restrict curvature = derivatives_[2].data();
    for (Index row = first; row < last; ++row) {
      level[row] += step * (slope[row] + step / 2 * curvature[row]);
      slope[row] = factor * (slope[row] + step * curvature[row]);
    }
  });
  return {std::move(derivatives_[0]), std::move(derivatives_[1]), std::sqrt(squares_[0]),
          std::abs(factor) * std::sqrt(squares_[1])};
}

}  // namespace capmetrics::detail
