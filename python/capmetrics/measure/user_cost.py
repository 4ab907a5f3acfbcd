"""The user cost of capital and its ingredients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import by_asset, by_share, choice, flag, indexed, refuse
from capmetrics._core import Expr
from capmetrics._messages import counted, warn
from capmetrics.data.algebra import less, only_if, total
from capmetrics.data.panel import Panel
from capmetrics.data.variables import Variable
from capmetrics.measure.terms import Terms

_SAMPLED_ROWS = 2048  # enough rows to detect an index's base


def _rental_parts(
    terms: Terms, asset: Any, given: dict[str, Any], tax_rate: Variable, gains_in: Expr | None
) -> tuple[Expr, Expr, Expr]:
    """Return an asset's price, `taxed` and `rest`, such that its nominal rental is `taxed * (r + rest)`.

    Capital gains are the growth of the asset's price relative to `gains_in`. If `gains_in` is None,
    there are none.
    """
    tax = terms.rate(tax_rate, "tax_rate", high=0.99)
    if given["allowances"] is None:
        if np.nansum(terms.evaluate(tax)[0]) > 0:
            refuse("allowances", "be given when there is a tax (0 if there are none)", None)
        given = {**given, "allowances": 0}
    # A super-deduction makes the allowances exceed 1.
    allowances = terms.rate(given["allowances"], indexed("allowances", asset), high=3)
    credit = terms.rate(given["credit"], indexed("credit", asset))
    depreciation = terms.rate(given["depreciation"], indexed("depreciation", asset))
    price = terms.price(given["asset_price"], indexed("asset_price", asset))
    if gains_in is not None:
        terms.store.need_neighbors("capital_gains")
    return price, *_core.rental_of(price, depreciation, tax, allowances, credit, gains_in)


def _check_bases(terms: Terms, prices: Mapping[str, Expr]) -> None:
    """Warn if one price index seems to be based at 1 and the other at 100."""
    typical = {}
    for name, price in prices.items():
        numbers = terms.numbers_of(price)
        some = numbers[:: len(numbers) // _SAMPLED_ROWS + 1]
        if np.isnan(some).all():
            return
        typical[name] = float(np.nanmedian(some))
    (lower, low), (higher, high) = sorted(typical.items(), key=lambda entry: entry[1])
    if 0.1 <= low <= 10 <= high <= 1000 and high >= 25 * low:
        warn(
            f"{higher} is typically {high:.3g} and {lower} {low:.3g}, so their bases seem to differ, "
            f"which makes the user cost wrong by a factor of 100. If so, divide {higher} by 100"
        )


def check_income_share(terms: Terms, income: Expr, worth: Expr) -> None:
    """Warn if income looks a hundred times too small, as it does when prices have a base of 100."""
    (shares,) = terms.evaluate(only_if(income / worth, less(0, worth)))
    known = shares[~np.isnan(shares)]
    yearly = float(np.median(known)) / terms.store.calendar.years_a_period if known.size else 1.0
    if yearly < 0.01:
        warn(
            f"capital_income is typically {yearly:.2%} of the stocks' value a year, so asset_price seems "
            "to have a base of 100. If so, divide asset_price by 100"
        )


def user_cost(
    panel: Panel,
    *,
    asset_price: Variable | Mapping[str, Variable],
    output_price: Variable,
    interest_rate: Variable,
    depreciation: Variable | Mapping[str, Variable],
    tax_rate: Variable,
    allowances: Variable | Mapping[str, Variable] | None = None,
    credit: Variable | Mapping[str, Variable] = 0.0,
    capital_gains: Literal["real", "nominal"] | None = None,
    shares: Mapping[str, Variable] | None = None,
) -> pd.Series:
    """The Hall-Jorgenson user cost, per period and relative to the price of output.

    C = (asset_price / output_price) * (1 - credit - tax * allowances) / (1 - tax) * (r + d).

    Args:
        panel: The data.
        asset_price: The price index of new capital, or a dict by asset.
        output_price: The price index of output.
        interest_rate: r, as a fraction. It is real unless `capital_gains="nominal"`.
        depreciation: d, as a fraction.
        tax_rate: The tax on profits, as a fraction.
        allowances: z, from `allowance_value`. Required when there is a tax.
        credit: The investment tax credit, as a fraction of the price.
        capital_gains: Subtract (1 - d) times the asset's inflation from this period to the next:
            "real" uses the growth of the asset's price relative to output, with a real r; "nominal"
            uses the growth of the asset's own price, with a nominal r.
        shares: With several assets, their shares of capital, which weight their costs.

    Returns:
        C in each row.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"tax": [0.0, 0.5]}))
        >>> cm.user_cost(
        ...     panel, asset_price=1, output_price=1, interest_rate=0.04, depreciation=0.1,
        ...     tax_rate="tax", allowances=0.5,
        ... ).round(6).tolist()
        [0.14, 0.21]
    """
    terms = Terms(panel)
    output = terms.price(output_price, "output_price")
    rate = terms.interest(interest_rate, "interest_rate")
    gains_in = None
    if capital_gains is not None:
        gains_in = (
            output
            if choice("capital_gains", capital_gains, ("real", "nominal")) == "real"
            else Expr(1.0)
        )
    assets = by_share(
        shares,
        asset_price=asset_price,
        depreciation=depreciation,
        allowances=allowances,
        credit=credit,
    )
    weights, rentals = [], []
    for asset, given in assets.items():
        price, taxed, rest = _rental_parts(terms, asset, given, tax_rate, gains_in)
        _check_bases(terms, {indexed("asset_price", asset): price, "output_price": output})
        weights.append(terms.rate(given["shares"], indexed("shares", asset)))
        rentals.append((taxed, rest))
    cost, whole = terms.evaluate(
        _core.user_cost_formula(rentals, weights, rate, output), total(weights)
    )
    terms.check_shares(whole)
    if (cost <= 0).any():
        warn(f"the user cost is zero or negative in {counted((cost <= 0).sum(), 'row')}")
    return terms.store.series(cost, "user_cost")


def cost_of_funds(
    panel: Panel,
    *,
    dividend_yield: Variable,
    growth: Variable,
    bond_yield: Variable,
    tax_rate: Variable,
    expected_inflation: Variable,
    equity_share: Variable,
) -> pd.Series:
    """The real cost of equity and debt together. Every argument is a fraction per period.

    r = w (dividend_yield + growth) + (1 - w) (bond_yield (1 - tax_rate) - expected_inflation),
    with w the equity share. Chirinko, Fazzari and Meyer take w = 0.67 and growth = 0.024.

    Args:
        panel: The data.
        dividend_yield: Dividends over the price of shares.
        growth: The expected real growth of dividends.
        bond_yield: Nominal, and before tax.
        tax_rate: On profits, from which interest is deducted.
        expected_inflation: Over the life of the bonds.
        equity_share: w, the share of equity in the firm's funds.

    Returns:
        r in each row, as a fraction per period.

    Examples:
        >>> cm.cost_of_funds(
        ...     cm.Panel(pd.DataFrame({"aaa": [0.08]})), dividend_yield=0.03, growth=0.02,
        ...     bond_yield="aaa", tax_rate=0.5, expected_inflation=0.03, equity_share=0.5,
        ... ).round(6).tolist()
        [0.03]
    """
    terms = Terms(panel)
    share = terms.rate(equity_share, "equity_share")
    equity = terms.interest(dividend_yield, "dividend_yield", 0) + terms.interest(growth, "growth")
    after_tax = terms.interest(bond_yield, "bond_yield") * (1 - terms.rate(tax_rate, "tax_rate"))
    debt = after_tax - terms.interest(expected_inflation, "expected_inflation")
    return terms.series(share * equity + (1 - share) * debt, "cost_of_funds")


def ex_post_return(
    panel: Panel,
    *,
    capital_income: Variable,
    capital: Variable | Mapping[str, Variable],
    asset_price: Variable | Mapping[str, Variable],
    depreciation: Variable | Mapping[str, Variable],
    capital_gains: bool,
    tax_rate: Variable = 0.0,
    allowances: Variable | Mapping[str, Variable] | None = None,
    credit: Variable | Mapping[str, Variable] = 0.0,
) -> pd.Series:
    """The return r, a fraction per period, at which rentals times stocks equal capital income.

    It solves capital_income = sum_j K_j p_j T_j (r + d_j - (1 - d_j) inflation_j), with T the tax
    term of `user_cost`. With capital gains r is nominal; without, it is real.

    Args:
        panel: The data.
        capital_income: In current prices.
        capital: The real stock that earns that income, or a dict by asset.
        asset_price: The price index that values the stock.
        depreciation: As a fraction.
        capital_gains: Whether to count each asset's inflation from this period to the next.
        tax_rate: As in `user_cost`.
        allowances: As in `user_cost`.
        credit: As in `user_cost`.

    Returns:
        r in each row. It is missing where the stocks are worth nothing.

    Examples:
        >>> cm.ex_post_return(
        ...     cm.Panel(pd.DataFrame({"income": [15.0]})), capital_income="income", capital=100,
        ...     asset_price=1, depreciation=0.1, capital_gains=False,
        ... ).round(6).tolist()
        [0.05]
    """
    terms = Terms(panel)
    assets = by_asset(
        capital=capital,
        asset_price=asset_price,
        depreciation=depreciation,
        allowances=allowances,
        credit=credit,
    )
    untaxed, worth, lost_value = [], [], []
    for asset, given in assets.items():
        price, taxed, rest = _rental_parts(
            terms,
            asset,
            given,
            tax_rate,
            Expr(1.0) if flag("capital_gains", capital_gains) else None,
        )
        stock = terms.amount(given["capital"], indexed("capital", asset))
        untaxed.append(price * stock)
        worth.append(taxed * stock)
        lost_value.append(worth[-1] * rest)
    income = terms.amount(capital_income, "capital_income")
    check_income_share(terms, income, total(untaxed))
    surplus = income - total(lost_value)
    return terms.series(only_if(surplus / total(worth), less(0, total(worth))), "ex_post_return")
