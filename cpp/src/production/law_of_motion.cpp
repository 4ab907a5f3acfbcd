#include "production/law_of_motion.hpp"

namespace capmetrics::detail {
namespace {

// The constant factor that arises from differentiating x^power the given number of times.
double falling_factorial(int power, int times) {
  double factor = 1;
  for (int i = 0; i < times; ++i) factor *= power - i;
  return factor;
}

}  // namespace

LawOfMotion::LawOfMotion(const Pairs& pairs, Values b)
    : pairs_(&pairs), b_(b), powers_(pairs.moving) {
  for (int k = 1; k <= pairs.fixed_powers; ++k) powers_.push_back({0, k});
  const Index width = size() + (pairs.minimizes ? 2 : 1);
  const auto fill = [&](Index begin, MatrixXd& block) {
    const Index count = block.rows();
    pairs.covariates.fill(begin, block);
    fill_powers(Pairs::omega(pairs.before(begin, count), b), begin, 0, 0, block, covariates());
    block.col(size()) = Pairs::omega(pairs.now(begin, count), b);
    if (pairs.minimizes) block.col(size() + 1) = pairs.noise(begin, count);
  };
  coefficients_ = coefficients_from(pairs.covariates.factor(width, fill, &within_), size());
  // Lambda is minus the coefficients of the noise on G.
  if (pairs.minimizes) coefficients_.col(1) *= -1;
}

void LawOfMotion::fill_powers(const VectorXd& w, Index begin, int in_w, int in_p, MatrixXd& block,
                              Index first_col) const {
  const Index count = block.rows();
  for (const auto [j, k] : powers_) {
    double* out = &block(0, first_col++);
    std::fill_n(out, count, falling_factorial(j, in_w) * falling_factorial(k, in_p));
    for (int i = in_w; i < j; ++i) multiply_each(out, w.data(), count, out);
    for (int i = in_p; i < k; ++i) multiply_each(out, pairs_->probabilities(begin), count, out);
  }
}

LawOfMotion::Block LawOfMotion::at(Index begin, Index count) const {
  const Values both(coefficients_.data(), coefficients_.size());
  const Values gamma = both.first(size()), lambda = both.subspan(size());
  Block block;
  block.now = pairs_->now(begin, count);
  block.before = pairs_->before(begin, count);
  const VectorXd w = Pairs::omega(block.before, b_);
  block.terms.resize(count, size());
  pairs_->covariates.fill(begin, block.terms);
  fill_powers(w, begin, 0, 0, block.terms, covariates());
  within_.replace(begin, block.terms);
  block.e = Pairs::omega(block.now, b_);
  within_.replace(begin, block.e, size());
  block.e -= weighted_sum(block.terms, gamma);

  // Returns the powers' derivatives, and sets those of g and l.
  const auto differentiate = [&](int in_w, int in_p, VectorXd Slopes::* slope) {
    MatrixXd powers(count, std::ssize(powers_));
    fill_powers(w, begin, in_w, in_p, powers, 0);
    block.g.*slope = weighted_sum(powers, gamma.subspan(covariates()));
    if (pairs_->minimizes) block.l.*slope = weighted_sum(powers, lambda.subspan(covariates()));
    return powers;
  };
  block.in_w = differentiate(1, 0, &Slopes::w);
  if (pairs_->survival != nullptr) block.in_p = differentiate(0, 1, &Slopes::p);
  if (!pairs_->minimizes) return block;
  VectorXd noise = pairs_->noise(begin, count);
  within_.replace(begin, noise, size() + 1);
  block.s = block.e + noise + weighted_sum(block.terms, lambda);
  differentiate(2, 0, &Slopes::ww);
  if (pairs_->survival != nullptr) differentiate(1, 1, &Slopes::wp);
  return block;
}

}  // namespace capmetrics::detail
