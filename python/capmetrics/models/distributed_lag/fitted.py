"""A distributed-lag fit, and the check that capital has finished adjusting by the last lag."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import pandas as pd

from capmetrics._arguments import Floats
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics.data.algebra import total
from capmetrics.estimate.checks.records import Outcome, passes, skips
from capmetrics.estimate.inference import outer_ends, two_sided
from capmetrics.estimate.intervals import recommend, wald_quantities
from capmetrics.estimate.linear.fitted import LinearFit
from capmetrics.estimate.views import RECOMMENDED_ENDS

LEAST_TAIL = 3  # the fewest final lags whose sum is tested for unfinished adjustment
_TAIL_YEARS = 3
_SIZE = 0.025


@dataclass(frozen=True, kw_only=True, eq=False)
class DistributedLagFit(LinearFit):
    steps: dict[str, dict[int, Expr]]  # s_j and b_j, by variable and lag
    levels: dict[str, Floats]

    is_in_levels = False

    @property
    def lags(self) -> int:
        return max(self.steps["output"])

    @property
    def tail(self) -> int:
        """The number of final lags to test.

        It is three years of lags, but at least 3 lags and at most a third of all the lags.
        """
        calendar = self.sample.store.calendar
        if calendar.freq is None:
            return LEAST_TAIL
        return max(min(round(_TAIL_YEARS / calendar.years_a_period), self.lags // 3), LEAST_TAIL)

    def response(self, variable: str, level: float, *, recommended: bool) -> pd.DataFrame:
        steps = self.steps[variable]
        names = [f"the response to {variable} at {horizon}" for horizon in steps]
        terms = dict(zip(names, accumulate(steps.values()), strict=True))
        table = wald_quantities(self, terms, level).set_axis(pd.Index(steps, name="horizon"))
        if recommended:
            found = recommend(self, terms, level).values()
            table[RECOMMENDED_ENDS] = [outer_ends(each.interval) for each in found]
        return table

    def by_horizon(self, level: float) -> pd.DataFrame:
        return self.response("user_cost", level, recommended=True)

    def tail_tests(self) -> pd.DataFrame:
        tails = {name: total(list(own.values())[-self.tail :]) for name, own in self.steps.items()}
        table = wald_quantities(self, tails, 0.95)[["estimate", "std_error"]]
        statistics = (table["estimate"] / table["std_error"]).to_numpy()
        half = pd.Series(two_sided(statistics, self.df) / 2, table.index)
        return table.assign(pvalue=half.where(table["estimate"] > 0, 1 - half))

    @cached_property
    def unfinished(self) -> bool | None:
        return None if self.lags < LEAST_TAIL else bool((self.tail_tests()["pvalue"] < _SIZE).any())

    def later_checks(self) -> Iterator[Outcome]:
        if self.unfinished is None:
            yield from skips("unfinished", f"there are fewer than {LEAST_TAIL} lags")
        elif not self.unfinished:
            yield passes("unfinished", f"Capital shows no response in the last {self.tail} lags.")
        else:
            yield Doubt(
                "unfinished",
                "adjustment is unfinished, so sigma is likely too low",
                f"capital is still responding in the last {self.tail} of the {self.lags} lags",
                "Try more lags, as sweep() does",
                ("sigma", "beta"),
            )
        yield from super().later_checks()

    def notes(self, doubts: Sequence[Doubt]) -> Iterator[str]:
        if self.unfinished is None:
            yield (
                f"With fewer than {LEAST_TAIL} lags there is no test of whether capital has "
                "finished adjusting."
            )
        elif not self.unfinished:
            yield (
                f"The response in the last {self.tail} lags is not significantly different from "
                "zero. That does not show that capital has finished adjusting, so check whether "
                "sigma still rises in sweep()."
            )
        yield from super().notes(doubts)
