"""The outcome of each group's fit, and the long table of all the outcomes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from capmetrics._doubts import Status, headlines
from capmetrics._names import numbered_repeats
from capmetrics.estimate.by_group.split import Split
from capmetrics.estimate.fitted import Fit, fit_of
from capmetrics.estimate.result import Result
from capmetrics.estimate.views import full_columns
from capmetrics.report.frames import EstimateFrame


def group_text(key: Hashable) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


@dataclass(frozen=True)
class Outcomes:
    split: Split
    results: Mapping[Hashable, Result]
    failures: Mapping[Hashable, str]  # the groups with no result, and why
    # The groups whose function ignored `where`, and so used rows outside the group.
    too_wide: Sequence[Hashable] = ()

    @property
    def by(self) -> str:
        return " x ".join(self.split.names)

    @cached_property
    def fits(self) -> dict[Hashable, Fit]:
        return {key: fit_of(result) for key, result in self.results.items()}

    @cached_property
    def parameters(self) -> list[str]:
        return list(
            dict.fromkeys(name for fit in self.fits.values() for name in fit.parameters.names)
        )

    def status(self, key: Hashable) -> Status:
        return self.results[key].status if key in self.results else "failed"

    def unusable(self) -> dict[Hashable, str]:
        """The groups that have no result or a failed result, each with the reason."""
        failed = {key: headlines(fit.failures) for key, fit in self.fits.items() if fit.failures}
        reasons = {**self.failures, **failed}
        return {key: reasons[key] for key in self.split.keys if key in reasons}

    def long_table(
        self, columns_of: Callable[[Fit], Mapping[str, Any]], *, with_failures: bool = False
    ) -> pd.DataFrame:
        """A row for each group and parameter. `with_failures` adds a row for each group with no result."""
        blocks: dict[Hashable, Mapping[str, Any]] = {}
        for key in self.split.keys:
            if key in self.fits:
                blocks[key] = {
                    "parameter": self.fits[key].parameters.names,
                    **columns_of(self.fits[key]),
                }
            elif with_failures:
                blocks[key] = {
                    "parameter": [""],
                    "status": ["failed"],
                    "doubts": [self.failures[key]],
                }
        empty: Mapping[str, Any] = {"parameter": [], "estimate": [], "status": []}
        widest = max(blocks.values(), key=len, default=empty)
        columns = {
            name: [each for block in blocks.values() for each in block.get(name, [np.nan])]
            for name in widest
        }
        keys = [key for key, block in blocks.items() for _ in block["parameter"]]
        is_single = len(self.split.names) == 1
        levels = [keys] if is_single else [list(each) for each in zip(*keys, strict=True)]
        index = pd.MultiIndex.from_arrays(
            [*(levels or [[]] * len(self.split.names)), columns.pop("parameter")],
            names=[*numbered_repeats(self.split.names, ["parameter"]), "parameter"],
        )
        return EstimateFrame(columns, index)

    def file_table(self) -> pd.DataFrame:
        def columns_of(fit: Fit) -> dict[str, Any]:
            count = len(fit.parameters.names)
            return full_columns(fit) | {
                "nobs": [fit.nobs] * count,
                "converged": [fit.converged] * count,
            }

        return self.long_table(columns_of, with_failures=True)


class HasOutcomes(Protocol):
    _outcomes: Outcomes


def outcomes_of(fits: HasOutcomes) -> Outcomes:
    return fits._outcomes
