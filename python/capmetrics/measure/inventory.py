"""Stocks from investment: the perpetual inventory, and the capital accounts built on it."""

from __future__ import annotations

import math
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, choice, fraction, refuse, whole
from capmetrics._choices import Gaps, Invested, Unseeded
from capmetrics._messages import counted, warn
from capmetrics._records import Decay, Inventory, StockReport
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Scope, Variable, compact, values
from capmetrics.measure.efficiency import Efficiency, decay_of, real_rate
from capmetrics.measure.stock_options import (
    GAP,
    OFF_BASE,
    negative_investment,
    read_policies,
    warn_of_units,
)

_TREND_YEARS = 5  # a trend over fewer years reflects the business cycle and not growth
_BRIDGE = "gaps='interpolate' or gaps='zero' would carry the stock across"


def _read_growth(store: Store, seed_growth: Variable) -> tuple[_core.SeedGrowth, Floats | None]:
    if isinstance(seed_growth, str) and seed_growth in ("own", "common"):
        return _core.SeedGrowth[seed_growth], None
    if isinstance(seed_growth, Real):
        return _core.SeedGrowth.given, np.array([fraction("seed_growth", seed_growth, low=-0.5)])
    growth = values(
        store, seed_growth, "seed_growth (which is 'own', 'common', a number or a variable)"
    )
    # One plant may well double in a year, so percentages are detected from the typical row.
    known = abs(growth[np.isfinite(growth)])
    if known.size and np.median(known) > 0.5:
        refuse(
            "seed_growth",
            "be a fraction per period such as 0.03, not a percentage or a level",
            float(np.median(known)),
            "That is its typical size",
        )
    return _core.SeedGrowth.given, growth


def _read_inventory(
    store: Store,
    investment: Variable,
    deflator: Variable,
    depreciation: Variable | Decay,
    initial: Variable,
    seed_growth: Variable,
    seed_periods: int,
    invested: str,
    gaps: str,
    unseeded: str,
) -> Inventory:
    steady = isinstance(initial, str) and initial == "steady_state"
    return Inventory(
        compact(store, investment, "investment"),
        compact(store, deflator, "deflator"),
        None if isinstance(depreciation, Decay) else compact(store, depreciation, "depreciation"),
        depreciation if isinstance(depreciation, Decay) else Decay(),
        None if steady else compact(store, initial, "initial"),
        not steady and not isinstance(initial, Real),
        whole("seed_periods", seed_periods, 1),
        *read_policies(invested, gaps),
        *_read_growth(store, seed_growth),
        choice("unseeded", unseeded, ("missing", "zero")) == "zero",
    )


def _read_benchmarks(store: Store, benchmarks: Variable) -> Floats:
    if isinstance(benchmarks, Real):
        rule = "be a variable that is missing where the stock is not known"
        refuse("benchmarks", rule, benchmarks, "For the first period's stock, pass initial")
    return values(store, benchmarks, "benchmarks")


def _warn_of_benchmarks(report: StockReport, stock: pd.Series) -> None:
    stock.attrs["depreciation_shift"] = (report.lowest_shift, report.highest_shift)
    remedy = "Check that benchmarks are real, in the deflator's base prices and investment's units"
    warn_of_units(
        report.unreachable,
        "a benchmark that no rate of depreciation can reach from the previous benchmark, so the "
        f"stock is missing between the two. {remedy}",
    )
    warn_of_units(
        report.appreciating,
        "a benchmark that only negative depreciation can reach from the previous benchmark. "
        f"{remedy}",
    )
    if report.before_reach:
        warn(
            f"the stock is missing in {counted(report.before_reach, 'row')} too long before a first "
            "benchmark, since any mistake in depreciation is magnified at each step backwards. "
            "Give initial, or an earlier benchmark"
        )


def _warn_of_short_window(store: Store, report: StockReport, inventory: Inventory) -> None:
    calendar = store.calendar
    periods = math.ceil(round(_TREND_YEARS / calendar.years_a_period, 6))
    is_seasonal = (calendar.freq or "Y")[0] in "QM"
    if is_seasonal and inventory.seed_growth.name == "own" and inventory.seed_periods < periods:
        warn_of_units(
            report.at_steady_state,
            f"a seed from the trend of only {counted(inventory.seed_periods, 'period')}, which shows the "
            f"business cycle and not growth. Pass seed_growth='common' with seed_periods={periods}",
        )


