"""The standard errors, intervals and p-values that follow from a bootstrap's draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any, get_args

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, choice, confidence
from capmetrics._choices import BootstrapKind
from capmetrics._core import Expr
from capmetrics._doubts import Doubt, concerning
from capmetrics._messages import warn
from capmetrics.errors import DataError
from capmetrics.estimate.bootstrap.batches import Refits
from capmetrics.estimate.inference import HasDoubts, Quantity, attach_doubts, quantity_by
from capmetrics.estimate.parameters import Parameters, delta, delta_by_draw, standard_errors
from capmetrics.estimate.problem import Estimate
from capmetrics.report.summary import align, plain, supported
from capmetrics.report.tables import html_rows
from capmetrics.report.text import shown_as

_KINDS = get_args(BootstrapKind)
_METHODS = {"units": "resampling units", "wild": "wild cluster", "block": "circular blocks"}


class Bootstrap:
    """The draws of `Result.bootstrap`.

    Attributes:
        method: "units", "wild" or "block".
        failures: Why each failed draw failed, by its number. Failed draws are left out of every interval.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
        >>> fit.bootstrap(99, seed=1).draws.shape
        (99, 1)
    """

    def __init__(
        self,
        method: str,
        estimate: Estimate,
        parameters: Parameters,
        refits: Refits,
        null: Mapping[str, float],
        doubts: Callable[[], tuple[Doubt, ...]],
    ) -> None:
        self.method = method
        # The fit's verdict, computed when first needed.
        self._verdict = attach_doubts(HasDoubts(), doubts)
        self.failures = dict(refits.failures)
        self._original = Estimate(
            estimate.values, estimate.cov, estimate.errors, floor=estimate.floor
        )
        self._parameters, self._refits, self._null = parameters, refits, dict(null)
        self._reported = self._evaluate(list(parameters.expressions.values()))
        if not null:
            self._warn_of_undefined(parameters.names, self._reported)

    def _evaluate(self, expressions: list[Expr]) -> tuple[Floats, Floats]:
        """Values and standard errors: a row for the original fit, then a row for each draw."""
        original = self._original
        own, cov = delta(expressions, original.values, original.cov, original.floor)
        values, errors = zip(
            *(delta_by_draw(each, self._refits.values, self._refits.covs) for each in expressions),
            strict=True,
        )
        return np.vstack([own, np.transpose(values)]), np.vstack(
            [standard_errors(cov), np.transpose(errors)]
        )

    @staticmethod
    def _warn_of_undefined(names: Sequence[str], evaluated: tuple[Floats, Floats]) -> None:
        values = evaluated[0]
        for name, own, count in zip(
            names, values[0], np.isnan(values[1:]).sum(axis=0), strict=True
        ):
            if count and not math.isnan(own):
                warn(
                    f"{name} is undefined in {count} of {len(values) - 1} draws, which its "
                    "interval leaves out"
                )

    @property
    def params(self) -> pd.Series:
        """The original estimates."""
        return pd.Series(self._reported[0][0], self._parameters.names, name="estimate", copy=True)

    @property
    def draws(self) -> pd.DataFrame:
        """The estimates in each draw that succeeded, indexed by its number."""
        return pd.DataFrame(
            self._reported[0][1:],
            pd.Index(self._refits.numbers, name="draw"),
            self._parameters.names,
            copy=True,
        )

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of the draws."""
        return self.draws.std().mask(np.isnan(self._reported[1][0])).rename("std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Symmetric bootstrap-t p-values against zero.

        If a `null` was imposed, there is a p-value for that null alone.
        """
        names = self._parameters.names
        values, errors = self._reported
        tested = np.array([self._null.get(name, 0.0) for name in names])
        with np.errstate(divide="ignore", invalid="ignore"):
            observed = abs(values[0] - tested) / errors[0]
            drawn = abs(values[1:] - (tested if self._null else values[0])) / errors[1:]
            # A draw that flips no sign reproduces the data, so count it as a tie despite rounding.
            share = (drawn >= observed * (1 - 1e-9)).sum(axis=0) / np.isfinite(drawn).sum(axis=0)
        found = pd.Series(np.where(np.isfinite(observed), share, np.nan), names, name="pvalue")
        return found[list(self._null)] if self._null else found

    def _ends(self, values: Floats, errors: Floats, level: float, kind: str) -> tuple[float, float]:
        choice("kind", kind, _KINDS)
        tail = (1 - confidence(level)) / 2
        if self._null:
            raise DataError(
                "draws under a null give a p-value but no interval; bootstrap again without null"
            )
        if errors[0] == 0:
            return values[0], values[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = values[1:] if kind == "percentile" else (values[1:] - values[0]) / errors[1:]
        drawn = drawn[np.isfinite(drawn)]
        if not drawn.size or math.isnan(values[0] + errors[0]):
            return math.nan, math.nan
        # For the quantile p, this rule takes the draw of rank (draws + 1) p. With 999 draws that
        # rank is a whole number.
        if kind == "symmetric":
            margin = np.quantile(abs(drawn), level, method="weibull") * errors[0]
            return values[0] - margin, values[0] + margin
        low, high = np.quantile(drawn, [tail, 1 - tail], method="weibull")
        return (
            (low, high)
            if kind == "percentile"
            else (values[0] - high * errors[0], values[0] - low * errors[0])
        )

    def conf_int(self, level: float = 0.95, kind: BootstrapKind = "studentized") -> pd.DataFrame:
        """Intervals, with the columns `lower` and `upper`.

        Args:
            level: The confidence level, as a fraction.
            kind: "studentized" (from the quantiles of the draws' t statistics), "symmetric" (from
                those of their absolute values) or "percentile".

        Returns:
            A row for each parameter.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> draws = fit.bootstrap(99)
            >>> draws.conf_int(kind="percentile").columns.tolist()
            ['lower', 'upper']
        """
        values, errors = self._reported
        ends = [self._ends(values[:, i], errors[:, i], level, kind) for i in range(values.shape[1])]
        return pd.DataFrame(ends, self._parameters.names, ["lower", "upper"])

    def derive(
        self, expression: str, level: float = 0.95, kind: BootstrapKind = "studentized"
    ) -> Quantity:
        """Any expression of the parameters, with its bootstrap standard error and interval.

        Args:
            expression: Such as `"1 / sigma"`.
            level: The confidence level, as a fraction.
            kind: As in `conf_int`.

        Returns:
            Its `estimate`, `std_error`, `lower` and `upper`, with the fit's doubts about it.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> draws = fit.bootstrap(99)
            >>> draws.derive("1 / sigma").lower > 1
            True
        """
        term = self._parameters.parse(expression, "expression")
        values, errors = self._evaluate([term])
        self._warn_of_undefined([expression], (values, errors))
        lower, upper = self._ends(values[:, 0], errors[:, 0], level, kind)
        estimate, std_error = float(values[0, 0]), float(pd.Series(values[1:, 0]).std())
        method, ends = f"{kind} bootstrap interval", (float(lower), float(upper))
        quantity = quantity_by(method, level, estimate, std_error, ends)
        names = self._parameters.within(term)
        return attach_doubts(quantity, lambda: concerning(self._verdict.doubts, *names))

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values for JSON.

        Returns:
            A dict with the method, the counts of draws, the standard errors and each kind of interval.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> draws = fit.bootstrap(99)
            >>> draws.to_dict()["draws"]
            99
        """
        found: dict[str, Any] = {
            "method": self.method,
            "draws": len(self._refits.numbers) + len(self.failures),
            "failed": len(self.failures),
            "pvalues": {name: plain(value) for name, value in self.pvalues.items()},
        }
        if not self._null:
            found["std_errors"] = {name: plain(value) for name, value in self.std_errors.items()}
            for kind in _KINDS:
                found[kind] = {
                    name: [plain(end) for end in ends]
                    for name, ends in self.conf_int(kind=kind).iterrows()
                }
        return found

    def summary(self) -> str:
        """Standard errors and 95% intervals, and how many draws failed.

        Returns:
            A string, which a notebook shows as a table.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> draws = fit.bootstrap(99)
            >>> draws.summary().splitlines()[0]
            'Bootstrap (resampling units): 99 draws, 0 failed'
        """
        heading = (
            f"Bootstrap ({_METHODS[self.method]}): {len(self._refits.numbers) + len(self.failures)} "
            f"draws, {len(self.failures)} failed"
        )
        if self._null:
            tests = [
                f"{name} = {value:g}: p = {self.pvalues[name]:.4f}"
                for name, value in self._null.items()
            ]
            return shown_as("\n".join([heading, *tests]), None)
        table = pd.concat(
            [self.params, self.std_errors, self.conf_int(), self.conf_int(kind="percentile")],
            axis=1,
        )
        rows = [
            [str(name), *supported(row.tolist(), row["std_error"])]
            for name, row in table.iterrows()
        ]
        headings = ["", "estimate", "std. error", "95% studentized", "", "95% percentile", ""]
        html = (
            f"<p>{escape(heading)}</p><table><thead>{html_rows([headings], 'th')}</thead>"
            f"<tbody>{html_rows(rows)}</tbody></table>"
        )
        return shown_as("\n".join([heading, *align([headings, *rows])]), html)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return str(self.summary())
