#include "text/plain_numbers.hpp"

#include <algorithm>

#ifdef __AVX2__
#include <immintrin.h>

#include <bit>
#include <cmath>
#include <cstring>
#include <functional>

#include "text/digits.hpp"
#endif

namespace capmetrics::detail {

#ifdef __AVX2__
namespace {

using Byte = std::uint8_t;

constexpr Byte code_of(Spelling spelling) { return static_cast<Byte>(spelling); }

// Each step is a short loop over a strip of cells. Only the second step handles the cells one at a
// time, so it does as little as possible. The other steps have no branch and use one element type,
// bytes or doubles, so that the compiler vectorises them.
class PlainStrip {
 public:
  static constexpr Index capacity = 256;
  static constexpr std::int32_t window = 32;  // the bytes that are read, ending where the cell ends

  // Reads the text from `window` + 1 bytes before each cell's end to one byte after that end.
  void read(std::string_view text, const std::int32_t* offsets, Index cells, double* values,
            Byte* spellings) {
    for (Index i = 0; i < cells; ++i)
      sizes_[i] = static_cast<Byte>(std::min(offsets[i + 1] - offsets[i], window));
    for (Index i = 0; i < cells; ++i) take_apart(i, &text[offsets[i]], &text[offsets[i + 1]]);
    for (Index i = 0; i < cells; ++i) spell(i);
    std::copy_n(spellings_.begin(), cells, spellings);
    for (Index i = 0; i < cells; ++i) divisors_[i] = signed_tens[scales_[i]];
    std::int64_t doubts = 0;
    for (Index i = 0; i < cells; ++i) {
      const auto [larger, smaller] = value(i);
      values[i] = larger;
      doubts += std::int64_t{larger != smaller};
    }
    for (Index i = 0; doubts > 0 && i < cells; ++i) {
      if (const auto [larger, smaller] = value(i); larger != smaller)
        spellings[i] = code_of(Spelling::text);
    }
  }

 private:
  static constexpr Byte longest_whole = 15;  // a double holds this many digits exactly
  static constexpr Byte longest_marked = exact_tens.size();  // with the mark

