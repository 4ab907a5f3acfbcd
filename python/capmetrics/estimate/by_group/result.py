"""The results of `fit_by`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from capmetrics._arguments import PathLike, flag, refuse
from capmetrics._doubts import Status
from capmetrics._messages import counted, fragment, listed, shown, silenced, suggestion, warn
from capmetrics.data.kinds import raw
from capmetrics.errors import DataError
from capmetrics.estimate.by_group import plots
from capmetrics.estimate.by_group.outcomes import Outcomes, group_text
from capmetrics.estimate.by_group.overview import overview
from capmetrics.estimate.few_clusters import default_parameter
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.result import Result
from capmetrics.estimate.views import RECOMMENDED_ENDS, full_columns, tidy_columns
from capmetrics.report import page
from capmetrics.report.figures import Figure

R = TypeVar("R", bound=Result)


class _NoSuchGroup(DataError, KeyError):
    """A KeyError whose message is not put in quotation marks. A mapping must raise a KeyError."""

    __str__ = DataError.__str__


class FitsByGroup(Mapping[Any, R]):
    """Each group's result, as `fit_by` returns them: `fits[20]` is the result of group 20.

    Examples:
        >>> economy = cm.simulate.industries(seed=1)
        >>> fits = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")
        >>> list(fits), fits.failures
        ([0, 1], {})
    """

    def __init__(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes

    def __getitem__(self, group: Any) -> R:
        outcomes = self._outcomes
        if group in outcomes.results:
            return cast(R, outcomes.results[group])
        if group in outcomes.failures:
            raise _NoSuchGroup(
                f"the group {shown(group)} has no result: {outcomes.failures[group]}"
            )
        hint = suggestion("", outcomes.results).replace("'", "")
        kind = type(outcomes.split.keys[0]).__name__
        raise _NoSuchGroup(
            f"{outcomes.by} has no group {shown(group)}. {hint} Each is a Python {kind}."
        )

    def __contains__(self, group: object) -> bool:
        return group in self._outcomes.results

    def __iter__(self) -> Iterator[Any]:
        return iter(self._outcomes.results)

    def __len__(self) -> int:
        return len(self._outcomes.results)

    @property
    def failures(self) -> dict[Any, str]:
        """Each group that gave no result, and why. A result whose status is "failed" is not among them."""
        return dict(self._outcomes.failures)

    @property
    def status(self) -> Status:
        """The verdict: "ok" if every group is ok, "failed" if every group failed, and otherwise "caution"."""
        statuses = {self._outcomes.status(key) for key in self._outcomes.split.keys}
        return statuses.pop() if len(statuses) == 1 else "caution"

    def tidy(self, level: float = 0.95, *, recommended: bool = False) -> pd.DataFrame:
        """Every result's `tidy()` as one long table.

        Args:
            level: The confidence level of the intervals, as a fraction.
            recommended: Add the ends of each recommended interval.

        Returns:
            A row for each group and parameter, with its `status`.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fits = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")
            >>> fits.tidy().index.tolist()
            [(0, 'sigma'), (1, 'sigma')]
        """
        if not (flag("recommended", recommended) and self):
            return self._outcomes.long_table(partial(tidy_columns, level=level))
        table = self._outcomes.long_table(partial(full_columns, level=level))
        return table.loc[:, : RECOMMENDED_ENDS[-1]]

    def combine(self, function: Callable[[R], pd.Series]) -> pd.Series:
        """One Series for the whole panel, in which each row comes from its own group's result.

        The value is missing in the rows of a failed group, and in rows that belong to no group. A
        warning counts those rows.

        Args:
            function: A function that takes a result, and returns a Series with a value for each row
                of the panel.

        Returns:
            The values on the panel's own index.

        Examples:
            >>> economy = cm.simulate.producers(seed=1)
            >>> half = f"{economy.panel.unit} % 2"
            >>> fits = cm.fit_by(cm.fit_production, economy.panel, **economy.arguments, by=half)
            >>> len(fits.combine(lambda result: result.productivity())) == len(economy.panel)
            True
        """
        outcomes, split = self._outcomes, self._outcomes.split
        store, unusable = split.store, outcomes.unusable()
        pieces, raised, left_out = [], {}, sum(split.left_out.values())
        sources, taken = np.full(store.rows, -1, np.intp), 0
        for key, rows in zip(split.keys, split.members, strict=True):
            if key in unusable:
                left_out += len(rows)
                continue
            with silenced() as messages:
                found = function(self[key])
            own = fit_of(self[key]).sample.store
            if isinstance(found, pd.Series) and own.rows < store.rows and store.index.is_unique:
                found = found.reindex(store.index)  # the function fitted a subset of its panel
            if not isinstance(found, pd.Series) or not found.index.equals(store.index):
                refuse("function", "return a Series with the panel's own index", found)
            if messages:
                raised[group_text(key)] = messages[0]
            pieces.append(found.iloc[rows if store.order is None else store.order[rows]])
            sources[rows], taken = np.arange(taken, taken + len(rows)), taken + len(rows)
        if raised:
            first = next(iter(raised.values()))
            warn(
                f"the function warned for {outcomes.by} {listed(raised)}, and its first warning "
                f"was: {first}"
            )
        if left_out:
            failed = f"{outcomes.by} {listed(map(group_text, unusable))} failed" if unusable else ""
            outside = "some are in no group" if any(split.left_out.values()) else ""
            warn(
                f"{counted(left_out, 'row')} are missing, since {listed(filter(None, [failed, outside]))}"
            )
        values = pd.concat(pieces, ignore_index=True) if pieces else pd.Series(dtype=float)
        return store.series(
            pd.api.extensions.take(raw(values), sources, allow_fill=True), values.name
        )

    def summary(self) -> str:
        """Each group's estimates and status, the reasons, and the counts of used and dropped rows.

        Returns:
            The text, which a notebook shows as a table.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fits = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")
            >>> fits.summary().splitlines()[1]
            '2 groups: 2 ok, 0 with a caution, 0 failed.'
        """
        return overview(self._outcomes).shown()

    def report(self, path: PathLike) -> None:
        """Write the summary, and a plot of the main parameter, as one self-contained HTML page.

        Args:
            path: The file.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fits = cm.fit_by(cm.fit_lowpass, economy.panel, **economy.arguments, by="industry % 2")
            >>> fits.report("groups.html")
        """
        outcomes = self._outcomes
        told, first = overview(outcomes), next(iter(outcomes.fits.values()), None)
        figures, call = [], f"fit_by(..., by={outcomes.by!r})"
        if first is not None:
            name = default_parameter(first) or outcomes.parameters[0]
            height = min(1.5 + 0.25 * len(outcomes.split.keys), 16)
            figures = [
                Figure(
                    f"{name} by {outcomes.by}", partial(plots.draw, outcomes, name, 0.95), height
                )
            ]
            call += f", whose first group is {first.origin}"
        notes = outcomes.split.store.reading_notes()
        page.write_page(told.title, told.html("h1", "h2"), figures, notes, call, path)

    def _file_table(self) -> pd.DataFrame:
        return self._outcomes.file_table()

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        groups, failed = self._outcomes.split.keys, self._outcomes.unusable()
        return f"<FitsByGroup: {counted(len(groups), 'group')} by {self._outcomes.by}, {len(failed)} failed>"

    def _repr_html_(self) -> str:
        return fragment(overview(self._outcomes).html("h4", "strong"))
