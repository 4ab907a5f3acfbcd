// Calls the public API with arguments made from arbitrary bytes. Anything may throw the library's
// own errors, and nothing may do worse. The boundary test and the fuzzer both use it.
#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <numeric>

#include "capmetrics/capmetrics.hpp"

namespace exercise {

using namespace capmetrics;

class Source {
 public:
  explicit Source(std::span<const std::uint8_t> bytes) : bytes_(bytes) {}

  int below(int limit) { return position_ < bytes_.size() ? bytes_[position_++] % limit : 0; }
  bool rarely() { return below(32) == 31; }

  double number() {
    constexpr std::array<double, 8> awkward{0, -1, 1, NAN, INFINITY, 1e308, -1e-320, 1e9};
    return rarely() ? awkward.at(below(8)) : (1 + below(256)) / 300.0;
  }

  Index integer(int usual) {
    constexpr std::array<Index, 5> awkward{-1, INT32_MAX, INT32_MIN, PTRDIFF_MAX, PTRDIFF_MIN};
    return rarely() ? awkward.at(below(5)) : below(usual);
  }

  Index size(Index right) { return rarely() ? below(4) : right; }

  // These spans live as long as the source does.
  Output values(Index rows) {
    auto& made = numbers_.emplace_back(size(rows));
    for (double& value : made) value = number();
    return made;
  }

  Codes codes(Index rows, int levels) {
    auto& made = codes_.emplace_back(size(rows));
    const bool wild = rarely();
    for (Code& code : made) code = wild ? static_cast<Code>(integer(levels)) : below(levels);
    return made;
  }

  Panel panel() {
    std::vector<Index> offsets{0};
    std::vector<Code> periods;
    for (int unit = below(8) == 7 ? below(21) : below(5); unit > 0; --unit) {
      for (int left = 1 + below(12), period = below(3); left > 0; --left) {
        periods.push_back(period += rarely() ? below(4) : 1);
      }
      offsets.push_back(rarely() ? integer(50) : std::ssize(periods));
    }
    return {offsets, periods};
  }

  Decay decay(Index rows) {
    if (below(2) == 0) return geometric_decay(number());
    const Values table = values(below(6));
    return {{{{table.begin(), table.end()}, {{number(), number()}}}, {{1, 0.5}, {}}},
            codes(rows, 2)};
  }

  Expr expression(int depth) {
    const int kind = depth == 0 ? below(3) : below(23);
    if (kind == 0) return number();
    if (kind <= 2) return (kind == 1 ? column : parameter)(integer(2));
    if (kind == 3) return lag(expression(depth - 1), integer(3));
    if (kind <= 9) return {static_cast<Op>(kind), {expression(depth - 1)}};
    return {static_cast<Op>(kind), {expression(depth - 1), expression(depth - 1)}};
  }

  Dependence dependence(Index rows) {
    return {static_cast<Covariance>(below(6)), below(2) == 0 ? Codes() : codes(rows, 5),
            integer(4)};
  }

  Design design(Index rows, bool instrumented) {
    Design made{{"y", values(rows)}, {}, {}, {}, {}, dependence(rows)};
    for (int i = below(3); i > 0; --i) made.exogenous.push_back({"x", values(rows)});
    for (int i = instrumented ? below(2) : 0; i > 0; --i)
      made.endogenous.push_back({"w", values(rows)});
    for (int i = instrumented ? below(3) : 0; i > 0; --i)
      made.instruments.push_back({"z", values(rows)});
    for (int i = below(3); i > 0; --i)
      made.effects.push_back({codes(rows, 3), below(2) == 0 ? Output() : values(rows)});
    if (below(3) == 0) made.weights = values(rows);
    if (below(8) == 0) made.dependence.second_clusters = codes(rows, 3);
    return made;
  }

