#include "text/number_grammar.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <optional>

#include "base/compiler.hpp"
#include "text/digits.hpp"

namespace capmetrics::detail {
namespace {

using std::string_view;
using namespace std::string_view_literals;

bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

bool take_front(string_view& cell, char c) {
  if (!cell.starts_with(c)) return false;
  cell.remove_prefix(1);
  return true;
}

bool take_back(string_view& cell, char c) {
  if (!cell.ends_with(c)) return false;
  cell.remove_suffix(1);
  return true;
}

string_view trimmed(string_view cell) {
  while (!cell.empty() && is_space(cell.front())) cell.remove_prefix(1);
  while (!cell.empty() && is_space(cell.back())) cell.remove_suffix(1);
  return cell;
}

// Simplifies a cell. Letters become lower case, and typographic spaces, signs and currencies become
// their ASCII equivalents. Quotation marks that the parser left after a space or after Excel's =
// sign are removed.
string_view simplified(string_view cell, NumberText& out) {
  constexpr std::array<std::pair<string_view, char>, 11> likes{
      {{"\xc2\xa0", ' '},
       {"\xe2\x80\xaf", ' '},
       {"\xe2\x80\x89", ' '},
       {"\xe2\x88\x92", '-'},
       {"\xe2\x80\x99", '\''},
       {"\xe2\x82\xac", '$'},
       {"\xc2\xa3", '$'},
       {"\xc2\xa5", '$'},
       {"\xe2\x80\x93", ':'},
       {"\xe2\x80\x94", ':'},
       {"\xe2\x80\xa6", ':'}}};  // dashes and dots mean a missing value
  if (cell.starts_with("=\"") && cell.ends_with('"')) cell.remove_prefix(1);
  if (cell.size() > 1 && cell.front() == '"' && cell.back() == '"')
    cell = cell.substr(1, cell.size() - 2);
  std::size_t size = 0;
  while (!cell.empty()) {
    char c = cell.front();
    std::size_t length = 1;
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
    if ((c & 0x80) != 0) {
      for (const auto& [typeset, plain] : likes) {
        if (!cell.starts_with(typeset)) continue;
        c = plain;
        length = typeset.size();
      }
    }
    out[size++] = c;
    cell.remove_prefix(length);
  }
  return trimmed({out.data(), size});
}

bool is_missing_mark(string_view cell) {
  constexpr std::array marks{"."sv,    ".."sv,   "..."sv,  ":"sv,    "-"sv,   "--"sv,
                             "na"sv,   "n/a"sv,  "n.a."sv, "(na)"sv, "nan"sv, "null"sv,
                             "none"sv, "#n/a"sv, "<na>"sv, "._"sv};
  const bool statas = cell.size() == 2 && cell[0] == '.' && cell[1] >= 'a' && cell[1] <= 'z';
  return statas || std::find(marks.begin(), marks.end(), cell) != marks.end();
}

// Whether the digits are in groups of three, or in India's groups of two followed by one group of
// three.
bool is_grouped(string_view whole, char by) {
  const std::size_t first = whole.find(by);
  if (first == 0 || first > 3 || whole[0] == '0' ||
      !std::all_of(whole.begin(), whole.begin() + first, is_digit))
    return false;
  const auto in_groups = [&](std::size_t size) {
    string_view rest = whole.substr(first);
    while (rest.size() >= 4 && take_front(rest, by)) {
      const std::size_t length = rest.size() == 3 ? 3 : size;
      if (!std::all_of(rest.begin(), rest.begin() + length, is_digit)) return false;
      rest.remove_prefix(length);
      if (rest.empty()) return length == 3;
    }
    return false;
  };
  return in_groups(3) || (by == ',' && first <= 2 && in_groups(2));
}

// The number of decimals, or -1 if the digits and separators do not form a number with this decimal
// mark.
int decimals_under(char mark, string_view body) {
  const string_view whole = body.substr(0, body.find(mark));
  const string_view fraction = body.substr(std::min(whole.size() + 1, body.size()));
  if (!std::all_of(fraction.begin(), fraction.end(), is_digit)) return -1;
  const auto separator = std::find_if_not(whole.begin(), whole.end(), is_digit);
  return separator == whole.end() || is_grouped(whole, *separator)
             ? static_cast<int>(fraction.size())
             : -1;
}

bool is_held(string_view digits, double value) {
  NumberText held;
  std::snprintf(held.data(), held.size(), "%.0f", value);
  return digits == held.data();
}

std::optional<int> read_exponent(string_view text) {
  if (!take_front(text, 'e')) return {};
  const bool down = take_front(text, '-');
  if (!down) take_front(text, '+');
  if (text.empty() || text.size() > 4 || !std::all_of(text.begin(), text.end(), is_digit))
    return {};
  int exponent = 0;
  std::from_chars(text.data(), text.data() + text.size(), exponent);
  return down ? -exponent : exponent;
}

// Reads the body of a number (digits, separators and an exponent), and multiplies it by 10^shift.
[[CAPMETRICS_ALWAYS_INLINE]] inline Number read_body(string_view cell, int shift) {
  const Digits digits = leading_digits(cell);
  const string_view body = digits.body;
  if (digits.count == 0) return {};
  const bool has_exponent = body.size() < cell.size();
  if (has_exponent) {
    const std::optional<int> exponent = read_exponent(cell.substr(body.size()));
    if (!exponent) return {};
    shift += *exponent;
  }
  if (digits.count == body.size()) {
    const double value = scaled(digits, shift);
    if (has_exponent)
      return {is_digit(cell[body.size() + 1]) ? Spelling::exponent : Spelling::decorated, value};
    if (body.size() > 1 && body[0] == '0') return {Spelling::code, value};
    return {value < 0x1p53 || (body.size() <= 18 && is_held(body, value)) ? Spelling::whole
                                                                          : Spelling::rounded,
            value};
  }
  const char last = body[digits.last_separator];
  if (digits.count + 1 == body.size() && (last == '.' || last == ',')) {
    const auto decimals = static_cast<int>(digits.count - digits.last_separator);
    const double value = scaled(digits, shift - decimals);
    if (decimals == 3 && !has_exponent && digits.count > 3 && digits.count <= 6 && body[0] != '0') {
      return {last == '.' ? Spelling::maybe_point : Spelling::maybe_comma, value};
    }
    return {last == '.' ? Spelling::point : Spelling::comma, value};
  }
  const int by_point = decimals_under('.', body), by_comma = decimals_under(',', body);
  if (by_point < 0 && by_comma < 0) return {};
  const Spelling marked = by_point >= 0 ? Spelling::point : Spelling::comma;
  return {by_point == by_comma ? Spelling::decorated : marked,
          scaled(digits, shift - std::max(by_point, by_comma))};
}

// Reads a number whose body may be surrounded by signs, brackets, a currency and a percent sign.
Number read_decorated(string_view cell) {
  const std::size_t length = cell.size();
  const bool trailing = take_back(cell, '-'), bracket = take_front(cell, '(');
  const bool late_percent = bracket && take_back(cell, '%');
  if (bracket && !take_back(cell, ')')) return {};
  const auto skip_currency = [&] {
    take_front(cell, '$');
    take_front(cell, ' ');
  };
  skip_currency();
  const bool minus = take_front(cell, '-'), sign = minus || take_front(cell, '+');
  take_front(cell, ' ');
  skip_currency();
  take_back(cell, '$');
  take_back(cell, ' ');
  const bool percent = take_back(cell, '%') || late_percent;
  take_back(cell, ' ');
  if (int{trailing} + int{bracket} + int{sign} > 1) return {};
  Number number = cell == "inf" || cell == "infinity" ? Number{Spelling::decorated, HUGE_VAL}
                                                      : read_body(cell, percent ? -2 : 0);
  if (trailing || bracket || minus) number.value = -number.value;
  if (cell.size() < length && number.spelling > Spelling::text &&
      number.spelling < Spelling::decorated) {
    const bool only_minus =
        minus && cell.size() + 1 == length && number.spelling <= Spelling::whole;
    number.spelling = only_minus ? Spelling::negative : Spelling::decorated;
  }
  return number;
}

// The only words that are not plain text are infinity, and the marks for a missing value. Those
// marks start with an n.
bool is_plainly_word(string_view cell) {
  const char first = cell.empty() ? ' ' : static_cast<char>(cell.front() | 0x20);
  return first >= 'a' && first <= 'z' &&
         ((first != 'i' && first != 'n') || cell.size() > "infinity"sv.size());
}

// This function is not inlined, so that its scratch space does not slow down the reading of plain
// numbers.
[[CAPMETRICS_NEVER_INLINE]] Number read_unusual(string_view cell) {
  cell = trimmed(cell);
  if (cell.size() >= longest_number || is_plainly_word(cell)) return {};
  if (const Number number = read_decorated(cell); number.spelling != Spelling::text) return number;
  NumberText scratch;
  cell = simplified(cell, scratch);
  if (cell.empty()) return {Spelling::blank};
  return is_missing_mark(cell) ? Number{Spelling::missing} : read_decorated(cell);
}

}  // namespace

Number read_number(string_view cell) {
  if (is_digit(cell.front()) && is_digit(cell.back()) && cell.size() < longest_number) {
    if (const Number number = read_body(cell, 0); number.spelling != Spelling::text) return number;
  }
  return read_unusual(cell);
}

}  // namespace capmetrics::detail
