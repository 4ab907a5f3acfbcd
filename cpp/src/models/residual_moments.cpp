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
    const int least_power = degree == order ? 1 : 0;
    for (int j = least_power; j <= degree - least_power; ++j) powers_.emplace_back(degree - j, j);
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
  }
  fit_products(take_products());
}

const double* ResidualMoments::whole(Variable variable) const {
  return data_->columns[controls_ + (variable == outcome ? 1 : 0)];
}

void ResidualMoments::product(int i, int j, Index begin, Index count, double* out) const {
  const auto factor = [&](int place) { return &residuals_[place < i ? outcome : q][begin]; };
  multiply_each(factor(0), factor(1), count, out);
  for (int place = 2; place < i + j; ++place) multiply_each(out, factor(place), count, out);
}

void ResidualMoments::fill_residuals(Index begin, Index count) {
  for (const Variable variable : {outcome, q}) {
    double* out = &residuals_[variable][begin];
    VectorXd::Map(out, count) = view(whole(variable) + begin, count) * (1 / scales_[variable]);
    for (Index control = 0; control < controls_; ++control) {
      add_scaled(-coefficients_(control, variable) / scales_[variable],
                 data_->columns[control] + begin, count, out);
    }
  }
}

// One pass over the rows computes y, x and the mean of each product. It stores the products below
// the highest degree in `fitted_`, and returns their inner products with the controls.
MatrixXd ResidualMoments::take_products() {
  const Index count = std::ssize(powers_), stored = products_below(order_);
  for (Index place = 0; place < stored; ++place) fitted_.emplace_back(rows_);
  // Each block has a column of sums: those of the products, and then the inner products.
  MatrixXd by_block =
      MatrixXd::Zero(count + controls_ * stored, Blocks{rows_, moment_block_rows}.count());
  each_block_on_threads(rows_, count * (order_ + controls_), [&](Index begin, Index length) {
    fill_residuals(begin, length);
    double* sums = &by_block(0, begin / moment_block_rows);
    VectorXd scratch(length);
    for (Index place = 0; place < count; ++place) {
      double* values = place < stored ? &fitted_[place][begin] : scratch.data();
      product(powers_[place].first, powers_[place].second, begin, length, values);
      sums[place] = mean_of(values, length) * static_cast<double>(length);
    }
    Columns controls;
    for (Index control = 0; control < controls_; ++control)
      controls.push_back(data_->columns[control] + begin);
    Columns products;
    for (const Buffer<>& each : fitted_) products.push_back(&each[begin]);
    add_cross_products(controls, products, length, sums + count, controls_);
  });
  VectorXd totals = VectorXd::Zero(by_block.rows());
  for (Index block = 0; block < by_block.cols(); ++block) totals += by_block.col(block);
  means_ = to_vector(totals.head(count) / static_cast<double>(rows_));
  return totals.tail(controls_ * stored).reshaped(controls_, stored);
}

// F(v) = v - w + the fit of w on the controls, where w is v with the effects removed. The controls
// are orthogonal to the effects, so their inner products with w equal those with v.
void ResidualMoments::fit_products(const MatrixXd& with_controls) {
  const Index count = std::ssize(fitted_);
  std::vector<double*> columns;
  columns.reserve(count);
  for (Buffer<>& each : fitted_) columns.push_back(each.data());
  (void)data_->absorber.remove(Columns(columns.begin(), columns.end()), columns);
  const MatrixXd slopes = detail::product(inverse_squares_, with_controls);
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
