"""Small builders that the tests share."""

import tracemalloc
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import capmetrics as cm
from capmetrics.models.table import MODELS

SIMULATED_MODELS = {model.command: model for model in MODELS if model.simulate}
LOWPASS = {"ratio": "capital / output", "relative_price": "capital_price / output_price"}
LOCAL_CLUSTER = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def series(years=None, **columns):
    frame = pd.DataFrame(columns)
    frame["year"] = range(2001, 2001 + len(frame)) if years is None else years
    return cm.Panel(frame, time="year")


def panel(frame):
    return cm.Panel(frame, unit="id", time="year")


def ragged(seed, *names, missing=0.08, gaps=0.08):
    """A shuffled frame with uneven units, gaps and missing values.

    With seed 0 the frame has no row, and with seed 1 it has one row.
    """
    rng = np.random.default_rng(seed)
    keys = [(0, 1990)][:seed]
    if seed > 1:
        spans = [(unit, rng.integers(1990, 1996), rng.integers(1, 30)) for unit in range(1, 14)]
        keys += [
            (0, 1991),
            *(
                (unit, first + t)
                for unit, first, size in spans
                for t in range(size)
                if rng.uniform() > gaps
            ),
        ]
    frame = pd.DataFrame(keys, columns=["id", "year"], dtype=np.int64)
    for name in names:
        frame[name] = np.where(
            rng.uniform(size=len(frame)) < missing, np.nan, rng.uniform(1, 1.15, len(frame))
        )
    return frame.sample(frac=1, random_state=seed)


def lumpy(seed):
    """A ragged frame whose investment `i` has zeros and negative values."""
    frame = ragged(seed, "i", "p")
    luck = np.random.default_rng(seed).uniform(size=(2, len(frame)))
    scale = np.select([luck[0] < 0.15, luck[0] < 0.2], [0, -1], np.exp(2 * luck[1]))
    return frame.assign(i=frame["i"] * scale * 1.02 ** (frame["year"] - 1990))


def lagged(frame, values, periods=1):
    by_key = pd.Series(np.asarray(values, float), pd.MultiIndex.from_frame(frame[["id", "year"]]))
    return by_key.reindex(
        pd.MultiIndex.from_arrays([frame["id"], frame["year"] - periods])
    ).to_numpy()


@contextmanager
def quiet():
    with warnings.catch_warnings(action="ignore", category=cm.CapmetricsWarning):
        yield


@contextmanager
def traced_memory():
    """Measure memory. Afterwards, `peak` is the largest number of bytes that Python and NumPy held."""
    used = SimpleNamespace()
    tracemalloc.start()
    try:
        yield used
        used.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def warns(text):
    return pytest.warns(cm.CapmetricsWarning, match=text)


@contextmanager
def warns_among_others(text):
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    assert any(text in str(each.message) for each in caught), [str(each.message) for each in caught]


def refuses(text):
    return pytest.raises(cm.DataError, match=text)


def fails(text):
    return pytest.raises(cm.EstimationError, match=text)


def close(actual, expected, rtol=1e-12, atol=0.0):
    """Assert that two arrays are close.

    A value near 0 may have the rounding error of the larger values, which differs by processor.
    """
    expected = np.asarray(expected, float)
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    rounding = min(rtol, 4 * np.finfo(float).eps) * scale
    np.testing.assert_allclose(np.asarray(actual, float), expected, rtol, max(atol, rounding))


def printed(actual, expected, decimals=6):
    """Assert that a value equals a figure that was printed with the given number of decimals."""
    close(actual, expected, 0, 0.51 * 10.0**-decimals)


def kinds(result):
    return {doubt.kind for doubt in result.doubts}


def flat(result):
    return " ".join(result.summary().split())


def command_words(panel, arguments):
    """The flags that say what these arguments of a fit do."""
    words = ["--unit", panel.unit, "--time", panel.time]
    renamed = {"output": "real_output", "equations": "equation"}
    for name, value in arguments.items():
        if isinstance(value, cm.Hyperbolic):
            value = f"hyperbolic:{value.life}"
        elif isinstance(value, dict):
            value = [f"{key}={each}" for key, each in value.items()]
        words.append("--" + renamed.get(name, name).replace("_", "-"))
        for each in [] if value is True else value if isinstance(value, list) else [value]:
            words.append(":".join(map(str, each)) if isinstance(each, tuple) else str(each))
    return words


def read_gdt(path):
    import gzip
    from xml.etree import ElementTree

    raw = path.read_bytes()
    root = ElementTree.fromstring(gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw)
    rows = [
        [float(cell.replace("NA", "nan")) for cell in obs.text.split()] for obs in root.iter("obs")
    ]
    return pd.DataFrame(rows, columns=[each.get("name") for each in root.iter("variable")])


def _mixed(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


class SplitMix:
    """The core's stream for one draw, in the shape of a NumPy generator."""

    def __init__(self, seed, draw):
        self.state = _mixed((_mixed(seed) + draw) % 2**64)

    def next(self):
        self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        return _mixed(self.state)

    def integers(self, limit, size):
        return np.array([int((self.next() >> 11) / 2**53 * limit) for _ in range(size)])

    def choice(self, options, size):
        bits = self.next()
        return np.take(
            options,
            [bits >> i & 1 for i in range(size)] if len(options) == 2 else self.integers(6, size),
        )
