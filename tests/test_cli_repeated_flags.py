"""Flags that are given twice, and --columns beside flags that name other columns."""

import json

import numpy as np
import pandas as pd
import pytest

from capmetrics.cli import main


@pytest.fixture
def command(tmp_path, capsys):
    keys = pd.MultiIndex.from_product([range(12), range(2001, 2007)], names=["id", "year"])
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (72, 2)), keys, ["y", "x"])
    frame = frame.reset_index().assign(g=lambda own: own["id"] % 2)
    frame.assign(**{"is kept": frame["id"] < 6}).to_csv(tmp_path / "t.csv", index=False)

    def run(first, *words):
        file = [str(tmp_path / "t.csv"), "--unit", "id", "--time", "year", "--json"]
        assert main([*first.split(), *file, *words]) == 0
        out, err = capsys.readouterr()
        return json.loads(out), err

    return run


LINEAR = ["--outcome", "y", "--regressors", "x"]
STOCK = ["--investment", "x", "--deflator", "1", "--depreciation", "0.1"]


def test_every_where_applies(command):
    conditions = ["--where", "g == 1 or g == 7", "--where", "year > 2003", "--where", "is kept"]
    assert command("fit linear", *LINEAR, *conditions)[0]["nobs"] == 9
    assert len(command("stock", *STOCK, *conditions)[0]) == 9


def test_every_by_applies(command):
    assert len(command("fit linear", *LINEAR, "--by", "g", "--by", "year")[0]["groups"]) == 12


def test_the_last_of_a_single_value_wins_with_a_note(command):
    found, notes = command("fit linear", "--outcome", "g", *LINEAR)
    assert found == command("fit linear", *LINEAR)[0]
    assert "note: --outcome is given more than once" in notes


def test_columns_keeps_what_other_flags_name(command):
    others = ["--by", "g", "--where", "`is kept` or year > 2002"]
    cut = command("fit linear", *LINEAR, "--columns", "y", "x", *others)[0]
    assert cut == command("fit linear", *LINEAR, *others)[0]
    rows = command("stock", *STOCK, "--columns", "x", "--where", "g == 1")[0]
    assert list(rows[0]) == ["id", "year", "x", "g", "capital"]