def _on_finding(
    store: Store, report: StockReport, inventory: Inventory, stocks: pd.Series | pd.DataFrame
) -> None:
    def at_restarts(count: int) -> str:
        return f". In {count} of them that is at a restart after a gap; {_BRIDGE}" if count else ""

    _warn_of_short_window(store, report, inventory)
    if report.mostly_negative:
        warn(negative_investment())
    if report.off_base:
        warn(OFF_BASE)
    warn_of_units(report.broken, GAP + (f"; {_BRIDGE}" if inventory.gaps.name == "restart" else ""))
    warn_of_units(
        report.without_initial,
        "no value of initial in the first period, so the steady state seeds it. A stock that is "
        "known at a later date goes in benchmarks= of perpetual_inventory",
    )
    cause = (
        "early investment too uneven, or falling too fast, for its own trend to seed the stock"
        if inventory.growth is None
        else "a seed_growth below minus half of depreciation, which would make the seed huge"
    )
    warn_of_units(
        report.fell_back,
        f"{cause}, so the seed falls back to zero growth and mean investment. "
        f"seed_growth='common' is usually nearer the truth{at_restarts(report.fell_back_after_gap)}",
    )
    warn_of_units(
        report.low_growth,
        "a seed that is likely far too large, since seed_growth is below minus half of "
        "depreciation. Give a higher seed_growth, or 'common'",
    )
    zero = ". If such a unit has none of this capital, as with research, pass unseeded='zero'"
    warn_of_units(
        report.without_seed,
        "rows with no positive investment to seed from, where the stock is missing"
        + at_restarts(report.without_seed_after_gap)
        + ("" if inventory.zero_if_unseeded else zero),
    )
    warn_of_units(
        report.without_growth,
        "rows with no value of seed_growth to seed from, where the stock is missing",
    )
    warn_of_units(report.not_positive, "a negative stock, because of negative investment")
    if inventory.seed_growth.name == "common":
        stocks.attrs["seed_growth"] = report.common_growth


def perpetual_inventory(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable,
    depreciation: Variable | Efficiency,
    initial: Variable = "steady_state",
    seed_periods: int = 5,
    invested: Invested = "end",
    gaps: Gaps = "restart",
    seed_growth: Literal["own", "common"] | Variable = "own",
    unseeded: Unseeded = "missing",
    benchmarks: Variable | None = None,
) -> pd.Series:
    """The real end-of-period stock, K_t = (1 - d) K_{t-1} + w * investment_t / deflator_t.

    Args:
        panel: The data.
        investment: In current prices.
        deflator: Its price index, which sets the stock's prices. 1 if the data are real already.
        depreciation: A fraction per period, which may vary by row; or an efficiency profile, for
            a sum over vintages.
        initial: The real stock at the end of a unit's first period, or "steady_state":
            w I (1 + g) / (g + d), with g from `seed_growth`.
        seed_periods: The length of the window from which the steady state's I and g are estimated.
        invested: When investment arrives: "end" (w = 1), "mid" (1 - d/2) or "start" (1 - d).
        gaps: At an absent period or a missing value, "restart" (seed again, with a warning),
            "interpolate", "zero" or "error".
        seed_growth: "own" is the trend of log investment in the window. If that trend would give an
            implausible seed, g = 0 and the window's mean are used, with a warning. "common" is the
            median trend of all units, which is usually nearer the truth; the result's
            `attrs["seed_growth"]` holds that rate. You may also give a fraction per period, or a
            variable, which is averaged over the window. If the variable's mean is below -d/2, g = 0
            is used.
        unseeded: For a spell whose first window holds only zeros: "missing" until there is
            investment to seed from, or "zero", which suits research and other intangibles.
        benchmarks: The real end-of-period stock where it is known, which must be positive, and missing
            elsewhere. The stock equals each benchmark, and a given `initial` counts as a benchmark.
            Between two benchmarks, one constant is added to d so that the stock connects them.
            After the last benchmark, the stock is computed forwards. Before the first, it is
            computed backwards, until any error would have grown fourfold. Depreciation must be
            geometric.

    Returns:
        The stock in the deflator's base prices, by the caller's rows. With benchmarks,
        `attrs["depreciation_shift"]` has the smallest and the largest constant that was added to d.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2, 3], "capex": 20.0}), time="year")
        >>> cm.perpetual_inventory(panel, "capex", deflator=1, depreciation=0.1, initial=100).tolist()
        [100.0, 110.0, 119.0]
        >>> panel["census"] = [None, 110, None]
        >>> stock = cm.perpetual_inventory(panel, "capex", deflator=1, depreciation=0.1, benchmarks="census")
        >>> stock.round(6).tolist()
        [100.0, 110.0, 119.0]
    """
    store = store_of(panel)
    store.need_neighbors("perpetual_inventory", allow_single=True)
    decay = decay_of(depreciation, store) if isinstance(depreciation, Efficiency) else depreciation
    with store.naming_rows():
        inventory = _read_inventory(
            store,
            investment,
            deflator,
            decay,
            initial,
            seed_growth,
            seed_periods,
            invested,
            gaps,
            unseeded,
        )
        if benchmarks is not None:
            inventory = inventory._replace(benchmarks=_read_benchmarks(store, benchmarks))
        capital, report = _core.perpetual_inventory(store.layout, inventory)
    stock = store.series(capital, "capital")
    _on_finding(store, report, inventory, stock)
    if benchmarks is not None:
        _warn_of_benchmarks(report, stock)
    return stock


