"""The end-of-period stock from a company's accounts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from capmetrics import _core
from capmetrics._arguments import by_share, indexed, number
from capmetrics._choices import Gaps, Invested
from capmetrics._messages import counted, warn
from capmetrics._records import Accounts, Asset
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, compact
from capmetrics.measure.efficiency import Geometric
from capmetrics.measure.stock_options import GAP, negative_investment, read_policies, warn_of_units

_EVENTS = pd.CategoricalDtype(["none", "acquisition", "divestiture"])


def _assets(store: Store, deflator: Any, depreciation: Any, shares: Any) -> list[Asset]:
    assets = by_share(shares, deflator=deflator, depreciation=depreciation)
    return [
        Asset._make(
            compact(
                store, value.rate if isinstance(value, Geometric) else value, indexed(name, asset)
            )
            for name, value in arguments.items()
        )
        for asset, arguments in assets.items()
    ]


def replacement_value(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable | Mapping[str, Variable],
    depreciation: Variable | Geometric | Mapping[str, Variable | Geometric],
    net_plant: Variable,
    gross_plant: Variable,
    retirements: Variable | None = None,
    threshold: float = 0.1,
    invested: Invested = "start",
    gaps: Gaps = "restart",
    shares: Mapping[str, Variable] | None = None,
    book_depreciation: Variable | None = None,
) -> pd.DataFrame:
    """The real end-of-period stock from a firm's accounts, allowing for acquisitions.

    K_t = K_{t-1} * sum_j a_j (1 - d_j) + change_t * sum_j a_j w_j / p_jt, seeded from deflated net
    plant. `change` is investment, except where gross plant moved by more than investment or
    retirements explain.

    Args:
        panel: The data.
        investment: Capital expenditure, in current prices.
        deflator: The price index p, or a dict by asset.
        depreciation: The fraction d per period, or a dict by asset.
        net_plant: The book value after depreciation, at the end of the period.
        gross_plant: The book value before depreciation.
        retirements: Gross plant retired. Missing values count as zero.
        threshold: The unexplained share of last period's gross plant that marks an event.
        invested: "start" (w = 1 - d), "mid" (1 - d/2) or "end" (1).
        gaps: "restart", "interpolate", "zero" or "error".
        shares: With several assets, a dict of their shares a, which sum to 1.
        book_depreciation: Added back in the year of a divestiture, which the method otherwise
            depreciates twice.

    Returns:
        The columns `capital`, `change` (current prices), `event` ("acquisition", "divestiture" or
        "none") and `seeded`.

    Examples:
        >>> books = pd.DataFrame({"year": [1, 2], "capex": 10, "net": [80, 130], "gross": [100, 160]})
        >>> stock = cm.replacement_value(
        ...     cm.Panel(books, time="year"), "capex", deflator=1, depreciation=0.1,
        ...     net_plant="net", gross_plant="gross",
        ... )
        >>> stock["capital"].tolist(), stock["event"].tolist()
        ([80.0, 126.0], ['none', 'acquisition'])
    """
    store = store_of(panel)
    store.need_neighbors("replacement_value", allow_single=True)
    with store.naming_rows():
        capital, change, event, seeded, report = _core.replacement_value(
            store.layout,
            Accounts(
                compact(store, investment, "investment"),
                compact(store, net_plant, "net_plant"),
                compact(store, gross_plant, "gross_plant"),
                None if retirements is None else compact(store, retirements, "retirements"),
                None
                if book_depreciation is None
                else compact(store, book_depreciation, "book_depreciation"),
                _assets(store, deflator, depreciation, shares),
                number("threshold", threshold, infinite=True),
                *read_policies(invested, gaps),
            ),
        )
    if report.mostly_negative:
        warn(negative_investment())
    warn_of_units(report.broken, GAP)
    warn_of_units(
        report.without_seed,
        "rows with no usable net plant to seed from, where the stock is missing",
    )
    warn_of_units(
        report.not_positive,
        "a stock that fell to zero or below and was seeded again from net plant",
    )
    if report.missing_retirements:
        warn(
            f"retirements are missing in {counted(report.missing_retirements, 'row')}, and count "
            "as zero there"
        )
    events = pd.Categorical.from_codes(event, dtype=_EVENTS, validate=False)
    return store.frame({"capital": capital, "change": change, "event": events, "seeded": seeded})
