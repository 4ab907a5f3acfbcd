"""A short run through the product, with no peer and no extra. Every wheel and platform runs it."""

import json
import os
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SIMULATED_MODELS, close, command_words, panel, quiet, ragged

import capmetrics as cm
from capmetrics.cli import main

SMALL = {
    "long-panel": {"units": 300},
    "embodied": {"units": 300},
    "production": {"units": 400},
    "maintenance": {"units": 200, "periods": 15},
}


@pytest.mark.parametrize("name", SIMULATED_MODELS)
def test_a_model_finds_the_truth_from_a_file_and_is_bootstrapped(name, tmp_path, capsys):
    model = SIMULATED_MODELS[name]
    economy = model.simulate(**SMALL.get(name, {}), seed=1)
    with quiet():
        result = model.fit(economy.panel, **economy.arguments)
        draws = result.bootstrap(20, seed=1)
    focus = result.recommended_interval().parameter
    assert abs(result.params[focus] - economy.truth[focus]) < 4 * result.std_errors[focus]
    assert 0.4 < draws.std_errors[focus] / result.std_errors[focus] < 2.5
    cm.write_table(economy.panel, path := tmp_path / "donn\u00e9es.csv")
    words = command_words(economy.panel, economy.arguments)
    assert main(["fit", model.command, str(path), *words, "--json"]) == 0
    close(list(json.loads(capsys.readouterr().out)["params"].values()), result.params, 1e-6)


@pytest.mark.parametrize("method", ["units", "wild", "block"])
def test_each_kind_of_bootstrap_agrees_with_the_formula(method):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.arange(3000) // 50, "year": np.arange(3000) % 50})
    frame["x"], frame["y"] = rng.normal(size=(2, 3000))
    result = cm.fit_linear(
        panel(frame), "y", ["x"], cov_type="driscoll_kraay" if method == "block" else None
    )
    close(result.params["x"], np.polyfit(frame["x"], frame["y"], 1)[0], 1e-10)
    close(result.bootstrap(200, method=method).std_errors["x"], 3000**-0.5, 0.3)


@pytest.mark.parametrize("suffix", ["csv", "tsv.gz", "dta", "parquet"])
def test_a_file_there_and_back(suffix, tmp_path):
    frame = ragged(2, "x")
    cm.write_table(panel(frame), path := tmp_path / f"t.{suffix}")
    close(cm.read_panel(path, unit="id", time="year").frame, frame)


def test_the_command_knows_its_input_under_another_name(tmp_path, capsys):
    ragged(2, "x").to_csv(source := tmp_path / "data.csv", index=False)
    before, alias = source.read_bytes(), tmp_path / "Data.csv"
    if not alias.exists():  # where letter case matters, a link is the same file
        os.link(source, alias)
    fit = ["fit", "linear", str(source), "--outcome", "x", "--regressors", "year"]
    assert main([*fit, "--output", str(alias)]) == 2
    assert "not be the file that is read" in capsys.readouterr().err
    assert source.read_bytes() == before


def test_a_file_that_is_open_elsewhere_stays_whole(tmp_path, monkeypatch):
    def as_windows_does(scratch, target):
        raise PermissionError(13, "Access is denied", str(scratch))

    (path := tmp_path / "table.csv").write_text("old")
    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", as_windows_does)
    with path.open(), pytest.raises(PermissionError, match="table.csv.*close the file") as caught:
        cm.write_table(pd.DataFrame({"x": [1]}), path)
    assert ".capmetrics" not in str(caught.value)
    assert (path.read_text(encoding="utf-8"), list(tmp_path.iterdir())) == ("old", [path])


def test_a_new_file_has_the_access_of_any_other(tmp_path):
    cm.write_table(pd.DataFrame({"x": [1]}), ours := tmp_path / "ours.csv")
    (plain := tmp_path / "plain.csv").write_text("x")
    assert stat.S_IMODE(ours.stat().st_mode) == stat.S_IMODE(plain.stat().st_mode)
