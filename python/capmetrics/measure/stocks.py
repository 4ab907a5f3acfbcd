"""End-of-period capital stocks, from investment or from company accounts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from capmetrics import _core
from capmetrics._arguments import by_share, choice, indexed, number, whole
from capmetrics._messages import counted, warn
from capmetrics._records import Accounts, Asset, Decay, Inventory, StockReport
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, compact
from capmetrics.measure.efficiency import Efficiency, Geometric, decay_of

_EVENTS = pd.CategoricalDtype(["none", "acquisition", "divestiture"])


def _policies(invested: str, gaps: str) -> tuple[_core.Invested, _core.Gaps]:
    timings, policies = _core.Invested.__members__, _core.Gaps.__members__
    return timings[choice("invested", invested, timings)], policies[choice("gaps", gaps, policies)]


def _warn(report: StockReport, *, without_seed: str, not_positive: str) -> None:
    findings = (
        (
            report.broken,
            "a gap (an absent period or a missing value), where the stock is missing or seeded "
            "again",
        ),
        (
            report.without_initial,
            "no value of initial in the first period, so the steady state seeds it",
        ),
        (report.without_seed, without_seed),
        (report.not_positive, not_positive),
    )
    for count, finding in findings:
        if count:
            warn(f"{counted(count, 'unit')} {'has' if count == 1 else 'have'} {finding}")


def perpetual_inventory(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable,
    depreciation: Variable | Efficiency,
    initial: Variable = "steady_state",
    seed_periods: int = 5,
    invested: str = "end",
    gaps: str = "restart",
) -> pd.Series:
    """The real end-of-period stock, K_t = (1 - d) K_{t-1} + w * investment_t / deflator_t.

    Args:
        panel: The data.
        investment: In current prices.
        deflator: Its price index, which sets the stock's prices. 1 if the data are real already.
        depreciation: A fraction per period, which may vary by row; or an efficiency profile, for
            a sum over vintages.
        initial: The real stock at the end of a unit's first period, or "steady_state":
            w I (1 + g) / (g + d), with I and g from the trend of log investment.
        seed_periods: How many periods that trend is fitted to.
        invested: When investment arrives: "end" (w = 1), "mid" (1 - d/2) or "start" (1 - d).
        gaps: At an absent period or a missing value, "restart" (seed again, with a warning),
            "interpolate", "zero" or "error".

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2, 3], "capex": 20.0}), time="year")
        >>> cm.perpetual_inventory(panel, "capex", deflator=1, depreciation=0.1, initial=100).tolist()
        [100.0, 110.0, 119.0]
    """
    store = store_of(panel)
    store.need_neighbors("perpetual_inventory", allow_single=True)
    steady = isinstance(initial, str) and initial == "steady_state"
    with store.naming_rows():
        capital, report = _core.perpetual_inventory(
            store.layout,
            Inventory(
                compact(store, investment, "investment"),
                compact(store, deflator, "deflator"),
                None
                if isinstance(depreciation, Efficiency)
                else compact(store, depreciation, "depreciation"),
                decay_of(depreciation, store) if isinstance(depreciation, Efficiency) else Decay(),
                None if steady else compact(store, initial, "initial"),
                not steady and not isinstance(initial, Real),
                whole("seed_periods", seed_periods, 1),
                *_policies(invested, gaps),
            ),
        )
    _warn(
        report,
        without_seed="rows with no positive investment to seed from, where the stock is missing",
        not_positive="a negative stock, because of negative investment",
    )
    return store.series(capital, "capital")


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
    invested: str = "start",
    gaps: str = "restart",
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
                *_policies(invested, gaps),
            ),
        )
    _warn(
        report,
        without_seed="rows with no usable net plant to seed from, where the stock is missing",
        not_positive="a stock that fell to zero or below and was seeded again from net plant",
    )
    if report.missing_retirements:
        warn(
            f"retirements are missing in {counted(report.missing_retirements, 'row')}, and count "
            "as zero there"
        )
    events = pd.Categorical.from_codes(event, dtype=_EVENTS, validate=False)
    return store.frame({"capital": capital, "change": change, "event": events, "seeded": seeded})
