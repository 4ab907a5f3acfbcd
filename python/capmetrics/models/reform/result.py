"""The effects of a reform, as a table, a summary and a report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import PathLike
from capmetrics._doubts import Doubt, Status, headlines, status_of, verdict_line
from capmetrics._messages import fragment
from capmetrics.errors import DataError
from capmetrics.estimate.inference import outer_ends
from capmetrics.estimate.ranges import ranges_of_each
from capmetrics.estimate.sample import Sample
from capmetrics.models.reform.economy import Demand
from capmetrics.models.reform.sigma import Sigma
from capmetrics.report import page, reform_plots
from capmetrics.report.figures import Figure
from capmetrics.report.frames import EstimateFrame
from capmetrics.report.overview import Overview

TOTAL = "total"
_LEFT_OUT = (
    "This leaves out the revenue and how it is replaced, the supply of saving and of capital goods, "
    "and profit shifting."
)


def _percent(change: float) -> str:
    if not math.isfinite(change):
        return "undefined" if math.isnan(change) else "no limit"
    return f"{change:+z.2%}"


class TaxReform:
    """The outcome of `tax_reform`. Every change is a proportion, so 0.03 is a rise of 3%."""

    def __init__(
        self, demand: Demand, sigma: Sigma, labels: pd.Index, sample: Sample, level: float
    ) -> None:
        self._demand, self._sigma, self._sample, self._level = demand, sigma, sample, level
        lower, upper = demand.interval(sigma.pieces)
        columns: dict[str, Any] = {
            "user_cost": demand.user_cost,
            "capital": demand.change(sigma.value),
            "lower": lower,
            "upper": upper,
        }
        if demand.capital_share is not None:
            columns["output"] = np.expm1(demand.log_output(sigma.value))
            columns["wage"] = np.expm1(demand.log_wage(sigma.value))
        self._table = pd.DataFrame(columns, labels)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group, and then "total".

        It has the change in the `user_cost` and in `capital`, and the `lower` and `upper` ends of
        the interval for `capital`. With `capital_share` it has the whole economy's `output` and
        `wage`. If sigma was given as a number, both ends equal the change. `upper` is infinite
        where the interval for sigma sets no limit, and the changes of a group with no capital are
        missing.
        """
        return EstimateFrame(self._table.copy())

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """The fit's doubts, and any doubt about the reform's own interval."""
        lower, upper = self._table.loc[TOTAL, ["lower", "upper"]]
        if math.isfinite(upper) and lower > -1:
            return self._sigma.doubts
        cause = (
            "the fit gives no interval for sigma"
            if math.isnan(upper)
            else "the interval for sigma has no upper end, or holds a value at which there is no steady state"
        )
        remedy = "Estimate sigma more precisely, or leave capital_share out"
        headline = "the data set no limit to the change in capital"
        return (*self._sigma.doubts, Doubt("unbounded", headline, cause, remedy))

    @property
    def status(self) -> Status:
        """The verdict: "ok" or "caution". A failed fit gives no reform."""
        return status_of(self.doubts)

    def path(self) -> pd.DataFrame:
        """The change in total capital by each horizon, at fixed output. It needs a distributed lag.

        The response that is reached by a horizon stands in for sigma. Negative horizons are the
        fit's leads.

        Returns:
            By horizon, in periods: `capital`, and the `lower` and `upper` ends of its interval.

        Examples:
            >>> economy = cm.simulate.slow_capital(100, seed=1)
            >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments)
            >>> asset = cm.Panel(pd.DataFrame({"stock": [1]}))
            >>> path = cm.tax_reform(asset, before=0.2, after=0.18, capital="stock", sigma=fit).path()
            >>> bool(0 < path.loc[1, "capital"] < path.loc[10, "capital"])
            True
        """
        responses = self._sigma.responses(self._level)
        if responses is None:
            raise DataError("path needs a reform whose sigma is a result of fit_distributed_lag")

        def change(response: float) -> Any:
            return self._demand.at_fixed_output(response)[-1:]

        rows = []
        for estimate, lower, upper in responses[
            ["estimate", "recommended_lower", "recommended_upper"]
        ].to_numpy():
            ends = ranges_of_each(change, [(max(lower, min(estimate, 0)), upper)], 1)
            rows.append(np.concatenate([change(estimate), *ends]))
        return EstimateFrame(rows, responses.index, ["capital", "lower", "upper"])

    def _findings(self) -> Iterator[str]:
        total, share = self._table.loc[TOTAL], self._demand.capital_share
        ends = f"{_percent(total['lower'])} to {_percent(total['upper'])}"
        interval = (
            "" if self._sigma.interval is None else f" ({100 * self._level:g}% interval: {ends})"
        )
        yield (
            f"The user cost of capital changes by {_percent(total['user_cost'])}. In the long run the "
            f"capital stock changes by {_percent(total['capital'])}{interval}."
        )
        if share is not None:
            yield f"Output changes by {_percent(total['output'])}, and wages by {_percent(total['wage'])}."

    def _assumptions(self) -> Iterator[str]:
        sigma, share, store = self._sigma, self._demand.capital_share, self._sample.store
        meaning = f"Sigma, the response of capital to its cost, is {sigma.value:.3g}"
        if sigma.interval is None:
            yield f"{meaning}. Sigma was given and not estimated, so there is no interval."
        else:
            lower, upper = outer_ends(sigma.interval)
            source = "a quantity derived from a fit"
            if sigma.fit is not None:
                source = f"{sigma.fit.title}, on {sigma.fit.nobs} observations"
            yield (
                f"{meaning}, with the {sigma.interval.method} [{lower:.3g}, {upper:.3g}]. Its source: "
                f"{source}. The intervals here reflect only the sampling error of sigma."
            )
        if share is None:
            yield "Output is held fixed. Give capital_share to let output and wages respond."
        else:
            yield f"Labour is fixed, the interest rate is set abroad, and capital's share is {share:.1%}."
        if store.time is not None and store.layout.span > 1:
            yield f"The rows of all {store.layout.span} periods are pooled. For one year, use panel.subset."
        yield _LEFT_OUT

    def _overview(self) -> Overview:
        headings = {"user_cost": "user cost", "capital": "capital"}
        if self._sigma.interval is not None:
            headings |= {end: f"{100 * self._level:g}% {end}" for end in ("lower", "upper")}
        rows = [
            [str(label), *map(_percent, row)]
            for label, row in self._table[list(headings)].iterrows()
        ]
        return Overview(
            title="The effect of a tax reform on capital",
            caution=headlines(self.doubts),
            findings=list(self._findings()),
            table=[[str(self._table.index.name or ""), *headings.values()], *rows],
            sections={
                "Cautions": [f"{each}." for each in self.doubts],
                "Assumptions": list(self._assumptions()),
            },
            sample=self._sample.counts(),
        )

    def summary(self) -> str:
        """The findings, the table, the verdict and the assumptions, as text.

        Returns:
            A string, which a notebook shows as a table.

        Examples:
            >>> assets = cm.Panel(pd.DataFrame({"k": [1.0]}))
            >>> reform = cm.tax_reform(assets, before=0.2, after=0.18, capital="k", sigma=0.4)
            >>> reform.summary().splitlines()[0]
            'The effect of a tax reform on capital'
        """
        return self._overview().shown()

    def report(self, path: PathLike) -> None:
        """Write the summary and its plots as one self-contained HTML page.

        Args:
            path: The file.

        Examples:
            >>> asset = cm.Panel(pd.DataFrame({"stock": [1]}))
            >>> cm.tax_reform(asset, before=0.2, after=0.18, capital="stock", sigma=0.4).report("reform.html")
        """
        verdict, fit = verdict_line(self.doubts), self._sigma.fit
        height = min(1.5 + 0.3 * len(self._table), 30)
        figures = [
            Figure(
                "The long-run change in capital",
                partial(reform_plots.bars, self._table, verdict),
                height,
            )
        ]
        if self._sigma.responses(self._level) is not None:
            figures.append(
                Figure(
                    "The path of capital over time, at fixed output",
                    partial(reform_plots.path, self.path(), verdict),
                    3,
                )
            )
        overview = self._overview()
        source = f"sigma={self._sigma.value:g}" if fit is None else f"sigma={fit.origin}"
        page.write_page(
            overview.title,
            overview.html("h1", "h2"),
            figures,
            self._sample.store.reading_notes(),
            f"tax_reform(panel, ..., {source})",
            path,
        )

    def _file_table(self) -> pd.DataFrame:
        table = self.table.assign(status=self.status, doubts=headlines(self.doubts))
        return table.set_axis(pd.Index(map(str, table.index), name=table.index.name or "group"))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<TaxReform: capital {_percent(self._table.loc[TOTAL, 'capital'])}, {self.status}>"

    def _repr_html_(self) -> str:
        return fragment(self._overview().html("h4", "strong"))