def capital_accounts(
    panel: Panel,
    investment: Variable,
    *,
    deflator: Variable,
    efficiency: Efficiency,
    interest_rate: float,
    initial: Variable = "steady_state",
    seed_growth: Literal["own", "common"] | Variable = "common",
    seed_periods: int = 5,
    invested: Invested = "mid",
    gaps: Gaps = "restart",
    unseeded: Unseeded = "missing",
) -> pd.DataFrame:
    """The gross, net and productive stocks of the national accounts, at the end of each period.

    Each is the sum over vintages of real investment times a profile by age: the share of assets
    still in service (gross), their price beside a new one (net), or their efficiency (productive).

    Args:
        panel: The data.
        investment: In current prices.
        deflator: Its price index, which sets the stocks' prices. 1 if the data are real already.
        efficiency: The efficiency profile, from which the survival and price profiles follow.
        interest_rate: The constant real rate at which future services are discounted, as a
            fraction per period.
        initial: A real stock for the first period, which is treated as new investment, or "steady_state".
        seed_growth: As in `perpetual_inventory`. All three stocks share one seed's trend.
        seed_periods: As in `perpetual_inventory`.
        invested: When investment arrives: "end", "mid" or "start".
        gaps: As in `perpetual_inventory`.
        unseeded: As in `perpetual_inventory`.

    Returns:
        The real stocks `gross`, `net` and `productive`. `consumption` of fixed capital and
        `retirements`, which are real investment less the change in the net and in the gross
        stock, and are missing in a seeded row. `net_value` and `consumption_value`, in current
        prices. And `seed_share`, the fraction of the productive stock that still comes from the
        seed. Geometric decay and a table do not say when assets retire. So with either profile,
        alone or in a mixture, `gross` and `retirements` are missing.

    Examples:
        >>> panel = cm.Panel(pd.DataFrame({"year": [1, 2], "capex": 12.0}), time="year")
        >>> accounts = cm.capital_accounts(
        ...     panel, "capex", deflator=1, efficiency=cm.OneHossShay(3), interest_rate=0, invested="end"
        ... )
        >>> accounts.loc[1, ["gross", "net", "consumption"]].round(6).tolist()
        [36.0, 24.0, 12.0]
    """
    store = store_of(panel)
    store.need_neighbors("capital_accounts", allow_single=True)
    decay, rate = decay_of(efficiency, store), real_rate(interest_rate)
    with store.naming_rows():
        inventory = _read_inventory(
            store,
            investment,
            deflator,
            decay,
            initial,
            seed_growth,
            seed_periods,
            invested,
            gaps,
            unseeded,
        )
        columns, report = _core.capital_accounts(store.layout, inventory, rate)
    scope, share = Scope(store), columns.pop("seed_share")
    price = (
        scope.data(inventory.deflator)
        if inventory.deflator.size != 1
        else inventory.deflator.item()
    )
    columns["net_value"], columns["consumption_value"] = scope.evaluate(
        scope.data(columns["net"]) * price, scope.data(columns["consumption"]) * price
    )
    accounts = store.frame({**columns, "seed_share": share})
    _on_finding(store, report, inventory, accounts)
    return accounts
