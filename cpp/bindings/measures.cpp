// stocks.hpp, vintage.hpp, filter.hpp and allowances.hpp
#include "bindings.hpp"

namespace capmetrics::python {
namespace {

Decay to_decay(const DecayArgument& argument) {
  Decay decay{{}, argument.second};
  for (const auto& [table, parts] : argument.first) {
    decay.profiles.push_back({table, {}});
    for (const auto& [share, rate] : parts)
      decay.profiles.back().geometric.push_back({share, rate});
  }
  return decay;
}

void bind_stocks(py::module_& module) {
  local_enum<Invested>(
      module, "Invested",
      {{"end", Invested::end}, {"mid", Invested::mid}, {"start", Invested::start}});
  local_enum<Gaps>(module, "Gaps",
                   {{"restart", Gaps::restart},
                    {"interpolate", Gaps::interpolate},
                    {"zero", Gaps::zero},
                    {"error", Gaps::error}});
  local_class<StockReport>(module, "StockReport")
      .def_readonly("broken", &StockReport::broken)
      .def_readonly("without_initial", &StockReport::without_initial)
      .def_readonly("without_seed", &StockReport::without_seed)
      .def_readonly("not_positive", &StockReport::not_positive)
      .def_readonly("missing_retirements", &StockReport::missing_retirements);

  module.def("perpetual_inventory",
             [](const Panel& panel, Values investment, Values deflator, Values depreciation,
                const DecayArgument& decay, Values initial, bool initial_by_row, Index seed_periods,
                Invested invested, Gaps gaps) {
               const Inventory inventory{investment,      deflator, depreciation,
                                         to_decay(decay), initial,  initial_by_row,
                                         seed_periods,    invested, gaps};
               Result<> capital(panel.rows());
               const auto report =
                   without_gil([&] { return perpetual_inventory(panel, inventory, capital.span); });
               return py::make_tuple(capital.array, report);
             });

  module.def("replacement_value", [](const Panel& panel, Values investment, Values net,
                                     Values gross, Values retirements, Values book,
                                     const std::vector<std::tuple<Values, Values, Values>>& assets,
                                     double threshold, Invested invested, Gaps gaps) {
    Accounts accounts{investment, net, gross, retirements, book, {}, threshold, invested, gaps};
    for (const auto& [share, deflator, rate] : assets)
      accounts.assets.push_back({share, deflator, rate});
    Result<> capital(panel.rows());
    Result<> change(panel.rows());
    Result<std::int8_t> event(panel.rows());
    Result<bool> seeded(panel.rows());
    const auto report = without_gil([&] {
      return replacement_value(panel, accounts,
                               {capital.span, change.span, event.span, seeded.span});
    });
    return py::make_tuple(capital.array, change.array, event.array, seeded.array, report);
  });

  module.def("vintage_capital", [](const Panel& panel, const VintagesArgument& vintages,
                                   double gamma, double base, bool with_derivative) {
    Result<> capital(panel.rows());
    Result<> slope(with_derivative ? panel.rows() : 0);
    const Index broken = without_gil([&] {
      return vintage_capital(panel, to_vintages(vintages), gamma, base, capital.span, slope.span);
    });
    return py::make_tuple(capital.array, slope.array, broken);
  });
}

}  // namespace

Vintages to_vintages(const VintagesArgument& argument) {
  const auto& [investment, deflator, decay, half_year] = argument;
  return {investment, deflator, to_decay(decay), half_year};
}

void bind_measures(py::module_& module) {
  bind_stocks(module);
  module.def("lowpass", [](const Panel& panel, Values values, double cutoff, Index half_window,
                           bool one_sided) {
    return filled(panel.rows(), [&](Output out) {
      lowpass(panel, values, {cutoff, half_window, one_sided}, out);
    });
  });
  module.def("lowpass_weights", [](double cutoff, Index half_window, bool one_sided) {
    return lowpass_weights({cutoff, half_window, one_sided});
  });
  module.def("lowpass_gain",
             [](Values frequencies, double cutoff, Index half_window, bool one_sided) {
               return filled(std::ssize(frequencies), [&](Output out) {
                 lowpass_gain({cutoff, half_window, one_sided}, frequencies, out);
               });
             });

  local_enum<AllowanceTiming>(module, "AllowanceTiming",
                              {{"continuous", AllowanceTiming::continuous},
                               {"full_year", AllowanceTiming::full_year},
                               {"half_year", AllowanceTiming::half_year},
                               {"next_year", AllowanceTiming::next_year}});
  module.def("declining_balance_value",
             [](Values interest, Values life, Values factor, AllowanceTiming timing, Index rows) {
               return filled(rows, [&](Output out) {
                 declining_balance_value(interest, life, factor, timing, out);
               });
             });
}

}  // namespace capmetrics::python
