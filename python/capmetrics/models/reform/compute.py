"""What a change in user costs does to capital."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, confidence, fraction, refuse
from capmetrics._messages import counted, warn
from capmetrics.data.groups import Grouping, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable, values
from capmetrics.errors import EstimationError
from capmetrics.estimate.inference import Quantity
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.models.reform.economy import Demand
from capmetrics.models.reform.result import TOTAL, TaxReform
from capmetrics.models.reform.sigma import read_sigma

_MOST_CHANGE = 20  # a typical change by a larger factor suggests a mistake in units


def _read(sample: Sample, variable: Variable, name: str, *, zero_allowed: bool = False) -> Floats:
    numbers = values(sample.store, variable, name)
    bad = np.isinf(numbers) | (numbers < 0 if zero_allowed else numbers <= 0)
    if bad.any():
        rule = (
            "be a finite stock of 0 or more"
            if zero_allowed
            else "be a positive and finite user cost"
        )
        first = sample.store.locate(int(bad.argmax()))
        refuse(
            name,
            rule,
            numbers[bad][0],
            f"It is so in {counted(bad.sum(), 'row')}, first at {first}",
        )
    sample.drop(np.isnan(sample.take(numbers)), f"{name} is missing", loudly=True)
    return numbers


def _read_groups(sample: Sample, by: Grouping | None) -> tuple[Any, pd.Index]:
    """The group of each row that is used, and the labels of the table's rows."""
    if by is None:
        return np.zeros(len(sample.rows), np.int32), pd.Index([TOTAL])
    before = sample.size
    codes, labels = sample.read_groups(by, "by")
    if lost := before - sample.size:
        warn(f"{counted(lost, 'row')} dropped: by is missing")
    present, positions = np.unique(codes[sample.rows], return_inverse=True)
    names = labels[present].tolist()
    if TOTAL in names:
        refuse("by", f"have no group named {TOTAL!r}", TOTAL, "Leave out the rows that are totals")
    index = pd.Index([*names, TOTAL], dtype=object, name=group_label(by, "by"), tupleize_cols=False)
    return positions.astype(np.int32), index


def tax_reform(
    panel: Panel,
    *,
    before: Variable,
    after: Variable,
    capital: Variable,
    sigma: float | Result | Quantity,
    capital_share: float | None = None,
    by: Grouping | None = None,
    level: float = 0.95,
) -> TaxReform:
    """The long-run change in capital when a reform changes each row's user cost by the factor c.

    capital = y sum(K c^-sigma) / sum(K) - 1. At fixed output, y is 1. Given `capital_share`, labour
    is fixed instead, the interest rate is set abroad, and y follows from a CES function. It leaves
    out revenue and how it is replaced, the supply of saving and of capital goods, and profit shifting.

    Args:
        panel: A row for each asset, industry or firm. Rows that lack a value are dropped and counted.
        before: The user cost under the old law, such as from `user_cost`.
        after: The user cost under the new law, in the same units.
        capital: The stock K, in money.
        sigma: The elasticity of substitution: a number, any result that has a `sigma`, or a
            quantity such as `fit.derive("-b / (1 - a)")`. For an estimate, the reform's interval is
            the range of the answer over the estimate's interval, leaving out negative values of
            sigma. The reform also has the estimate's doubts.
        capital_share: Capital's share of output, as a fraction.
        by: The groups of the table.
        level: The confidence level of the interval, as a fraction.

    Returns:
        The reform, with its `table`, verdict, `summary()`, `report()` and `path()`.

    Raises:
        DataError: An argument breaks a rule.
        EstimationError: The fit has failed, or the economy has no steady state after the reform.

    Examples:
        >>> assets = cm.Panel(pd.DataFrame({"old": [0.25], "new": [0.16], "stock": [100]}))
        >>> reform = cm.tax_reform(assets, before="old", after="new", capital="stock", sigma=0.5)
        >>> reform.table.loc["total", ["user_cost", "capital"]].round(6).tolist()
        [-0.36, 0.25]
    """
    sample = Sample(store_of(panel))
    elasticity = read_sigma(sigma, confidence(level))
    share = None if capital_share is None else fraction("capital_share", capital_share)
    if share in (0, 1):
        refuse("capital_share", "lie strictly between 0 and 1", capital_share)
    old, new = _read(sample, before, "before"), _read(sample, after, "after")
    stocks = _read(sample, capital, "capital", zero_allowed=True)
    codes, labels = _read_groups(sample, by)
    held = sample.take(stocks) > 0
    if not held.any():
        refuse("capital", "not be zero in every row", 0)
    old, new, stocks = (sample.take(each)[held] for each in (old, new, stocks))
    demand = Demand(stocks, old * stocks, np.log(new / old), codes[held], len(labels) - 1, share)
    if abs(typical := float(np.median(demand.log_change))) > math.log(_MOST_CHANGE):
        rule = "be in the same units as before, for example both fractions or both percentages"
        refuse("after", rule, math.exp(typical), "That is their typical ratio")
    if math.isinf(demand.log_output(elasticity.value)):
        fate = "grow without limit" if elasticity.value > 1 else "not earn its cost at any wage"
        raise EstimationError(
            "the economy has no steady state after this reform: with sigma "
            f"{elasticity.value:.3g} and a capital_share of {share:.3g}, capital would {fate}. "
            "Leave capital_share out to hold output fixed"
        )
    return TaxReform(demand, elasticity, labels, sample, level)
