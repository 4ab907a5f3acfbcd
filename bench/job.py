"""What a benchmark is: our call through the public API, its peers, and how their answers compare."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

YEARS, RATE = 25, 0.1
FLOWS = {"investment": "capex", "deflator": "price"}
BOOKS = {**FLOWS, "depreciation": RATE, "net_plant": "net", "gross_plant": "gross"}


@dataclass
class Job:
    ours: Callable
    answer: Callable = np.asarray  # converts our result to the form that the peers return
    peers: dict[str, Callable] = field(default_factory=dict)
    memory_floor: Callable | None = None
    rtol: float = 1e-9
    is_slow: bool = False  # a side takes seconds, so each turn is a single call


def lazy(name):
    """The peers' libraries load only if one is run, so that ours can be timed on its own."""

    def call(*arguments):
        module, _, function = name.partition(".")
        return getattr(importlib.import_module(module), function)(*arguments)

    return call


def summarized(result: Any) -> Any:
    result.summary()
    return result


def accounts(rows):
    rng, shape = np.random.default_rng(0), (rows // YEARS, YEARS)
    capex = rng.uniform(9.5, 10.5, shape)
    events = rng.choice([0, 0.3, -0.2], shape, p=[0.97, 0.02, 0.01])
    gross = 100 * np.cumprod(1.03 + events, axis=1)
    columns = {
        "capex": capex,
        "price": rng.uniform(0.98, 1.02, shape),
        "gross": gross,
        "net": 0.2 * gross,
    }
    return pd.DataFrame(
        {
            "firm": np.repeat(np.arange(shape[0]), YEARS),
            "year": np.tile(np.arange(YEARS), shape[0]),
            **{name: each.ravel() for name, each in columns.items()},
        },
        copy=False,
    )
