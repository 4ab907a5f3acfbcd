#include <algorithm>
#include <numeric>

#include "check.hpp"

using namespace capmetrics;

namespace {

// Identifiers `spacing` apart, each with 5 of `span` years, in scattered rows.
void check_against_std_sort(std::int64_t spacing, std::int64_t span) {
  constexpr Index rows = 1000;
  std::vector<std::int64_t> units(rows);
  std::vector<std::int64_t> years(rows);
  for (Index row = 0; row < rows; ++row) {
    const Index key = row * 337 % rows;
    units[row] = (key / 5 - 100) * spacing;
    years[row] = 1990 + key % span;
  }
  std::vector<Row> expected(rows);
  std::iota(expected.begin(), expected.end(), 0);
  std::sort(expected.begin(), expected.end(), [&](Row a, Row b) {
    return std::pair(units[a], years[a]) < std::pair(units[b], years[b]);
  });
  std::vector<Row> order(rows);
  const SortedPanel sorted = sort_panel(units, years, 1, order);
  expect(order == expected && sorted.panel.units() == 200, "the order is that of std::sort");
  for (Index row = 0; row < rows; ++row) {
    expect(sorted.origin + sorted.panel.periods()[row] == years[order[row]], "periods follow it");
  }
  units[1] = units[0];
  years[1] = years[0];
  expect_throw("a repeated key", [&] { sort_panel(units, years, 1, order); });
}

}  // namespace

SUITE(sort) {
  check_against_std_sort(1, 5);                      // a table of every unit and year
  check_against_std_sort(1, 400);                    // that table would be mostly empty
  check_against_std_sort(std::int64_t{1} << 56, 5);  // identifiers must be ranked first

  const std::vector<std::int64_t> units{1, 1, 2};
  const std::vector<std::int64_t> years{1990, 2000, 1995};
  std::vector<Row> order(3);
  expect(sort_panel(units, years, 5, order).in_order, "sorted rows are left alone");
  expect_throw("a year off the step", [&] { sort_panel(units, years, 10, order); });
}
