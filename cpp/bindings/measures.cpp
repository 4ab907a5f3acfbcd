// filter.hpp and allowances.hpp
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
      "declining_balance_value",
      [](Values interest, Values life, Values factor, AllowanceTiming timing, Index rows) {
        return filled(rows, [&](Output out) {
          declining_balance_value(interest, life, factor, timing, out);
        });
      },
      "interest"_a, "life"_a, "factor"_a, "timing"_a, "rows"_a);
}

}  // namespace capmetrics::python
