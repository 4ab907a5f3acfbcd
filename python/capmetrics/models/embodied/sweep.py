"""An embodied fit repeated with geometric decay at fractions of an economic depreciation rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, as_list, check_rates, fraction, refuse
from capmetrics._progress import with_late_bar
from capmetrics._records import Decay, GeometricPart, Profile
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, values
from capmetrics.errors import DataError
from capmetrics.estimate.refits import refitted, tabulate
from capmetrics.measure.efficiency import Efficiency, Geometric
from capmetrics.models.embodied.fitted import EmbodiedFit


@dataclass(frozen=True, eq=False)
class _GeometricByVintage(Efficiency):
    """A profile in which each row's investment decays at that row's own geometric rate."""

    rates: Floats  # the distinct rates
    rate_of_row: Codes  # positions in `rates`, for the panel's rows in sorted order

    def __repr__(self) -> str:
        return f"geometric, at rates from {self.rates[0]:g} to {self.rates[-1]:g}"

    def _profile(self) -> Profile:
        raise DataError("this decay has a profile for each row, not one")

    def _decay(self, store: Store) -> Decay:
        profiles = [Profile(geometric=[GeometricPart(1, rate)]) for rate in self.rates.tolist()]
        return Decay(profiles, self.rate_of_row)


def _read_rates(fit: EmbodiedFit, rate: Variable) -> Floats:
    """A rate for every row. It may be missing only where no stock of the sample needs it."""
    store, histories = fit.sample.store, fit.problem.histories
    rates, offsets = values(store, rate, "rate"), histories.layout.offsets
    history = np.searchsorted(offsets, histories.rows, side="right") - 1
    # One past the last row whose investment enters a stock of the sample.
    ends = offsets[:-1].copy()
    ends[history] = histories.rows + histories.vintages.half_year
    is_needed = np.arange(store.rows) < np.repeat(ends, np.diff(offsets))
    if (absent := is_needed & np.isnan(rates)).any():
        place = store.locate(int(absent.argmax()))
        rule = "be known in every row whose investment is part of a stock in the fit"
        refuse("rate", rule, np.nan, f"It is missing at {place}")
    check_rates("rate", rates)
    return rates


def depreciation_sweep(
    fit: EmbodiedFit, rate: Variable, fractions: Sequence[float]
) -> pd.DataFrame:
    parts = [(part, fraction("fractions", part)) for part in as_list("fractions", fractions)]
    profiles: dict[float, Efficiency]
    if isinstance(rate, Real):
        mean_rate = fraction("rate", rate)
        profiles = {part: Geometric(share * mean_rate) for part, share in parts}
    else:
        rates = _read_rates(fit, rate)
        mean_rate = float(pd.Series(fit.sample.take(rates)).mean())
        distinct, codes = np.unique(np.nan_to_num(rates), return_inverse=True)
        profiles = {
            part: _GeometricByVintage(share * distinct, codes.astype(np.int32))
            for part, share in parts
        }
    cases = with_late_bar(profiles.items(), "Fitting")
    fits = {part: refitted(fit, efficiency=profile) for part, profile in cases}
    decays = {fits[part]: share * mean_rate for part, share in parts}

    def describe(each: EmbodiedFit) -> dict[str, float]:
        decay, gamma = decays[each], each.params["gamma"]
        return {
            "decay": decay,
            "gamma": gamma,
            "std_error": each.std_errors["gamma"],
            "decay_plus_gamma": decay + gamma,
        }

    return tabulate(fits, describe, "fraction")
