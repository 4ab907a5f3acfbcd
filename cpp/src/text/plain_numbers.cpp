#include "text/plain_numbers.hpp"

#include <algorithm>

#ifdef __AVX2__
#include <immintrin.h>

#include <bit>
#include <cmath>
#include <cstring>

#include "text/digits.hpp"
#endif

namespace capmetrics::detail {

#ifdef __AVX2__
namespace {

using Kind = std::int32_t;  // a spelling, as wide as what it is computed from
constexpr Kind kind(Spelling spelling) { return static_cast<Kind>(spelling); }
static_assert(kind(Spelling::comma) == kind(Spelling::point) + 1 &&
              kind(Spelling::maybe_comma) == kind(Spelling::maybe_point) + 1);

// Each step is a short loop over a strip of cells. Only the second takes them one at a time, so it
// does the least it can, and the others have no branch, so that the compiler vectorises them.
class PlainStrip {
 public:
  static constexpr Index capacity = 256;
  static constexpr std::int32_t window = 32;  // bytes, which end where the cell does

  // Touches the text from a window and a byte before each cell's end to a byte after it.
  void read(const char* text, const std::int32_t* offsets, Index cells, double* values,
            std::uint8_t* spellings) {
    for (Index i = 0; i < cells; ++i) sizes_[i] = std::min(offsets[i + 1] - offsets[i], window);
    for (Index i = 0; i < cells; ++i) take_apart(i, text + offsets[i], text + offsets[i + 1]);
    for (Index i = 0; i < cells; ++i) spellings_[i] = spelling(i);
    for (Index i = 0; i < cells; ++i) values[i] = value(i);
    std::copy_n(spellings_.begin(), cells, spellings);
  }

 private:
  static constexpr std::int32_t longest_whole = 15;  // digits, of which a double holds all
  static constexpr std::int32_t longest_marked = exact_tens.size();  // with the mark

  static __m256i load(const char* bytes) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes));
  }

  // A mask of a window's last bytes.
  static __m256i last_bytes(Index count) {
    static constexpr auto step = [] {
      std::array<char, 2 * window> bytes{};
      std::fill(bytes.end() - window, bytes.end(), '\xff');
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
    // Whatever is above 9 reaches its byte's top bit.
    const std::uint32_t others =
        _mm256_movemask_epi8(_mm256_adds_epu8(own, _mm256_set1_epi8(128 - 10)));
    const Index decimals = std::countl_zero(others);
    // What precedes the mark moves up a place, over it. A minus sorts below 0, and becomes one.
    const __m256i moved =
        _mm256_subs_epu8(_mm256_and_si256(load(end - window - 1), last_bytes(size - 1)), zeros);
    const __m256i stays = last_bytes(decimals);
    const __m256i digits =
        _mm256_or_si256(_mm256_and_si256(stays, own), _mm256_andnot_si256(stays, moved));
    _mm_storeu_si128(reinterpret_cast<__m128i*>(&eights_[4 * i]), in_eights(digits));
    others_[i] = others;
    divisors_[i] = divisor_by_decimals[decimals];
    marks_[i] = static_cast<unsigned char>(*(end - 1 - decimals));
    std::uint16_t opening = 0;
    std::memcpy(&opening, begin, sizeof opening);
    openings_[i] = opening;
  }

  [[nodiscard]] bool is_negative(Index i) const { return (openings_[i] & 0xff) == '-'; }

  [[nodiscard]] Kind spelling(Index i) const {
    const bool negative = is_negative(i);
    const std::int32_t size = sizes_[i] - int{negative};
    const bool zero_led = ((negative ? openings_[i] >> 8 : openings_[i]) & 0xff) == '0';
    // The minus is the lowest bit, and a mark after it should be the only other.
    const std::uint32_t marks = others_[i] & (others_[i] - int{negative});
    const bool is_whole = (marks == 0) & (size >= 1) & (size <= longest_whole);
    const bool is_comma = marks_[i] == ',';
    const bool is_marked = (marks != 0) & ((marks & (marks - 1)) == 0) &
                           (is_comma | (marks_[i] == '.')) & (size >= 2) & (size <= longest_marked);
    const bool may_group = (marks == 1U << (window - 4)) & (size >= 5) & (size <= 7) & !zero_led;
    const bool is_code = zero_led & (size > 1);
    const Kind whole = kind(negative  ? Spelling::negative
                            : is_code ? Spelling::code
                                      : Spelling::whole);
    const Kind marked =
        (may_group ? kind(Spelling::maybe_point) : kind(Spelling::point)) + int{is_comma};
    return is_whole ? whole : is_marked ? marked : kind(Spelling::text);
  }

  // The digits and their quotient are each held as the sum of two doubles, to about 100 bits. A
  // cell so near the middle of two doubles that those cannot tell is left to the grammar.
  double value(Index i) {
    const double high = std::fma(eights_[4 * i + 1], 1e8, eights_[4 * i + 2]),
                 low = eights_[4 * i + 3];
    const double whole = std::fma(high, 1e8, low), lost = std::fma(high, 1e8, -whole) + low;
    const Kind found = spellings_[i];
    const double by_mark = divisors_[i], divisor = found >= kind(Spelling::point) ? by_mark : 1;
    const double inverse = 1 / divisor, quotient = whole * inverse;
    const double rest = (std::fma(-quotient, divisor, whole) + lost) * inverse;
    const double margin = quotient * 0x1p-90, nearest = quotient + (rest + margin);
    spellings_[i] = nearest == quotient + (rest - margin) ? found : kind(Spelling::text);
    return is_negative(i) ? -nearest : nearest;
  }

  static constexpr auto divisor_by_decimals = [] {
    std::array<double, window + 1> each{};
    each.fill(1);
    std::copy(exact_tens.begin(), exact_tens.end(), each.begin());
    return each;
  }();

  std::array<std::int32_t, 4 * capacity> eights_;
  std::array<double, capacity> divisors_;
  std::array<std::uint32_t, capacity> others_;  // a bit for each byte that is no digit
  std::array<std::int32_t, capacity> sizes_, marks_, openings_;
  std::array<Kind, capacity> spellings_;
};

}  // namespace
#endif

void read_plain_numbers([[maybe_unused]] std::string_view text,
                        [[maybe_unused]] std::span<const std::int32_t> offsets,
                        [[maybe_unused]] Output values, std::span<std::uint8_t> spellings) {
  std::ranges::fill(spellings, static_cast<std::uint8_t>(Spelling::text));
#ifdef __AVX2__
  // Cells too near either end of the text are left.
  const auto ends = offsets.subspan(1);
  const Index first = std::ranges::upper_bound(ends, Index{PlainStrip::window}) - ends.begin();
  const Index last = std::ranges::lower_bound(ends, std::ssize(text)) - ends.begin();
  PlainStrip strip;
  for (Index cell = first; cell < last; cell += PlainStrip::capacity) {
    strip.read(text.data(), &offsets[cell], std::min(last - cell, PlainStrip::capacity),
               &values[cell], &spellings[cell]);
  }
#endif
}

}  // namespace capmetrics::detail