 private:
  std::span<const std::uint8_t> bytes_;
  std::size_t position_ = 0;
  std::vector<std::vector<double>> numbers_;
  std::vector<std::vector<Code>> codes_;
};

inline void keys(Source& in, const Panel& panel) {
  const Index rows = panel.rows();
  std::vector<std::int64_t> units(in.size(rows));
  std::vector<std::int64_t> times(rows);
  for (auto& unit : units) unit = in.integer(200);
  for (auto& time : times) time = in.integer(60);
  std::vector<Row> order(in.size(rows));
  switch (in.below(8)) {
    case 0:
      sort_panel(units, times, 1 + in.integer(2) / 2, order);
      break;
    case 1:
      return invert_order(in.codes(rows, 9), order);
    case 2:
      return gather(in.values(9), in.codes(rows, 9), in.values(rows));
    case 3:
      return shift(panel, in.values(rows), in.integer(9), in.values(rows));
    case 4:
      return group_sums(in.values(rows), in.codes(rows, 4), in.values(4));
    case 5:
      window_means(panel, {in.values(rows)}, in.integer(9), in.integer(9));
      break;
    case 6:
      (void)panel.subset(in.codes(2, 30));
      break;
    default:
      running_total(panel, in.values(rows), in.values(rows));
  }
}

inline void measures(Source& in, const Panel& panel) {
  const Index rows = panel.rows();
  const auto any = [&] { return in.values(in.below(3) == 0 ? 1 : rows); };
  const auto optional = [&] { return in.below(2) == 0 ? Output() : any(); };
  const auto invested = static_cast<Invested>(in.below(3));
  const auto gaps = static_cast<Gaps>(in.below(4));
  const std::vector<double> one{1};
  std::array<bool, 256> seeded{};
  std::array<std::int8_t, 256> events{};
  switch (in.below(6)) {
    case 5: {
      const Profile lives = hyperbolic_profile({9 * in.number(), in.number(), in.number()});
      const Profile mixed =
          mixed_profile({lives, straight_line_profile(9 * in.number())}, std::array{0.5, 0.5});
      const auto growth = static_cast<SeedGrowth>(in.below(3));
      const Inventory inventory{any(),
                                any(),
                                {},
                                in.below(2) == 0 ? Decay{{mixed}, {}} : in.decay(rows),
                                optional(),
                                in.below(2) == 0,
                                in.integer(6),
                                invested,
                                gaps,
                                growth,
                                growth == SeedGrowth::given ? any() : Output()};
      capital_accounts(panel, inventory, in.number(),
                       {in.values(rows), in.values(rows), in.values(rows), in.values(rows),
                        in.values(rows), in.values(rows)});
      break;
    }
    case 0:
      perpetual_inventory(panel,
                          {any(), any(), any(), in.below(2) == 0 ? Decay() : in.decay(rows),
                           optional(), in.below(2) == 0, in.integer(6), invested, gaps},
                          in.values(rows));
      break;
    case 1:
      replacement_value(panel,
                        {any(),
                         any(),
                         any(),
                         optional(),
                         optional(),
                         {{in.rarely() ? Values(any()) : one, any(), any()}},
                         in.number(),
                         invested,
                         gaps},
                        {in.values(rows), in.values(rows), std::span(events).first(in.size(rows)),
                         std::span(seeded).first(rows)});
      break;
    case 2:
      vintage_capital(panel, {any(), any(), in.decay(rows), in.below(2) == 0}, in.number(),
                      in.number(), in.values(rows), optional());
      break;
    case 3:
      return lowpass(panel, in.values(rows), {2 + in.number(), in.integer(5), in.below(2) == 0},
                     in.values(rows));
    default:
      declining_balance_value(any(), any(), any(), static_cast<AllowanceTiming>(in.below(4)),
                              in.values(rows));
  }
}

inline void gmm(Source& in, const Panel& panel) {
  const Index rows = panel.rows();
  GmmSystem system{{"a", "b"}, {}, in.dependence(rows), in.rarely()};
  for (int i = 1 + in.below(2); i > 0; --i) {
    const Expr residual = in.expression(3) + parameter(0) * column(0) + parameter(1) * column(1);
    system.equations.push_back({"e",
                                residual,
                                {{"z", column(0)}, {"v", column(1)}, {"w", in.expression(1)}},
                                in.below(3) == 0});
  }
  const GmmModel model(panel, {in.values(rows), in.values(rows)}, system);
  GmmOptions options{
      static_cast<GmmMethod>(in.below(4)), static_cast<GmmErrors>(in.below(3)), {}, {}};
  options.solver.max_iterations = 8;
  if (in.rarely()) options.weights = {in.integer(4), in.integer(4), {1, 0, 0, 0, 1, 0, 0, 0, 1}};
  if (in.below(4) == 0) options.solver.lower = std::vector<double>(in.size(2), in.number());
  (void)model.cue(in.values(2));
  (void)model.kleibergen(in.values(2), std::array{true, in.below(2) == 0});
  (void)model.fit({std::vector<double>(in.size(2), in.number())}, options);
  (void)model.resample(panel, in.codes(rows, 6), in.codes(rows, 9), in.values(model.moment_count()))
      .moment_covariance(in.values(2));
}

inline void clusters(Source& in, const Panel& panel) {
  Design design = in.design(panel.rows(), in.below(3) == 0);
  if (!in.rarely()) design.dependence.type = Covariance::cluster;
  const Values combination =
      in.values(std::ssize(design.exogenous) + std::ssize(design.endogenous));
  switch (in.below(3)) {
    case 0:
      cluster_weights(panel, design, combination);
      break;
    case 1:
      jackknife_covariance(panel, design);
      break;
    default:
      wild_interval(panel, design, combination, {in.number(), in.integer(99)});
  }
}

inline void quasi_differences(Source& in, const Panel& panel) {
  std::vector<Row> later;
  for (Index unit = 0; unit < panel.units(); ++unit) {
    for (Index row = panel.offsets()[unit] + 2; row < panel.offsets()[unit + 1]; ++row)
      later.push_back(static_cast<Row>(row));
  }
  const Panel sample = panel.subset(later);
  Design design = in.design(sample.rows(), false);
  for (int i = 0; i < 3; ++i) design.exogenous.push_back({"z", in.values(sample.rows())});
  const Vintages vintages{in.values(panel.rows()), in.values(1), in.decay(panel.rows())};
  SolverOptions options;
  options.max_iterations = 4;
  fit_quasi_differenced(
      {{panel, vintages, sample, in.rarely() ? in.codes(sample.rows(), 9) : later, design},
       in.values(panel.rows()),
       {},
       in.below(2) == 0},
      in.values(3), options);
}

inline void production(Source& in, const Panel& panel) {
  const auto column = [&] { return Column{"x", in.values(panel.rows())}; };
  const Production model{static_cast<ProductionMethod>(in.below(3)),
                         column().values,
                         std::vector<Column>(in.below(2), column()),
                         {column()},
                         column(),
                         column().values,
                         static_cast<int>(in.integer(2)),
                         static_cast<int>(in.integer(2)),
                         in.rarely()};
  fit_production(
      panel, model,
      {in.values(1 + (model.method == ProductionMethod::proxy ? 0 : std::ssize(model.free))),
       in.rarely()});
}

inline void estimators(Source& in, const Panel& panel) {
  const Index rows = panel.rows();
  std::vector<Row> all(rows);
  std::iota(all.begin(), all.end(), 0);
  std::vector<double> grid{-0.1, in.number() / 4};
  for (int more = in.below(12); more > 0; --more) grid.push_back(grid.back() + 0.05);
  switch (in.below(9)) {
    case 8:
      production(in, panel);
      break;
    case 7:
      quasi_differences(in, panel);
      break;
    case 6:
      clusters(in, panel);
      break;
    case 0:
      regress(panel, in.design(rows, true), in.values(rows));
      break;
    case 1:
      compress(panel, in.design(rows, true));
      break;
    case 2:
      absorb(in.design(rows, false).effects, {in.values(rows)});
      break;
    case 3:
      fit_embodied({panel,
                    {in.values(rows), in.values(1), in.decay(rows), true},
                    panel,
                    in.rarely() ? in.codes(rows, 9) : all,
                    in.design(rows, false)},
                   grid);
      break;
    case 4:
      evaluate(panel, {in.values(rows), in.values(rows)}, in.values(2),
               {derivative(in.expression(4), in.integer(2))}, {in.values(rows)});
      break;
    default:
      gmm(in, panel);
  }
}

// Returns whether the call went through.
inline bool run(std::span<const std::uint8_t> bytes) {
  Source in(bytes);
  try {
    const int topic = in.below(4);
    (topic == 0 ? keys : topic == 1 ? measures : estimators)(in, in.panel());
  } catch (const DataError&) {
    return false;
  } catch (const EstimationError&) {
    return false;
  }
  return true;
}

}  // namespace exercise
