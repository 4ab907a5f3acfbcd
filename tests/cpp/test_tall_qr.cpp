#include <algorithm>
#include <numeric>

#include "check.hpp"
#include "numeric/row_blocks.hpp"

using namespace capmetrics;

namespace {

// R is right if it is upper triangular, and R'R is X'X.
void check_factor(Index rows, Index width) {
  std::vector<std::vector<double>> storage;
  detail::Columns columns;
  for (Index col = 0; col < width; ++col)
    columns.push_back(storage.emplace_back(noise(rows, static_cast<unsigned>(col))).data());
  if (width > 2) std::ranges::fill(storage[1], 0.0);
  if (width > 4) std::ranges::copy(storage[0], storage[3].begin());

  const detail::MatrixXd upper = detail::r_factor(columns, rows);
  const detail::MatrixXd by_block = detail::r_factor(
      rows, width,
      [&](Index begin, detail::MatrixXd& block) { detail::copy_rows(columns, begin, block, 0); });
  std::vector<double> from_factor, from_rows;
  bool is_triangular = true;
  for (Index j = 0; j < width; ++j) {
    for (Index i = 0; i < width; ++i) {
      is_triangular = is_triangular && (i <= j || upper(i, j) == 0);
      from_factor.push_back(
          std::inner_product(&upper(0, i), &upper(0, i) + width, &upper(0, j), 0.0));
      from_rows.push_back(std::inner_product(columns[i], columns[i] + rows, columns[j], 0.0));
    }
  }
  const std::string shape = std::to_string(rows) + " by " + std::to_string(width);
  expect(is_triangular, "R is triangular, " + shape);
  expect_near(from_factor, from_rows, "R'R is X'X, " + shape,
              1e-14 * static_cast<double>(rows + 1));
  expect(std::equal(upper.data(), upper.data() + upper.size(), by_block.data()),
         "columns and blocks give the same R, " + shape);
}

}  // namespace

SUITE(tall_qr) {
  for (const Index rows : {1, 3, 17, 505, 1000}) {
    for (const Index width : {1, 2, 3, 4, 5, 8, 13}) check_factor(rows, width);
  }
  check_factor(20'000, 5);  // in several tasks

  // These columns differ by 1e-9, which X'X would round away.
  const std::vector<double> first{1, 1e-9, 0}, second{1, 0, 1e-9};
  const detail::MatrixXd upper = detail::r_factor({first.data(), second.data()}, 3);
  expect(std::abs(std::abs(upper(1, 1)) / (1e-9 * std::sqrt(2.0)) - 1) < 1e-6,
         "a small pivot keeps its digits");
}
