#include <random>

#include "check.hpp"
#include "exercise.hpp"

using namespace capmetrics;

SUITE(boundary) {
  const Panel panel = Panel::balanced(2, 2);
  std::vector<double> right(4, 1);
  std::vector<double> wrong(3, 1);
  const std::vector<Code> periods{0, 1, 0, 1};
  expect_throw("offsets past the end", [&] { Panel(std::vector<Index>{0, 9, 4}, periods); });
  expect_throw("periods that fall", [&] { Panel(std::vector<Index>{0, 4}, periods); });
  expect_throw("a short output", [&] { lowpass(panel, right, {}, wrong); });
  expect_throw("a row outside", [&] { gather(wrong, std::vector<Row>{0, 1, 2, 3}, right); });
  expect_throw("an unknown column", [&] { evaluate(panel, {}, {}, {column(0)}, {right}); });
  expect_throw("a deep expression", [] {
    for (Expr deep = 1.0;;) deep = deep + 1;
  });
  expect_throw<std::out_of_range>("a cell outside", [] { (void)Matrix{1, 1, {0}}.at(0, 1); });

  std::mt19937 engine(1);  // NOLINT(bugprone-random-generator-seed): the cases must repeat
  int accepted = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::vector<std::uint8_t> bytes(1500);
    // Odd trials avoid the bytes that ask for something awkward, and so reach deeper.
    for (auto& byte : bytes)
      byte = static_cast<std::uint8_t>(engine() % (trial % 2 == 0 ? 256 : 31));
    accepted += exercise::run(bytes) ? 1 : 0;
  }
  expect(accepted > 4000, "many random calls are valid ones");
}
