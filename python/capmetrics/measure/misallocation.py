"""How much output is lost because capital and labour sit in the wrong plants."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, Floats, fraction, number, refuse
from capmetrics._messages import counted, listed, warn
from capmetrics.data.codes import factorize
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, compact, finite_values
from capmetrics.errors import DataError
from capmetrics.measure.cells import cell_index, cell_names, read_groups, usable_rows

TOTAL = "total"
_DEVIATIONS, _GAINS = ["sd_mrpk", "sd_mrpl", "sd_tfpr"], ["gain", "capital_gain"]
_COLUMNS = ["units", *_DEVIATIONS, *_GAINS, "largest_share"]
_MOST_OF_ONE_PLANT = 0.25


def _usable_plants(
    store: Store, amounts: dict[str, Floats], shares: Floats, industries: Codes | None
) -> tuple[Codes | slice, dict[str, int]]:
    unknown = {f"{name} is missing": np.isnan(own) for name, own in amounts.items()}
    reasons = unknown | {f"{name} is zero or negative": own <= 0 for name, own in amounts.items()}
    reasons["capital_share is missing"] = np.broadcast_to(np.isnan(shares), store.rows)
    if industries is not None:
        reasons["by is missing"] = industries < 0
    expected = {"the row is empty": np.logical_and.reduce([*unknown.values()])}
    usable, counts = usable_rows(store, expected, reasons)
    return slice(None) if usable.all() else np.flatnonzero(usable).astype(np.int32), counts


def _totals(cells: pd.DataFrame, periods: Codes) -> pd.DataFrame:
    """Each period's total over industries.

    Variances are pooled, and log gains are averaged with value added as the weight.
    """
    is_measured = (cells["units"] >= 2).to_numpy()
    cells, periods = cells[is_measured], periods[is_measured]

    def mean(values: pd.DataFrame, weights: pd.Series) -> pd.DataFrame:
        sums = values.mul(weights, axis=0).groupby(periods).sum()
        return sums.div(weights.groupby(periods).sum(), axis=0)

    parts = [
        cells["units"].groupby(periods).sum(),
        np.sqrt(mean(cells[_DEVIATIONS] ** 2, cells["units"] - 1)),
        np.expm1(mean(np.log1p(cells[_GAINS]), cells["value_added"])),
        cells["largest_share"].groupby(periods).max(),
    ]
    return pd.concat(parts, axis=1)


def _with_totals(
    store: Store, cells: pd.DataFrame, labels: pd.Index, periods: Codes
) -> pd.DataFrame:
    totals = _totals(cells, periods)
    key = TOTAL if labels.nlevels == 1 else (TOTAL,) * labels.nlevels
    if key in labels.tolist():
        refuse(
            "by",
            f"have no group named {TOTAL!r}, which is the name of the table's rows of totals",
            key,
        )
    every_label = pd.Index([*labels, *[key] * len(totals)], dtype=object).set_names(labels.names)
    index = cell_index(store, every_label, np.append(periods, totals.index))
    return pd.concat([cells[_COLUMNS], totals]).set_axis(index)


def _warn_of_cells(cells: pd.DataFrame) -> None:
    if (few := cells["units"] < 2).any():
        warn(
            f"under two plants are left in {counted(few.sum(), 'cell')} "
            f"({listed(cell_names(cells.index[few]))}). Such an industry and period gets only its "
            "count of plants, and is left out of the total. Use broader industries"
        )
    if (heavy := cells["largest_share"] > _MOST_OF_ONE_PLANT).any():
        warn(
            "one plant makes up over a quarter of the sum in the formula for the gain in "
            f"{counted(heavy.sum(), 'cell')} ({listed(cell_names(cells.index[heavy]))}), so one "
            "mismeasured plant could determine the result. See largest_share, and raise trim or "
            "use broader industries"
        )


def misallocation(
    panel: Panel,
    *,
    value_added: Variable,
    capital: Variable,
    wage_bill: Variable,
    capital_share: Variable,
    demand_elasticity: float,
    by: Grouping | None = None,
    trim: float = 0.01,
) -> pd.DataFrame:
    """The dispersion of the returns to capital and labour, and the output that equal returns would add.

    A cell is an industry in a period. With s a plant's share of its cell's value added, its relative MRPK is
    s over its share of capital, its MRPL is s over its share of wages, and TFPR = MRPK^a MRPL^(1-a). Then

        gain         = (sum s TFPR^(e-1))^(1/(e-1)) - 1
        capital_gain = (sum s MRPK^(h/(1-h)))^((1-h) e/(e-1)) - 1,   h = a (e-1)/e.

    Measurement error and adjustment costs count as misallocation, so the gains are upper bounds.

    Args:
        panel: The data, by plant or firm.
        value_added: In current prices.
        capital: The stock, in any units that are common to a cell.
        wage_bill: In current prices. Employment may stand in for it, if workers are alike.
        capital_share: a, the elasticity of output to capital, strictly between 0 and 1. It may differ
            between cells, but not within one.
        demand_elasticity: e, the elasticity of substitution between plants' products, above 1.
        by: The industries. Each keeps its own total inputs. By default all plants form one.
        trim: In each period, with industries pooled, the share of each tail of log TFPR and of log physical
            productivity (TFPQ) that is dropped.

    Returns:
        A row for each industry and period, and with `by` a "total" row for each period. `units` counts the
        plants that are kept. `sd_mrpk`, `sd_mrpl` and `sd_tfpr` are standard deviations of logs. `gain` (from
        moving both inputs) and `capital_gain` (from moving capital alone) are fractions of output.
        `largest_share` is the largest plant's share of the sum in `gain`. A cell with under two plants has
        only `units`. `attrs["sample"]` accounts for every row of the panel.

    References:
        Hsieh and Klenow (2009), Misallocation and Manufacturing TFP in China and India, Quarterly Journal
        of Economics 124.

    Examples:
        >>> plants = cm.Panel(pd.DataFrame({"k": [1, 3] * 10}))
        >>> table = cm.misallocation(
        ...     plants, value_added=1, capital="k", wage_bill=1, capital_share=0.5, demand_elasticity=3
        ... )
        >>> round(table["gain"].item(), 4)
        0.1547
    """
    store = store_of(panel)
    elasticity, tail = (
        number("demand_elasticity", demand_elasticity),
        fraction("trim", trim, high=0.49),
    )
    given = {"value_added": value_added, "capital": capital, "wage_bill": wage_bill}
    amounts = {name: finite_values(store, variable, name) for name, variable in given.items()}
    shares = compact(store, capital_share, "capital_share")
    industries, labels = read_groups(store, by)
    rows, counts = _usable_plants(store, amounts, shares, industries)

    periods, span = np.array(store.layout.periods[rows]), store.layout.span
    cell_keys = periods.astype(np.int64)
    if industries is not None:
        cell_keys += span * industries[rows].astype(np.int64)
    codes, keys = factorize(cell_keys)
    with store.naming_rows():
        try:
            found = _core.measure_misallocation(
                amounts["value_added"][rows],
                amounts["capital"][rows],
                amounts["wage_bill"][rows],
                shares if shares.size < store.rows else shares[rows],
                codes,
                periods,
                elasticity,
                tail,
            )
        except DataError as error:
            error._row = (
                error._row if error._row < 0 else int(np.arange(store.rows)[rows][error._row])
            )
            raise
    own_labels, own_periods = None if labels is None else labels[keys // span], keys % span
    cells = pd.DataFrame(found, cell_index(store, own_labels, own_periods))
    _warn_of_cells(cells)
    table = (
        cells[_COLUMNS]
        if own_labels is None
        else _with_totals(store, cells, own_labels, own_periods)
    )
    kept, alone = int(cells["units"].sum()), int((cells["units"] == 1).sum())
    left_out = {"trimmed": counts["used"] - kept, "alone in its cell": alone}
    table.attrs["sample"] = (
        counts | {"used": kept - alone} | {why: count for why, count in left_out.items() if count}
    )
    return table
