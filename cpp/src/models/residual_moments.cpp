#include "models/residual_moments.hpp"

#include "numeric/row_blocks.hpp"

namespace capmetrics::detail {
namespace {

constexpr Index moment_block_rows = 1024;

// Calls use(begin, count) for each block of rows, on threads.
template <class Use>
void each_block_on_threads(Index rows, Index work_a_row, Use use) {
  const Blocks blocks{rows, moment_block_rows};
  parallel(blocks.count(), rows * work_a_row, [&](Index first, Index last) {
    for (Index block = first; block < last; ++block) use(blocks.begin(block), blocks.length(block));
  });
}

}  // namespace

ResidualMoments::ResidualMoments(const Absorbed& data, const MatrixXd& upper, int order)
    : data_(&data), rows_(data.rows), controls_(std::ssize(data.columns) - 2), order_(order) {
  for (int degree = 2; degree <= order; ++degree) {
    for (int j = 0; j <= degree; ++j) powers_.emplace_back(degree - j, j);
  }
  const MatrixXd inverse = invert_upper(upper.block(0, 0, controls_, controls_));
  inverse_squares_ = detail::product(inverse, inverse.transpose());
  coefficients_.resize(controls_, 2);
  for (const Variable variable : {outcome, q}) {
    const VectorXd column = upper.col(controls_ + (variable == outcome ? 1 : 0));
    const auto rows = static_cast<double>(rows_);
    coefficients_.col(variable) = detail::product(inverse, column.head(controls_));
    scales_[variable] = std::sqrt(column.tail(2).squaredNorm() / rows);
    whole_variances_[variable] = column.squaredNorm() / rows / std::pow(scales_[variable], 2);
    residuals_[variable].resize(rows_);
    each_block_on_threads(rows_, controls_ + 1, [&](Index begin, Index count) {
      double* out = &residuals_[variable][begin];
      std::fill_n(out, count, 0.0);
      add_scaled(1 / scales_[variable], whole(variable) + begin, count, out);
      for (Index control = 0; control < controls_; ++control) {
        add_scaled(-coefficients_(control, variable) / scales_[variable],
                   data.columns[control] + begin, count, out);
      }
    });
  }
  take_means();
  fit_products();
}

const double* ResidualMoments::whole(Variable variable) const {
  return data_->columns[controls_ + (variable == outcome ? 1 : 0)];
}

void ResidualMoments::product(int i, int j, Index begin, Index count, double* out) const {
  const auto factor = [&](int place) { return &residuals_[place < i ? outcome : q][begin]; };
  multiply_each(factor(0), factor(1), count, out);
  for (int place = 2; place < i + j; ++place) multiply_each(out, factor(place), count, out);
}

void ResidualMoments::take_means() {
  const Index count = std::ssize(powers_);
  MatrixXd by_block(count, Blocks{rows_, moment_block_rows}.count());
  each_block_on_threads(rows_, order_ * count, [&](Index begin, Index length) {
    VectorXd values(length);
    for (Index place = 0; place < count; ++place) {
      product(powers_[place].first, powers_[place].second, begin, length, values.data());
      by_block(place, begin / moment_block_rows) =
          mean_of(values.data(), length) * static_cast<double>(length) / static_cast<double>(rows_);
    }
  });
  means_.assign(count, 0.0);
  for (Index block = 0; block < by_block.cols(); ++block)
    add_scaled(1, &by_block(0, block), count, means_.data());
}

// F(v) = v - w + the fit of w on the controls, where w is v with the effects removed.
void ResidualMoments::fit_products() {
  const Index count = position(order_, 0);
  std::vector<double*> columns;
  columns.reserve(count);
  for (Index place = 0; place < count; ++place)
    columns.push_back(fitted_.emplace_back(rows_).data());
  each_block_on_threads(rows_, 2 * count, [&](Index begin, Index length) {
    for (Index place = 0; place < count; ++place)
      product(powers_[place].first, powers_[place].second, begin, length, columns[place] + begin);
  });
  const Columns remainders(columns.begin(), columns.end());
  (void)data_->absorber.remove(remainders, columns);
  MatrixXd sums = MatrixXd::Zero(controls_, count);
  if (controls_ > 0) {
    add_cross_products(ColumnSpan(data_->columns).first(controls_), remainders, rows_, sums.data(),
                       controls_);
  }
  const MatrixXd slopes = detail::product(inverse_squares_, sums);
  each_block_on_threads(rows_, count * (controls_ + 3), [&](Index begin, Index length) {
    VectorXd whole_product(length);
    for (Index place = 0; place < count; ++place) {
      double* out = columns[place] + begin;
      product(powers_[place].first, powers_[place].second, begin, length, whole_product.data());
      VectorXd::Map(out, length) = whole_product - view(out, length);
      for (Index control = 0; control < controls_; ++control)
        add_scaled(slopes(control, place), data_->columns[control] + begin, length, out);
    }
  });
}

Statistic ResidualMoments::mean_at(Index place, double value) const {
  return {value, VectorXd::Unit(size(), place)};
}

Statistic ResidualMoments::moment(int i, int j) const {
  if (i + j < 2) return {i + j == 0 ? 1.0 : 0.0, VectorXd::Zero(size())};
  return mean_at(position(i, j), means_[position(i, j)]);
}

Statistic ResidualMoments::whole_variance(Variable variable) const {
  return mean_at(std::ssize(means_) + variable, whole_variances_[variable]);
}

// A coefficient depends on the mean of each control times the residual. Those means are zero at the
// estimate.
Statistic ResidualMoments::coefficient(Variable variable, Index control) const {
  Statistic found{coefficients_(control, variable) / scales_[variable], VectorXd::Zero(size())};
  found.gradient.segment(std::ssize(means_) + 2 + variable * controls_, controls_) =
      static_cast<double>(rows_) * inverse_squares_.col(control);
  return found;
}

void ResidualMoments::moment_influence(Index place, Index begin, Index count, double* out) const {
  const auto [i, j] = powers_[place];
  product(i, j, begin, count, out);
  auto result = VectorXd::Map(out, count);
  result.array() -= means_[place];
  if (i + j == 2) return;  // F(y) and F(x) are zero
  const auto correction = [&](Variable variable, Index lower) {
    return view(&residuals_[variable][begin], count)
        .cwiseProduct(view(&fitted_[lower][begin], count));
  };
  if (i > 0) result -= static_cast<double>(i) * correction(outcome, position(i - 1, j));
  if (j > 0) result -= static_cast<double>(j) * correction(q, position(i, j - 1));
}

void ResidualMoments::influence(Index place, Index begin, Index count, double* out) const {
  const Index beyond = place - std::ssize(means_);
  if (beyond < 0) {
    moment_influence(place, begin, count, out);
  } else if (beyond < 2) {
    const auto variable = static_cast<Variable>(beyond);
    VectorXd::Map(out, count) =
        (view(whole(variable) + begin, count) * (1 / scales_[variable])).array().square() -
        whole_variances_[variable];
  } else {
    multiply_each(data_->columns[(beyond - 2) % controls_] + begin,
                  &residuals_[(beyond - 2) / controls_][begin], count, out);
  }
}

MatrixXd ResidualMoments::covariance(const ScoreCovariance& dependence) const {
  const MatrixXd sum =
      dependence.sum(size(), [this](Index place, Index begin, Index count, double* out) {
        influence(place, begin, count, out);
      });
  return sum / std::pow(static_cast<double>(rows_), 2);
}

}  // namespace capmetrics::detail
