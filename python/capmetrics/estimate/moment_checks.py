"""Checks of every fit that has moment conditions: the number of moments, and Hansen's J test."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from capmetrics._arguments import Floats
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics.estimate.checks.records import Check, Outcome, passes, skips
from capmetrics.estimate.inference import HypothesisTest, chi2_critical, p_is
from capmetrics.estimate.problem import Problem

NO_J = "a one-step fit does not use efficient weights, so its objective is not chi-square"
_SIZE = 0.05
_MANY_UNITS = 100


class MomentCount(NamedTuple):
    """The number of moments, and the number of independent rows from which their weights are estimated."""

    moments: int
    overidentifying: int
    rows: int
    # The number of clusters, or the number of rows or periods divided by (lags + 1).
    independent: float
    centered: bool

    @classmethod
    def of(
        cls, problem: Problem, lags: int, moments: int, estimated: int, *, centered: bool = False
    ) -> "MomentCount":
        layout = problem.layout
        groups = problem.dependence.count_groups(layout) or layout.rows
        return cls(moments, moments - estimated, layout.rows, groups / (lags + 1), centered)

    @property
    def cannot_reject(self) -> bool:
        """Whether the J test could never reject.

        An uncentred objective cannot exceed about the number of independent rows.
        """
        df = self.overidentifying
        if df < 1 or self.centered:
            return False
        # The critical value is below 3 df + 4, so large samples need not load SciPy.
        return self.independent < 3 * df + 4 and self.independent < chi2_critical(1 - _SIZE, df)

    def checks(self) -> Iterator[Outcome]:
        detail = (
            f"There are {self.moments} moments for about {self.independent:.0f} independent rows."
        )
        yield passes("many_moments", detail, self.moments)
        if self.moments > min(self.independent / 2, self.rows / 4):
            yield Doubt(
                "many_moments",
                "there are too many moments for the sample",
                f"{self.moments}, for {self.rows} rows that count as about {self.independent:.0f} "
                "independent rows. The estimates are then biased, the standard errors are too "
                "small, and the J test has little power",
                "Use fewer instruments, or more clusters",
            )
        if self.cannot_reject:
            yield Doubt(
                "j_cannot_reject",
                "J and S cannot reject at 5%",
                f"the objective cannot exceed about {self.independent:.1f} in this sample, and the "
                f"critical value is {chi2_critical(1 - _SIZE, self.overidentifying):.1f}",
                "Do not cite J as support for the model. For a test with power, use fewer "
                "instruments or more clusters",
            )


def hansen_test(objective: float, df: int) -> HypothesisTest:
    note = "" if df else "the model is exactly identified"
    return HypothesisTest("the moment conditions hold", objective, df, note=note)


def check_j(test: HypothesisTest | None, count: MomentCount | None) -> Iterator[Outcome]:
    if count is None:
        return
    if test is None or np.isnan(test.pval):
        yield from skips("j_rejects", NO_J if test is None else test.note or "J is undefined")
    elif test.pval >= _SIZE and count.cannot_reject:
        yield from skips("j_rejects", "J cannot reject in this sample")
    elif test.pval >= _SIZE:
        yield passes("j_rejects", f"{test}.", test.stat)
    else:
        yield Check("j_rejects", "", "caution", test.stat, detail=f"{test}.")
        yield Doubt(
            "j_rejects",
            "the J test rejects the model",
            f"with {p_is(test.pval)}, some equation or instrument is wrong for these data, so the "
            "estimates and their standard errors should not be trusted",
            "Try other instruments, or another specification",
        )


def j_notes(
    test: HypothesisTest | None, count: MomentCount, doubts: Sequence[Doubt], *, converged: bool
) -> Iterator[str]:
    """The notes on a J test that does not reject. A rejection is reported as a doubt instead."""
    if test is None:
        yield f"There is no J test: {NO_J}."
    elif test.df == 0:
        yield "There is no J test: the model is exactly identified."
    elif any(each.kind == "one_row" for each in doubts) and not test.pval < _SIZE:
        yield "J is no evidence for the model here, because one row dominates the fit."
    elif not converged:
        yield "There is no J test: the fit did not converge."
    elif np.isnan(test.pval):
        yield f"There is no J test: {test.note or 'its statistic is undefined'}."
    elif test.pval >= _SIZE and not count.cannot_reject:
        yield f"The J test finds no evidence against the model at 5% (p = {test.pval:.4f})."


def advice_on_hac(problem: Problem, test: HypothesisTest | None, moments: int) -> Iterator[str]:
    units = problem.layout.units
    if (
        problem.dependence.kind == "hac"
        and units >= max(_MANY_UNITS, 3 * moments)
        and test
        and test.df
    ):
        yield (
            f"With {units} units, cov_type='cluster' gives a more reliable J. HAC weights "
            "understate serial correlation, however many units there are. So J rejects too often "
            "if the disturbances persist, and too seldom if they are differenced."
        )


def at_bounds(
    names: Sequence[str], values: Floats, lower: Sequence[float], upper: Sequence[float]
) -> Iterator[Outcome]:
    limits = zip(names, values, lower, upper, strict=True)
    bounded = {
        name: (value, least, most)
        for name, value, least, most in limits
        if least < most and (least, most) != (-np.inf, np.inf)
    }
    if stuck := {name: value for name, (value, *ends) in bounded.items() if value in ends}:
        is_one = len(stuck) == 1
        yield Doubt(
            "at_bound",
            f"{listed(stuck)} {'is at its bound' if is_one else 'are at their bounds'}",
            f"at {listed(f'{value:g}' for value in stuck.values())}, standard errors and tests do not hold",
            f"Widen the bounds, or fix {'it' if is_one else 'them'} at its bound and report that "
            "you did",
            tuple(stuck),
        )
    elif bounded:
        yield passes("at_bound", "No estimate lies on a bound.")
