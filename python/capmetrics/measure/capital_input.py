"""The volume of capital input, weighted by rental prices that add up to capital income."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capmetrics._arguments import Floats, Mask, by_asset, indexed, number, refuse
from capmetrics._core import Expr
from capmetrics._messages import counted, listed, silenced, warn
from capmetrics.data.algebra import diff, fill, lag, less, log, only_if, total
from capmetrics.data.panel import Panel
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable
from capmetrics.measure.indexes import quantity_index, read_links, tornqvist_growth
from capmetrics.measure.terms import Terms
from capmetrics.measure.user_cost import check_income_share


class _Asset(NamedTuple):
    """One asset's variables.

    In rows without the asset, its stock, price and net depreciation are all 0.
    """

    stock: Expr
    price: Expr
    net_depreciation: Expr  # depreciation less the growth of the price
    is_present: Mask


def _in_any_row_of_unit(store: Store, holds: Mask) -> Mask:
    offsets = store.layout.offsets
    if not store.rows:
        return holds
    return np.repeat(np.logical_or.reduceat(holds, offsets[:-1]), np.diff(offsets))


def _warn_of_rows(store: Store, rows: Mask, problem: str) -> None:
    if rows.any():
        warn(
            f"{problem} in {counted(rows.sum(), 'row')}, first at {store.locate(int(rows.argmax()))}, "
            "so capital input is missing there. Fill in the missing value, or set the stock to 0 "
            "where the asset is absent"
        )


def _read_asset(terms: Terms, key: Any, given: Mapping[str, Variable], has_income: Mask) -> _Asset:
    names = {name: indexed(name, key) for name in given}
    stock, price, rate = terms.evaluate(
        terms.amount(given["capital"], names["capital"]),
        terms.amount(given["asset_price"], names["asset_price"]),
        terms.rate(given["depreciation"], names["depreciation"]),
    )
    is_present = (stock != 0) & _in_any_row_of_unit(terms.store, np.abs(stock) > 0)
    needed = is_present & has_income
    _warn_of_rows(terms.store, needed & ~(stock >= 0), f"{names['capital']} is missing or negative")
    needed &= stock > 0
    _warn_of_rows(terms.store, needed & np.isnan(rate), f"{names['depreciation']} is missing")

    def if_present(values: Floats) -> Expr:
        return terms.data(np.where(is_present, values, 0))

    stock_term = if_present(np.where(stock >= 0, stock, np.nan))
    price = np.where(price > 0, price, np.nan)
    enters = less(lag(stock_term), np.finfo(float).tiny)
    inflation, follows = terms.evaluate(
        fill(diff(log(terms.data(price))), only_if(0, enters)), lag(terms.data(np.ones(len(price))))
    )
    _warn_of_rows(
        terms.store,
        needed & (np.isnan(price) | (np.isnan(inflation) & (follows == 1))),
        f"{names['asset_price']}, or its value a period earlier, is missing or not positive",
    )
    return _Asset(stock_term, if_present(price), if_present(rate - inflation), is_present)


def capital_input(
    panel: Panel,
    *,
    capital: Mapping[str, Variable],
    asset_price: Variable | Mapping[str, Variable],
    depreciation: Variable | Mapping[str, Variable],
    capital_income: Variable,
    min_rental: float = 1e-4,
    base: Any = None,
) -> pd.DataFrame:
    """The volume of capital input as EU KLEMS computes it: a Tornqvist index of stocks, weighted by rentals.

    With K an asset's stock, p its price and i = diff(log p), all of the same period,

        r = (capital_income - sum p K (d - i)) / sum p K,    rental = max(p (r + d - i), min_rental).

    An asset is absent where its stock is 0, and in a unit where it is only ever 0 or missing. It then needs
    no price or depreciation. Where it enters with no earlier price, i is 0. Any other missing value,
    negative stock or price that is not positive makes the row missing, and a warning names the asset.

    Args:
        panel: The data.
        capital: By asset, K: the real stock at the end of the period.
        asset_price: By asset, p: an index that is 1, not 100, in the stock's base year.
        depreciation: By asset, d: a fraction per period.
        capital_income: In current prices, per period. Rows without it have no result.
        min_rental: The floor of a rental, per period and unit of real stock. A warning counts the
            rentals that are raised to the floor. The return r is not recomputed afterwards.
        base: The time at which `price` is 1, as in `tornqvist`. By default, each unit's first
            period that has rentals.

    Returns:
        `growth`, in logs, from a unit's third period to its last; `quantity`, in the prices of the base;
        `price`, which is total rentals over `quantity`; `rate_of_return`, r, a nominal fraction per
        period that may be negative; and `rental_<asset>`, which is 0 where the asset is absent.
        After a missing row, `growth` resumes, but `quantity` and `price` stay missing.

    Examples:
        >>> frame = pd.DataFrame({"year": [1, 2, 3], "ict": [10, 10, 12], "income": 15.0})
        >>> cm.capital_input(
        ...     cm.Panel(frame, time="year"), capital={"ict": "ict", "other": 90}, asset_price=1,
        ...     depreciation={"ict": 0.3, "other": 0.05}, capital_income="income",
        ... )["rate_of_return"].round(4).tolist()
        [nan, 0.075, 0.0676]
    """
    terms = Terms(panel)
    terms.store.need_neighbors("capital_input")
    if not isinstance(capital, Mapping):
        refuse("capital", "be a dict by asset, such as {'equipment': 'k_equipment'}", capital)
    if (floor := number("min_rental", min_rental)) < 0:
        refuse("min_rental", "be 0 or more", min_rental)
    income = terms.amount(capital_income, "capital_income")
    has_income = ~np.isnan(terms.evaluate(income)[0])
    given = by_asset(capital=capital, asset_price=asset_price, depreciation=depreciation)
    assets = {key: _read_asset(terms, key, each, has_income) for key, each in given.items()}

    worth = total(each.price * each.stock for each in assets.values())
    check_income_share(terms, income, worth)
    surplus = income - total(
        each.price * each.stock * each.net_depreciation for each in assets.values()
    )
    rate = terms.data(terms.evaluate(only_if(surplus / worth, less(0, worth)))[0])
    rentals, floored = {}, {}
    for key, asset in assets.items():
        (rental,) = terms.evaluate(asset.price * (rate + asset.net_depreciation))
        is_floored = asset.is_present & (rental < floor)
        rentals[key] = terms.data(np.where(is_floored, floor, rental + 0.0))
        if is_floored.any():
            floored[str(key)] = int(is_floored.sum())
    if floored:
        warn(
            f"min_rental={floor:g} stands in for "
            f"{counted(sum(floored.values()), 'lower rental')}, of {listed(floored)}. In those "
            "rows a low return or a capital gain outweighs depreciation, so the asset has almost "
            "no weight. A smoother price, or a given return in user_cost, avoids such rentals"
        )

    components = [(str(key), each.stock, rentals[key] * each.stock) for key, each in assets.items()]
    with silenced():  # missing values of an absent asset need no warning
        links = read_links(terms, components, "exclude")
    return terms.frame(
        {
            **quantity_index(terms, components, links, tornqvist_growth, base),
            "rate_of_return": rate,
            **{f"rental_{key}": each for key, each in rentals.items()},
        }
    )
