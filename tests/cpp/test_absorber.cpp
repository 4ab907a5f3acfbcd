#include <algorithm>

#include "check.hpp"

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
