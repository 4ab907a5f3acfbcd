#include <cstdlib>
#include <numeric>

#include "capmetrics/detail/numbers.hpp"
#include "check.hpp"

using namespace capmetrics;

// Columns of every small size, in memory of just their size, so that a sanitizer sees a stray read.
SUITE(text) {
  const std::vector<std::string> cells{"7", "-12.5", "", "0.0012345678901234567", "3", "1e3", "-4"};
  for (std::size_t first = 0; first < cells.size(); ++first) {
    std::string joined;
    std::vector<std::int32_t> offsets{0};
    std::vector<double> expected;
    for (std::size_t rows = 1; rows < 1100; ++rows) {
      const std::string& cell = cells[(first + rows) % cells.size()];
      joined += cell;
      offsets.push_back(static_cast<std::int32_t>(joined.size()));
      expected.push_back(cell.empty() ? NAN : std::strtod(cell.c_str(), nullptr));
      if (rows > 40 && rows < 1020) continue;
      const std::vector<char> text(joined.begin(), joined.end());
      std::vector<double> values(rows);
      std::vector<std::uint8_t> spellings(rows);
      const detail::SpellingCounts counts =
          detail::read_numbers({text.data(), text.size()}, offsets, values, spellings);
      expect_near(values, expected, "a cell is what strtod makes of it", 0);
      expect(std::reduce(counts.begin(), counts.end()) == std::ssize(values), "each is counted");
    }
  }
  std::vector<double> values(2);
  std::vector<std::uint8_t> spellings(2);
  for (const std::vector<std::int32_t>& offsets : {std::vector{0, 9, 2}, {0, 1, 4}, {-1, 1, 2}}) {
    expect_throw("offsets outside the text",
                 [&] { detail::read_numbers("123", offsets, values, spellings); });
  }
}
