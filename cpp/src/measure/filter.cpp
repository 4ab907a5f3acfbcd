#include "capmetrics/filter.hpp"

#include <algorithm>
#include <array>
#include <numbers>
#include <numeric>

#include "base/checks.hpp"
#include "base/parallel.hpp"
#include "panel/panel_storage.hpp"

namespace capmetrics {
namespace {

using namespace detail;

constexpr Index max_half_window = 100'000;
constexpr Index block_rows = 256;  // so that the passes over a block stay in the nearest cache

// The weights multiply differences from the centre value, so that a constant series is returned
// exactly. One pass over the rows applies `Taps` of the weights.
template <int Taps, bool OneSided>
void add_taps(const double* __restrict values, const double* weights, Index nearest, Index count,
              double* __restrict out) {
  std::array<double, Taps> own{};
  std::copy_n(weights + nearest, Taps, own.begin());
  for (Index i = 0; i < count; ++i) {
    const double center = values[i];
    double sum = out[i];
    for (Index tap = 0; tap < Taps; ++tap) {
      const double behind = values[i - nearest - tap] - center;
      sum += own[tap] * (OneSided ? behind : behind + (values[i + nearest + tap] - center));
    }
    out[i] = sum;
  }
}

template <bool OneSided>
void convolve(const double* values, const std::vector<double>& weights, Index count, double* out) {
  const Index half_window = std::ssize(weights) - 1;
  // Write to a local block first. Large arrays have the same alignment, which makes the processor
  // delay each load until the previous store has finished.
  alignas(64) std::array<double, block_rows> sums;
  std::copy_n(values, count, sums.begin());
  Index h = 1;
  for (; h + 2 <= half_window; h += 3)
    add_taps<3, OneSided>(values, weights.data(), h, count, sums.data());
  for (; h <= half_window; ++h)
    add_taps<1, OneSided>(values, weights.data(), h, count, sums.data());
  std::copy_n(sums.begin(), count, out);
}

void refuse_infinite(Values values, Index begin, Index end) {
  Index count = 0;
  for (Index row = begin; row < end; ++row) count += std::abs(values[row]) == infinity ? 1 : 0;
  for (Index row = begin; count > 0 && row < end; ++row) check_amount("variable", values[row], row);
}

void blank_spell_ends(const Unit& unit, Index behind, Index ahead, double* out) {
  const bool has_gap = unit.has_gap();
  for (Index begin = unit.begin; begin < unit.end;) {
    Index end = has_gap ? begin + 1 : unit.end;
    while (end < unit.end && unit.absent_before(end) == 0) ++end;
    std::fill(out + begin, out + std::min(end, begin + behind), missing);
    std::fill(out + std::max(begin, end - ahead), out + end, missing);
    begin = end;
  }
}

}  // namespace

std::vector<double> lowpass_weights(const Lowpass& filter) {
  if (!(filter.cutoff >= 2)) refuse("cutoff", "be at least 2 periods", filter.cutoff);
  if (filter.half_window < 1 || filter.half_window > max_half_window) {
    refuse("half_window", "be from 1 to 100000", static_cast<double>(filter.half_window));
  }
  std::vector<double> weights(filter.half_window + 1, 0.0);
  weights[0] = 2 / filter.cutoff;
  if (filter.cutoff == 2) return weights;  // the sines are zero, which rounding would spoil
  for (Index h = 1; h <= filter.half_window; ++h) {
    const double angle = std::numbers::pi * static_cast<double>(h);
    weights[h] = std::sin(2 * angle / filter.cutoff) / angle;
  }
  const auto one_side = [&] { return std::accumulate(weights.begin(), weights.end(), 0.0); };
  const double shortfall = 1 - (2 * one_side() - weights[0]);
  for (double& weight : weights) weight += shortfall / static_cast<double>(2 * weights.size() - 1);
  if (filter.one_sided) {
    const double total = one_side();
    for (double& weight : weights) weight /= total;
  }
  return weights;
}

void lowpass_gain(const Lowpass& filter, Values frequencies, Output out) {
  check_size("out", out.size(), std::ssize(frequencies));
  const auto weights = lowpass_weights(filter);
  for (Index i = 0; i < std::ssize(frequencies); ++i) {
    double real = weights[0];
    double imaginary = 0;
    for (Index h = 1; h <= filter.half_window; ++h) {
      const double angle = static_cast<double>(h) * frequencies[i];
      real += (filter.one_sided ? 1 : 2) * weights[h] * std::cos(angle);
      if (filter.one_sided) imaginary += weights[h] * std::sin(angle);
    }
    out[i] = real * real + imaginary * imaginary;
  }
}

void lowpass(const Panel& panel, Values values, const Lowpass& filter, Output out) {
  check_size("variable", values.size(), panel.rows());
  check_size("out", out.size(), panel.rows());
  const auto weights = lowpass_weights(filter);
  const Index behind = filter.half_window;
  const Index ahead = filter.one_sided ? 0 : behind;
  const Units units(panel);
  // The convolution ignores the boundaries between units, so that it can use full vectors. The ends
  // of each spell are set to missing afterwards.
  parallel_units(panel, behind, [&](Index first, Index last) {
    while (first < last) {
      const Index begin = units[first].begin;
      Index next = first + 1;
      while (next < last && units[next].end - begin <= block_rows) ++next;
      const Index end = units[next - 1].end;
      for (Index row = begin + behind; row < end - ahead; row += block_rows) {
        const Index count = std::min(block_rows, end - ahead - row);
        prefetch_ahead(std::ssize(out), row, row + count, values.data(), out.data());
        (filter.one_sided ? convolve<true> : convolve<false>)(&values[row], weights, count,
                                                              &out[row]);
      }
      refuse_infinite(values, begin, end);
      for (; first < next; ++first) blank_spell_ends(units[first], behind, ahead, out.data());
    }
  });
}

}  // namespace capmetrics
