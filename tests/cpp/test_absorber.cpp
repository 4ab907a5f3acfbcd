#include <algorithm>

#include "check.hpp"
#include "regression/sparse_factor.hpp"

using namespace capmetrics;

namespace {

// The residual is right if it is orthogonal to every dummy, and effects leave it unchanged.
void check_two_effects(Code first_groups, Code second_groups) {
  const Index rows = 12 * Index{first_groups};
  const std::vector<double> luck = noise(rows, 1);
  std::vector<Code> first(rows);
  std::vector<Code> second(rows);
  std::vector<double> plain = noise(rows, 2);
  std::vector<double> shifted(rows);
  for (Code row = 0; row < rows; ++row) {
    first[row] = row / 12;
    second[row] = row % 2 == 0 ? row / 2 % second_groups
                               : static_cast<Code>((luck[row] + 0.5) * (second_groups - 1));
    shifted[row] = plain[row] + std::sin(first[row]) + std::cos(second[row]);
  }
  const Index rank = absorb({{first, {}}, {second, {}}}, {plain, shifted});
  expect(rank == first_groups + second_groups - 1, "two connected effects lose one dummy");
  expect_near(shifted, plain, "effects change no residual", 1e-9);
  for (const auto* groups : {&first, &second}) {
    std::vector<double> sums(first_groups);
    group_sums(plain, *groups, sums);
    expect_near(sums, std::vector<double>(first_groups), "residuals sum to zero by group", 1e-9);
  }
}

}  // namespace

SUITE(absorber) {
  check_two_effects(40, 7);       // factored, with a dense table of products
  check_two_effects(90, 60);      // factored, with a sparse one
  check_two_effects(1700, 1600);  // by conjugate gradients

  const std::vector<Code> groups{0, 0, 0, 1};
  const std::vector<double> time{0, 1, 2, 5};
  std::vector<double> values{1, 5, 3, 9};
  expect(absorb({{groups, time}}, {values}) == 3, "a group of one row has no trend");
  expect_near(values, {-1, 2, -1, 0}, "residuals around a trend");
}

// Conjugate gradients would hide a wrong factor, and only be slow. So it is tested alone, on a
// chain of owners. The first firm meets too many of them to be eliminated ahead of the ordering.
SUITE(sparse_factor) {
  using detail::MatrixXd;
  constexpr Code firms = 150, owners = 100, rows = 100 + 3 * (firms - 1);
  std::vector<Code> firm(rows), owner(rows);
  MatrixXd written = MatrixXd::Zero(rows, firms + owners);
  for (Code row = 0; row < rows; ++row) {
    firm[row] = row < 100 ? 0 : 1 + (row - 100) / 3;
    owner[row] = row < 100 ? row % 80 : (firm[row] + row % 2) % owners;
    written(row, firm[row]) = written(row, firms + owner[row]) = 1;
  }
  const MatrixXd products = detail::cross(written, written);
  const MatrixXd links = products.topRightCorner(firms, owners);
  const MatrixXd shares = products.diagonal().head(firms).cwiseInverse().asDiagonal() * links;
  const MatrixXd schur = products.bottomRightCorner(owners, owners) - detail::cross(links, shares);
  const MatrixXd target = detail::product(schur, detail::view(noise(owners, 3)));

  const detail::Dummies dummies{
      rows, firms + owners, {{firm.data(), nullptr, 0}, {owner.data(), nullptr, firms}}};
  const auto solve = detail::factor_dummies(dummies, firms, products.diagonal());
  expect_near(detail::to_vector(detail::product(schur, solve(target))), detail::to_vector(target),
              "the factor solves with the Schur complement", 1e-8);
}
