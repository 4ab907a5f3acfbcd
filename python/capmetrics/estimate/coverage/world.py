"""The simulated world of a coverage check, in which a fit's parameters are the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, indexed
from capmetrics.data.panel import panel_of
from capmetrics.data.store import Store
from capmetrics.estimate.coverage.economy import Economy
from capmetrics.estimate.recorded_call import RecordedCall


class CoverageWorld(ABC):
    """The user's own panel, with what the model explains drawn afresh."""

    def __init__(self, call: RecordedCall, params: pd.Series) -> None:
        self.store: Store = call.store
        self.arguments = dict(call.arguments)
        self.truth = {
            str(name): value for name, value in params.dropna().items() if name != "intercept"
        }

    @abstractmethod
    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        """New values by argument, or by argument and asset."""

    def __call__(self, seed: np.random.Generator) -> Economy:
        arguments, columns = dict(self.arguments), {}
        for key, numbers in self.variables(seed).items():
            name, asset = key if isinstance(key, tuple) else (key, None)
            given = arguments[name] if asset is None else arguments[name][asset]
            # Writing over the user's own column lets instruments that lag it follow.
            own = isinstance(given, str) and given in self.store.columns and given not in columns
            target = given if own else f"simulated {indexed(name, asset)}"
            columns[target] = numbers
            arguments[name] = target if asset is None else {**arguments[name], asset: target}
        return Economy(panel_of(self.store.with_columns(columns)), self.truth, arguments)