  static __m256i load(const char* bytes) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes));
  }

  // A mask of a window's last bytes.
  static __m256i last_bytes(Index count) {
    static constexpr auto step = [] {
      std::array<char, 2 * window> bytes{};
      std::fill(bytes.begin() + window, bytes.end(), '\xff');
      return bytes;
    }();
    return load(step.data() + count);
  }

  // The digits of a window as four numbers of eight.
  static __m128i in_eights(__m256i digits) {
    const __m256i twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
    const __m256i fours = _mm256_madd_epi16(twos, _mm256_set1_epi32(1 << 16 | 100));
    return _mm_madd_epi16(
        _mm_packs_epi32(_mm256_castsi256_si128(fours), _mm256_extracti128_si256(fours, 1)),
        _mm_set1_epi32(1 << 16 | 10'000));
  }

  void take_apart(Index i, const char* begin, const char* end) {
    const Index size = sizes_[i];
    const __m256i zeros = _mm256_set1_epi8('0');
    const __m256i own =
        _mm256_and_si256(_mm256_xor_si256(load(end - window), zeros), last_bytes(size));
    // The addition sets the top bit of every byte that is not a digit.
    const std::uint32_t others =
        _mm256_movemask_epi8(_mm256_adds_epu8(own, _mm256_set1_epi8(128 - 10)));
    const Index decimals = std::countl_zero(others);
    // The digits before the decimal mark move one place to the right, and overwrite the mark. A
    // minus sign has a lower code than '0', and becomes a zero.
    const __m256i moved =
        _mm256_subs_epu8(_mm256_and_si256(load(end - window - 1), last_bytes(size - 1)), zeros);
    const __m128i eights = in_eights(_mm256_blendv_epi8(moved, own, last_bytes(decimals)));
    _mm_storeu_si128(reinterpret_cast<__m128i*>(&eights_[2 * i]), eights);
    others_[i] = static_cast<Byte>(std::popcount(others));
    decimals_[i] = static_cast<Byte>(decimals);
    marks_[i] = *(end - 1 - decimals);
    std::memcpy(&openings_[2 * i], begin, 2);
  }

  // Chooses by arithmetic, since compilers turn nested conditions into branches.
  static Byte choose(bool condition, Byte yes, Byte no) {
    return no ^ ((yes ^ no) & -Byte{condition});
  }

  void spell(Index i) {
    const Byte first = openings_[2 * i], second = openings_[2 * i + 1];
    const bool negative = first == '-', zero_led = choose(negative, second, first) == '0';
    const Byte size = sizes_[i] - Byte{negative}, marks = others_[i] - Byte{negative};
    const bool is_comma = marks_[i] == ',', is_point = marks_[i] == '.';
    const bool is_whole = (marks == 0) & (size >= 1) & (size <= longest_whole);
    const bool is_marked =
        (marks == 1) & (is_comma | is_point) & (size >= 2) & (size <= longest_marked);
    const bool may_group = (decimals_[i] == 3) & (size >= 5) & (size <= 7) & !zero_led;
    const Byte digits =
        choose(zero_led & (size > 1), code_of(Spelling::code), code_of(Spelling::whole));
    const Byte whole = choose(negative, code_of(Spelling::negative), digits);
    const Byte by_comma =
        choose(may_group, code_of(Spelling::maybe_comma), code_of(Spelling::comma));
    const Byte by_point =
        choose(may_group, code_of(Spelling::maybe_point), code_of(Spelling::point));
    const Byte marked = choose(is_comma, by_comma, by_point);
    spellings_[i] = choose(is_whole, whole, choose(is_marked, marked, code_of(Spelling::text)));
    scales_[i] = choose(is_marked, decimals_[i], 0) + choose(negative, exact_tens.size(), 0);
  }

  // AVX2 cannot convert a 64-bit integer to a double. So the integer is placed in the low bits of
  // 2^52, and 2^52 is subtracted.
  static double as_double(std::uint64_t small) {
    return std::bit_cast<double>(small | std::bit_cast<std::uint64_t>(0x1p52)) - 0x1p52;
  }

  // The digits and their quotient are each held as the sum of two doubles, to about 100 bits. The
  // quotient is rounded twice: once after a tiny increase, and once after a tiny decrease. The two
  // results differ only if the quotient is almost halfway between two doubles. Such a cell is left
  // to the general grammar.
  [[nodiscard]] std::pair<double, double> value(Index i) const {
    const std::uint64_t front = eights_[2 * i], back = eights_[2 * i + 1];
    const double high = std::fma(as_double(front >> 32), 1e8, as_double(back & 0xffffffff)),
                 low = as_double(back >> 32);
    const double whole = std::fma(high, 1e8, low), lost = std::fma(high, 1e8, -whole) + low;
    const double inverse = 1 / divisors_[i], quotient = whole * inverse;
    const double rest = (std::fma(-quotient, divisors_[i], whole) + lost) * inverse;
    return {quotient + std::fma(quotient, 0x1p-90, rest),
            quotient + std::fma(quotient, -0x1p-90, rest)};
  }

  static constexpr auto signed_tens = [] {
    std::array<double, 2 * exact_tens.size()> each{};
    std::ranges::transform(exact_tens, std::ranges::copy(exact_tens, each.begin()).out,
                           std::negate{});
    return each;
  }();

  std::array<std::uint64_t, 2 * capacity> eights_;
  std::array<double, capacity> divisors_;
  std::array<Byte, 2 * capacity> openings_;  // each cell's first two bytes
  std::array<char, capacity> marks_;         // each cell's last byte that is not a digit
  std::array<Byte, capacity> others_;        // how many of each cell's bytes are not digits
  std::array<Byte, capacity> sizes_, decimals_, scales_, spellings_;
};

}  // namespace
#endif

void read_plain_numbers([[maybe_unused]] std::string_view text,
                        [[maybe_unused]] std::span<const std::int32_t> offsets,
                        [[maybe_unused]] Output values, std::span<std::uint8_t> spellings) {
  std::ranges::fill(spellings, static_cast<std::uint8_t>(Spelling::text));
#ifdef __AVX2__
  // Cells too near either end of the text are left to the general grammar.
  const auto ends = offsets.subspan(1);
  const Index first = std::ranges::upper_bound(ends, Index{PlainStrip::window}) - ends.begin();
  const Index last = std::ranges::lower_bound(ends, std::ssize(text)) - ends.begin();
  PlainStrip strip;
  for (Index cell = first; cell < last; cell += PlainStrip::capacity) {
    strip.read(text, &offsets[cell], std::min(last - cell, PlainStrip::capacity), &values[cell],
               &spellings[cell]);
  }
#endif
}

}  // namespace capmetrics::detail
