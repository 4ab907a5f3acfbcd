"""Files that go back to Stata, Excel and the shell."""

import gzip
import os
import subprocess
import sys

import pandas as pd
import pyreadstat
import pytest

import capmetrics as cm
from capmetrics.cli import main

STOCK = "--unit firm --time t --investment capex --deflator 1 --depreciation 0.1".split()


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("firm,t,capex\nŁódź,2001,10\nŁódź,2002,10\n", encoding="utf-8")


def stata(path):
    return pyreadstat.read_dta(path, disable_datetime_conversion=True)


@pytest.mark.parametrize(
    ("clock", "step", "first"),
    [("tq", "QS", 164), ("tm", "MS", 492), ("ty", "YS", 2001), ("td", "YS", 14976)],
)
def test_stata_there_and_back(clock, step, first):
    times = pd.date_range("2001-01-01", periods=3, freq=step)
    pd.DataFrame({"Firm": 1, "t": times, "capex": 10.0, "size": [1, None, 2]}).to_stata(
        "in.dta",
        write_index=False,
        convert_dates={"t": clock},
        variable_labels={"capex": "Capital spending", "Firm": "Owner"},
        value_labels={"Firm": {1: "Acme"}, "size": {1: "small", 2: "large"}},
    )
    panel = cm.read_panel("in.dta", unit="firm", time="t")
    panel["capital"] = cm.perpetual_inventory(
        panel, "capex", deflator=1, depreciation=0.1, seed_periods=60
    )
    cm.write_table(panel, "python.dta")
    assert main(["stock", "in.dta", *STOCK, "--output", "shell.dta"]) == 0
    for frame, about in map(stata, ("python.dta", "shell.dta")):
        assert (frame["t"][0], about.original_variable_types["t"]) == (first, f"%{clock}")
        assert [about.column_names_to_labels[name] for name in ("capex", "firm")] == [
            "Capital spending",
            "Owner",
        ]
        assert about.variable_value_labels == {
            "firm": {1: "Acme"},
            "size": {1: "small", 2: "large"},
        }
        assert frame["capital"].tolist() == pytest.approx([100] * 3)


@pytest.mark.parametrize("freq", ["Q", "Q-MAR"])
def test_quarters_from_elsewhere_become_statas_own(freq):
    cm.write_table(pd.DataFrame({"t": pd.PeriodIndex(["2001Q1", None], freq=freq)}), "t.dta")
    assert stata("t.dta")[0]["t"].fillna(-1).tolist() == [164, -1]


@pytest.mark.parametrize("name", ["t.xlsx", "t.dta"])
def test_long_identifiers_are_written_as_text(name):
    ids = [10**16 + 1, 10**16 + 2]
    cm.write_table(pd.DataFrame({"id": ids}), name)
    assert [int(each) for each in cm.read_panel(name, unit="id")["id"]] == ids


def test_an_output_has_the_format_of_its_name_or_is_refused(capsys):
    for name in ("o.xls", "o.sav", "o.json.gz"):
        assert main(["stock", "in.csv", *STOCK, "--output", name]) == 2
        assert "--output must end in" in capsys.readouterr().err and not os.path.exists(name)
    assert main(["stock", "in.csv", *STOCK, "--output", "o.tsv.gz"]) == 0
    with gzip.open("o.tsv.gz") as file:
        assert file.readline() == b"firm\tt\tcapex\tcapital\n"


@pytest.mark.slow
def test_a_name_survives_a_terminal_that_cannot_show_it():
    command = [sys.executable, "-m", "capmetrics", "stock", "in.csv", *STOCK]
    assert (
        "Łódź"
        in subprocess.check_output(
            command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}
        ).decode()
    )


def test_a_sheet_by_its_position(capsys):
    pd.read_csv("in.csv").to_excel("in.xlsx", index=False)
    assert main(["stock", "in.xlsx", "--sheet", "0", *STOCK]) == 0
    assert "Łódź,2001" in capsys.readouterr().out


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "o.csv")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as received:
        assert main(["stock", "in.csv", *STOCK, "--output", "o.csv"]) == 0
        assert received.read().startswith(b"firm,t,capex,capital") and pipe.is_fifo()
