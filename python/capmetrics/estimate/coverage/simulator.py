"""The simulator of a coverage check, which treats a fit's estimates as the true parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, indexed, variable_list
from capmetrics.data.economy import Economy
from capmetrics.data.groups import group_label
from capmetrics.data.panel import panel_of
from capmetrics.data.store import Store
from capmetrics.data.variables import values
from capmetrics.estimate.coverage.shared_noise import SharedNoise
from capmetrics.estimate.recorded_call import RecordedCall


class CoverageSimulator(ABC):
    """Simulates the user's own panel, with new values of the variables that the model explains."""

    common_remedy = ""  # the arguments to suggest if the fit ignores shocks common to all units
    wald_is_erratic = False  # whether coverage depends on weakly identified parameters

    def __init__(
        self, call: RecordedCall, params: pd.Series, groupings: Mapping[str, Codes]
    ) -> None:
        self._groupings, self._noises = groupings, list[SharedNoise]()
        self.store: Store = call.store
        self.arguments = dict(call.arguments)
        self.truth = {
            str(name): value for name, value in params.dropna().items() if name != "intercept"
        }

    def noise_like(self, residuals: Floats, direction: Floats | None = None) -> SharedNoise:
        self._noises.append(
            SharedNoise.like(self.store.layout, residuals, self._groupings, direction)
        )
        return self._noises[-1]

    def remedies(self) -> list[str]:
        """What to change if the Wald interval is too short."""
        cluster = self.arguments.get("cluster")
        ways = cluster if isinstance(cluster, list) else [cluster]
        clustered = {group_label(each, "the given groups") for each in ways if each is not None}
        advice = [
            f"Units share shocks within {name}: fit again with cluster={name!r}."
            for name in sorted({each.group for each in self._noises if each.group} - clustered)
        ]
        if self.common_remedy and any(each.has_common for each in self._noises):
            advice.append(
                f"Some shocks are common to all units: fit again with {self.common_remedy}."
            )
        return advice

    def limits(self) -> list[str]:
        """The features of the data that the simulator does not imitate."""
        erratic = (
            "The simulation treats the estimates as the truth. In a sample this short, the Wald "
            "interval's coverage depends strongly on the true values."
        )
        limits = self._limits_of_dependence()
        return [erratic, *limits] if self.wald_is_erratic else limits

    def _limits_of_dependence(self) -> list[str]:
        if self.store.layout.units == 1:
            return []
        if not self._noises:
            return [
                "The simulated units are independent, so the check cannot see the effect of "
                "shocks that units share."
            ]
        if any(each.own.joint is not None for each in self._noises):
            return [
                "The residuals move together across units in a way that no known grouping "
                "explains. The simulation imitates that dependence only roughly, from "
                f"{self.store.layout.span} periods, and cannot see which units to cluster: name "
                "them with industry=."
            ]
        if not self._groupings:
            return [
                "With no industry=, and no column that groups the units, the check cannot see "
                "shocks that groups of units share unless they are large."
            ]
        return [
            "The check looked for shocks that all units share, and for shocks within "
            f"{' or '.join(self._groupings)}. It cannot see shocks within other groups: name such "
            "a grouping with industry=."
        ]

    @abstractmethod
    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        """Draw new values of the simulated variables, keyed by argument, or by argument and asset."""

    def _following(self, instruments: Any, redrawn: Store, columns: dict[str, Floats]) -> Any:
        """Recompute the instruments from the simulated data, since they may be lags of those data."""
        if isinstance(instruments, Mapping):
            return {
                key: self._following(each, redrawn, columns) for key, each in instruments.items()
            }
        if instruments is None or isinstance(instruments, str):
            return instruments
        names = []
        for each in variable_list("instruments", instruments):
            names.append(f"simulated instrument {len(columns)}")
            columns[names[-1]] = values(redrawn, each, "instruments")
        return names

    def __call__(self, seed: np.random.Generator) -> Economy:
        # The user's columns stay as they are, since other arguments may be computed from them.
        arguments, columns, replaced = dict(self.arguments), {}, {}
        for key, numbers in self.variables(seed).items():
            name, asset = key if isinstance(key, tuple) else (key, None)
            given = arguments[name] if asset is None else arguments[name][asset]
            if isinstance(given, str) and self.store.resolve(given) in self.store.columns:
                replaced[self.store.resolve(given)] = numbers
            target = f"simulated {indexed(name, asset)}"
            columns[target] = numbers
            arguments[name] = target if asset is None else {**arguments[name], asset: target}
        if "instruments" in arguments:
            redrawn = self.store.with_columns(replaced)
            arguments["instruments"] = self._following(arguments["instruments"], redrawn, columns)
        return Economy(panel_of(self.store.with_columns(columns)), self.truth, arguments)
