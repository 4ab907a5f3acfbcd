"""`capmetrics stock`: a file with its capital stock added."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._arguments import refuse
from capmetrics.cli import flags
from capmetrics.cli.flags import BY_ASSET, NUMBER, TEXT, VARIABLE, WHOLE
from capmetrics.data.files.writing import as_csv
from capmetrics.estimate.export import write_table
from capmetrics.measure.stocks import perpetual_inventory, replacement_value

_SHARED = {
    "investment": VARIABLE,
    "deflator": BY_ASSET,
    "depreciation": BY_ASSET,
    "invested": TEXT,
    "gaps": TEXT,
}
_INVENTORY = {"initial": VARIABLE, "seed_periods": WHOLE}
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
    timing = {
        "help": (
            "when investment arrives: end (the default), mid, or start (the default for accounts)"
        )
    }
    flags.add_flags(parser, perpetual_inventory, {**_SHARED, "invested": timing})
    flags.add_flags(
        parser.add_argument_group("perpetual inventory"), perpetual_inventory, _INVENTORY
    )
    accounts = parser.add_argument_group(
        "replacement value, when --net-plant and --gross-plant are given"
    )
    flags.add_flags(accounts, replacement_value, _ACCOUNTS, require=False)
    parser.set_defaults(run=run)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        if pd.isna(value) or value in (np.inf, -np.inf):
            return None
        return value if isinstance(value, bool | int | float | str) else str(value)

    return [{name: plain(value) for name, value in row.items()} for row in frame.to_dict("records")]


def run(options: argparse.Namespace) -> int:
    shared, inventory, accounts = (
        flags.given(options, specs) for specs in (_SHARED, _INVENTORY, _ACCOUNTS)
    )
    if accounts and not {"net_plant", "gross_plant"} <= set(accounts):
        refuse(
            "--net-plant and --gross-plant",
            "both be given for a stock from accounts",
            list(accounts),
        )
    if accounts and inventory:
        refuse(
            "--initial and --seed-periods",
            "not be given for a stock from accounts",
            list(inventory),
        )
    panel = flags.read(options)
    stock = (
        replacement_value(panel, **shared, **accounts)
        if accounts
        else perpetual_inventory(panel, **shared, **inventory).to_frame()
    )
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
    frame = pd.concat([panel.frame, stock], axis=1)
    flags.deliver(
        options,
        lambda: as_csv(frame).rstrip("\n"),
        lambda: _records(frame),
        lambda path: write_table(frame, path),
    )
    return 0
