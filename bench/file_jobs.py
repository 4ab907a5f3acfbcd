"""Reading one table, saved in five ways, and a few columns of a wide one."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.csv
from job import Job, accounts

import capmetrics as cm


def _sparse_file() -> pd.DataFrame:
    rng, shape = np.random.default_rng(0), (20_000, 900)
    items = np.where(rng.uniform(size=shape) < 0.1, rng.lognormal(3, 2, shape).round(3), np.nan)
    return accounts(shape[0])[["firm", "year", "net"]].join(pd.DataFrame(items).add_prefix("item"))


def read_csv(kind: str) -> Job:
    """pandas is given the options that read_panel has to detect."""
    folder = tempfile.TemporaryDirectory()
    frame = _sparse_file() if kind == "sparse" else accounts(1_000_000)
    written: dict[str, Any] = {"sep": ";", "decimal": ","} if kind == "semicolons" else {}
    told, around = dict(written), "{}"
    if kind == "titled":
        around, told = (
            "Accounts by firm\n\n{}\nSource: a survey\n",
            {"skiprows": 2, "nrows": len(frame)},
        )
    if kind == "Windows":
        frame = frame.assign(
            name="Société " + frame["firm"].astype(str),
            capex=frame["capex"].where(frame["capex"] < 10.4),
        )
        written, told = {"na_rep": ".a"}, {"encoding": "cp1252", "na_values": [".a"]}
    text = around.format(frame.to_csv(index=False, **written))
    Path(folder.name, "t.csv").write_text(text, told.get("encoding", "utf-8"))
    return Job(
        lambda: cm.read_panel(Path(folder.name, "t.csv"), unit="firm", time="year"),
        lambda panel: panel["net"],
        {"pandas.read_csv": lambda: pd.read_csv(Path(folder.name, "t.csv"), **told)["net"]},
    )


def read_some_columns(rows: int = 50_000) -> Job:
    """Read the two keys and three other columns, out of 400 columns."""
    folder = tempfile.TemporaryDirectory()
    items = np.random.default_rng(0).lognormal(3, 2, (rows, 398)).round(3)
    frame = accounts(rows)[["firm", "year"]].join(pd.DataFrame(items).add_prefix("item"))
    pyarrow.csv.write_csv(pyarrow.table(frame), Path(folder.name, "t.csv"))
    wanted = ["item7", "item150", "item390"]
    return Job(
        lambda: cm.read_panel(Path(folder.name, "t.csv"), unit="firm", time="year", columns=wanted),
        lambda panel: panel.frame,
        {
            "pandas' usecols": lambda: pd.read_csv(
                Path(folder.name, "t.csv"), usecols=["firm", "year", *wanted]
            )
        },
    )
