"""`capmetrics stock`, which adds a capital stock to a data file."""

import argparse
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, refuse
from capmetrics._messages import counted
from capmetrics.cli import flags
from capmetrics.cli.flags import BY_ASSET, NUMBER, TEXT, VARIABLE, WHOLE
from capmetrics.data.files.writing import as_csv
from capmetrics.data.panel import Panel, panel_of, store_of
from capmetrics.data.selection import rows_where, some_rows, subset, whole_units
from capmetrics.data.store import Store
from capmetrics.data.variables import values
from capmetrics.measure.inventory import capital_accounts, perpetual_inventory
from capmetrics.measure.replacement import replacement_value
from capmetrics.output.export import write_table

_SHARED = {
    "investment": VARIABLE,
    "deflator": BY_ASSET,
    "depreciation": BY_ASSET,
    "invested": TEXT,
    "gaps": TEXT,
}
_INVENTORY = {
    "initial": VARIABLE,
    "seed_periods": WHOLE,
    "seed_growth": VARIABLE,
    "unseeded": TEXT,
    "benchmarks": VARIABLE,
}
_NATIONAL = {"efficiency": flags.PROFILE, "interest_rate": NUMBER}
_ACCOUNTS = {
    "net_plant": VARIABLE,
    "gross_plant": VARIABLE,
    "retirements": VARIABLE,
    "threshold": NUMBER,
    "shares": BY_ASSET,
    "book_depreciation": VARIABLE,
}


def add_parser(commands: Any) -> None:
    parser = flags.add_command(
        commands, "stock", "add a capital stock to a file: by perpetual inventory, or from accounts"
    )
    flags.add_reading(parser)
    parser.add_argument(
        "--name", default="capital", help="the new column's name (default: capital)"
    )
    parser.add_argument(
        "--where",
        **flags.CONDITIONS,
        help="write only the rows where this holds; a unit's stock still builds on its earlier rows",
    )
    timing = {
        "help": (
            "when investment arrives: end, mid (default with --interest-rate) or start (with --net-plant)"
        )
    }
    flags.add_flags(
        parser,
        perpetual_inventory,
        {**_SHARED, "depreciation": {**BY_ASSET, "required": False}, "invested": timing},
    )
    flags.add_flags(
        parser.add_argument_group("perpetual inventory"), perpetual_inventory, _INVENTORY
    )
    accounts = parser.add_argument_group(
        "replacement value, when --net-plant and --gross-plant are given"
    )
    flags.add_flags(accounts, replacement_value, _ACCOUNTS, require=False)
    national = parser.add_argument_group(
        "a profile in place of --depreciation; with --interest-rate, the gross, net and productive stocks"
    )
    flags.add_flags(national, capital_accounts, _NATIONAL, require=False)
    parser.set_defaults(run=run)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        if pd.isna(value) or value in (np.inf, -np.inf):
            return None
        return value if isinstance(value, bool | int | float | str) else str(value)

    return [{name: plain(value) for name, value in row.items()} for row in frame.to_dict("records")]


def _chosen_stock(options: argparse.Namespace) -> Callable[[Panel], pd.DataFrame]:
    shared, inventory, accounts, national = (
        flags.given(options, specs) for specs in (_SHARED, _INVENTORY, _ACCOUNTS, _NATIONAL)
    )
    if accounts and not {"net_plant", "gross_plant"} <= set(accounts):
        refuse(
            "--net-plant and --gross-plant",
            "both be given for a stock from accounts",
            list(accounts),
        )
    if accounts and (inventory or national):
        refuse(
            "--initial, --seed-periods, --seed-growth, --unseeded, --benchmarks, --efficiency "
            "and --interest-rate",
            "not be given for a stock from accounts",
            [*inventory, *national],
        )
    if ("depreciation" in shared) == ("efficiency" in national):
        refuse(
            "exactly one of --depreciation and --efficiency",
            "be given",
            "both" if "efficiency" in national else "neither",
        )
    by_asset = [name for name in ("deflator", "depreciation") if isinstance(shared.get(name), dict)]
    if re.match(r"\w+=[^=]", str(shared["investment"])):
        refuse(
            "--investment",
            "be one column or expression, the total of all assets",
            shared["investment"],
            "ASSET=EXPR is for --deflator, --depreciation and --shares, with --net-plant",
        )
    if by_asset and not accounts:
        refuse(
            f"--{by_asset[0]}",
            "be one column, expression or number, unless --net-plant and --gross-plant are given",
            " ".join(f"{asset}={each}" for asset, each in shared[by_asset[0]].items()),
            "ASSET=EXPR is for a stock from accounts. For a perpetual inventory, run the command "
            "once for each asset, with its own --name",
        )
    if by_asset and "shares" not in accounts:
        refuse("--shares", f"be given as ASSET=EXPR for each asset of --{by_asset[0]}", None)
    if accounts:
        return partial(replacement_value, **shared, **accounts)
    if "interest_rate" in national:
        if "efficiency" not in national:
            refuse(
                "--efficiency", "stand in for --depreciation when --interest-rate is given", None
            )
        if "benchmarks" in inventory:
            refuse(
                "--benchmarks",
                "not be given with --interest-rate, whose three stocks differ",
                inventory["benchmarks"],
            )
        return partial(capital_accounts, **shared, **inventory, **national)
    if national:
        shared["depreciation"] = national["efficiency"]
    return lambda panel: perpetual_inventory(panel, **shared, **inventory).to_frame()


def _some_units(store: Store, rows: Codes, options: argparse.Namespace) -> Panel:
    """Select the units that have at least one of these rows.

    An expression with a function, such as `mean`, must cover the whole file. So such an expression
    is first stored as a column, whose name is the expression's own text.
    """
    columns = {}
    for name, given in flags.given(options, {**_SHARED, **_INVENTORY, **_ACCOUNTS}).items():
        for variable in given.values() if isinstance(given, dict) else [given]:
            if isinstance(variable, str) and "(" in variable and not store.has(variable):
                columns[variable] = values(store, variable, name)
    return panel_of(some_rows(store.with_columns(columns), whole_units(store, rows)))


def run(options: argparse.Namespace) -> int:
    build = _chosen_stock(options)
    specs = {**_SHARED, **_INVENTORY, **_ACCOUNTS}
    variables = flags.given(
        options, {name: each for name, each in specs.items() if each is not TEXT}
    )
    panel = flags.read(options, [variables, options.where])
    if options.where is None:
        stock = build(panel)
    else:
        store = store_of(panel)
        rows, _ = rows_where(store, flags.all_of(options.where, panel), "--where")
        stock = build(_some_units(store, rows, options))
    stock = stock.rename(
        columns=lambda name: (
            options.name
            if name == "capital"
            else name
            if options.name == "capital"
            else f"{options.name}_{name}"
        )
    )
    for name in stock.columns:
        if name in panel:
            refuse(
                "--name", f"be given, since the file has a column {name!r} already", options.name
            )
    for name, column in stock.items():
        panel[name] = column
    if options.where is not None:
        print(f"note: --where kept {len(rows)} of {counted(len(panel), 'row')}", file=sys.stderr)
        panel = panel_of(subset(store_of(panel), rows))
    flags.deliver(
        options,
        lambda: as_csv(panel.frame).rstrip("\n"),
        lambda: _records(panel.frame),
        lambda path: write_table(panel, path),
    )
    return 0
