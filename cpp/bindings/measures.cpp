// Bindings for filter.hpp and allowances.hpp.
#include "bindings.hpp"

namespace capmetrics::python {

void bind_measures(py::module_& module) {
  module.def(
      "lowpass",
      [](const Panel& panel, Values values, double cutoff, Index half_window, bool one_sided) {
        return filled(panel.rows(), [&](Output out) {
          lowpass(panel, values, {cutoff, half_window, one_sided}, out);
        });
      },
      "panel"_a, "values"_a, "cutoff"_a, "half_window"_a, "one_sided"_a);
  module.def(
      "hp_trend",
      [](const Panel& panel, Values values, double smoothing) {
        NewArray<> trend(panel.rows());
        const Index too_short =
            without_gil([&] { return hp_trend(panel, values, smoothing, trend.span); });
        return py::make_tuple(trend.array, too_short);
      },
      "panel"_a, "values"_a, "smoothing"_a);
  module.def(
      "lowpass_weights",
      [](double cutoff, Index half_window, bool one_sided) {
        return lowpass_weights({cutoff, half_window, one_sided});
      },
      "cutoff"_a, "half_window"_a, "one_sided"_a);
  module.def(
      "lowpass_gain",
      [](Values frequencies, double cutoff, Index half_window, bool one_sided) {
        return filled(std::ssize(frequencies), [&](Output out) {
          lowpass_gain({cutoff, half_window, one_sided}, frequencies, out);
        });
      },
      "frequencies"_a, "cutoff"_a, "half_window"_a, "one_sided"_a);

  python_enum<AllowanceTiming>(module, "AllowanceTiming",
                               {{"continuous", AllowanceTiming::continuous},
                                {"full_year", AllowanceTiming::full_year},
                                {"half_year", AllowanceTiming::half_year},
                                {"next_year", AllowanceTiming::next_year}});
  module.def(
      "allowance_value",
      [](py::handle record) {
        std::vector<AllowanceMethod> methods;
        for (const Code code : field<Codes>(record, "method"))
          methods.push_back(static_cast<AllowanceMethod>(code));
        const Allowances allowances{.method = methods,
                                    .timing = field<AllowanceTiming>(record, "timing"),
                                    .interest_rate = field<Values>(record, "interest_rate"),
                                    .life = field<Values>(record, "life"),
                                    .rate = field<Values>(record, "rate"),
                                    .factor = field<Values>(record, "factor"),
                                    .first_year = field<Values>(record, "first_year"),
                                    .bonus = field<Values>(record, "bonus"),
                                    .multiplier = field<Values>(record, "multiplier"),
                                    .schedule = field<Values>(record, "schedule")};
        return filled(std::ssize(methods), [&](Output out) { allowance_value(allowances, out); });
      },
      "allowances"_a);
}

}  // namespace capmetrics::python
