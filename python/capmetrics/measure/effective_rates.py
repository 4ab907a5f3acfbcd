"""Devereux and Griffith's cost of capital and effective tax rates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from capmetrics._arguments import by_share, indexed, refuse
from capmetrics._core import Op
from capmetrics._messages import counted, warn
from capmetrics.data.algebra import apply, fill, less, only_if, total
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable
from capmetrics.measure.terms import Terms

ByAsset: TypeAlias = Variable | Mapping[str, Variable]
_ROUNDING = 1e-14  # a cost of capital below this is zero
_MOST_ALLOWED = 3  # allowances may exceed 1, as a super-deduction does


def effective_tax_rates(
    panel: Panel,
    *,
    tax_rate: Variable,
    allowances: ByAsset,
    depreciation: ByAsset,
    interest_rate: Variable,
    inflation: Variable,
    profit_rate: Variable = 0.2,
    debt_share: ByAsset = 0,
    first_allowance: ByAsset | None = None,
    inflation_taxed: ByAsset = 0,
    shares: Mapping[str, Variable] | None = None,
) -> pd.DataFrame:
    """The cost of capital, and the effective marginal and average tax rates (Devereux and Griffith 2003).

    With 1 + i = (1 + r)(1 + pi), the rent on one unit of investment, before personal taxes, is

        R = [(p + d)(1 + pi)(1 - t) - v t pi - (i + d (1 + pi) - pi)(1 - t z) + debt (1 - t f) i t] / (1 + i)

    Every rate is a fraction per year.

    Args:
        panel: The data.
        tax_rate: t, the tax on profits.
        allowances: z, from `allowance_value` at the nominal rate i.
        depreciation: d, economic depreciation.
        interest_rate: r, the real rate.
        inflation: pi.
        profit_rate: p, the return before tax at which the average rate is taken.
        debt_share: The fraction of the investment that is borrowed.
        first_allowance: f, the fraction of the cost allowed in the first year. It is required if
            `debt_share` is above 0.
        inflation_taxed: v, the share of inflationary gains that is taxed: 1 for inventories under
            FIFO, 0.5 at average cost, and otherwise 0.
        shares: With several assets, their weights. The arguments that differ by asset are then dicts.

    Returns:
        By the caller's rows: `cost_of_capital`, the p at which R is 0; `emtr`, which is
        1 - r / cost_of_capital; and `eatr`, which is (p - r - R (1 + r)) / p. The marginal rate is
        missing, and counted, where the cost of capital is not positive.

    Examples:
        >>> cm.effective_tax_rates(
        ...     cm.Panel(pd.DataFrame({"tax": [0.25]})), tax_rate="tax", allowances=0,
        ...     depreciation=0, interest_rate=0.06, inflation=0,
        ... ).iloc[0].round(6).to_dict()
        {'cost_of_capital': 0.08, 'emtr': 0.25, 'eatr': 0.25}
    """
    terms = Terms(panel)
    tax = terms.rate(tax_rate, "tax_rate", high=0.99)
    real, prices = (
        terms.interest(interest_rate, "interest_rate"),
        terms.interest(inflation, "inflation"),
    )
    profit = terms.rate(profit_rate, "profit_rate")
    if (terms.numbers_of(profit) == 0).any():
        refuse("profit_rate", "be positive, since the average rate is a share of it", 0)
    nominal = (1 + real) * (1 + prices) - 1
    assets = by_share(
        shares,
        allowances=allowances,
        depreciation=depreciation,
        debt_share=debt_share,
        first_allowance=first_allowance,
        inflation_taxed=inflation_taxed,
    )
    weights, rents = [], []
    for asset, given in assets.items():
        weight, decay, debt, gains = (
            terms.rate(given[name], indexed(name, asset))
            for name in ("shares", "depreciation", "debt_share", "inflation_taxed")
        )
        if given["first_allowance"] is None and (terms.numbers_of(debt) > 0).any():
            rule = "be given when debt_share is above 0 (0 if nothing is allowed in the first year)"
            refuse(indexed("first_allowance", asset), rule, None)
        allowed = terms.rate(given["allowances"], indexed("allowances", asset), high=_MOST_ALLOWED)
        first = 0 if given["first_allowance"] is None else given["first_allowance"]
        first = terms.rate(first, indexed("first_allowance", asset), high=_MOST_ALLOWED)
        shield = fill(
            only_if(0, apply(Op.equal, debt, 0)), debt * (1 - tax * first) * nominal * tax
        )
        rent = (
            (profit + decay) * (1 + prices) * (1 - tax)
            - gains * tax * prices
            - (nominal + decay * (1 + prices) - prices) * (1 - tax * allowed)
            + shield
        ) / (1 + nominal)
        weights.append(weight)
        rents.append(fill(only_if(0, apply(Op.equal, weight, 0)), weight * rent))
    terms.check_shares(terms.evaluate(total(weights))[0])
    rent = total(rents) / total(weights)
    cost = profit - rent * (1 + nominal) / ((1 + prices) * (1 - tax))
    table = terms.frame(
        {
            "cost_of_capital": cost,
            "emtr": only_if(1 - real / cost, less(_ROUNDING, cost)),
            "eatr": (profit - real - rent * (1 + real)) / profit,
        }
    )
    if count := int(np.count_nonzero(table["cost_of_capital"] <= _ROUNDING)):
        warn(
            f"the cost of capital is zero or negative in {counted(count, 'row')}, where the marginal "
            "rate means nothing and is missing. Report the cost of capital there"
        )
    return table
