import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from support import LOCAL_CLUSTER, close, printed, quiet, ragged

import capmetrics as cm
from capmetrics.cli import main

LOWPASS = [
    "--unit",
    "industry",
    "--time",
    "year",
    "--ratio",
    "capital / output",
    "--relative-price",
]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cm.write_table(cm.simulate.industries(seed=1).panel, "t.csv")

    def run(*arguments, status=0):
        try:
            code = main([str(each) for each in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status == 2 else out

    return run


def test_the_version_and_the_demo(run):
    assert "instruction set: " in run("--version")
    assert "True sigma: 0.400" in run("demo")
    found = json.loads(run("demo", "--json"))
    assert found["conf_int"]["sigma"][0] < found["truth"]["sigma"] < found["conf_int"]["sigma"][1]


def test_the_lowpass_reference(data, run):
    found = json.loads(
        run(
            "fit",
            "lowpass",
            data / "tidy/us_industries.csv",
            *LOWPASS,
            "capital_price / output_price",
            "--json",
        )
    )
    printed(
        [
            found["nobs"],
            found["params"]["sigma"],
            found["std_errors"]["sigma"],
            found["statistics"]["r2"],
        ],
        [2867, 0.290837, 0.035561, 0.368169],
    )


def as_flags(arguments):
    for name, value in arguments.items():
        yield "--real-output" if name == "output" else "--" + name.replace("_", "-")
        if name == "efficiency":
            yield "hyperbolic:15"
        elif isinstance(value, dict):
            yield from (f"{key}={each}" for key, each in value.items())
        else:
            yield from (
                "{}:{}".format(*each) if isinstance(each, tuple) else each
                for each in (value if isinstance(value, list) else [value])
            )


@pytest.mark.parametrize(
    ("model", "economy", "fit"),
    [
        ("long-panel", lambda: cm.simulate.firms(100, seed=1), cm.fit_long_panel),
        ("embodied", lambda: cm.simulate.plants(300, seed=1), cm.fit_embodied),
        (
            "adjustment-costs",
            lambda: cm.simulate.adjustment_costs(100, beta_dk={"a": 1, "b": 2}, seed=1),
            cm.fit_adjustment_costs,
        ),
        ("maintenance", lambda: cm.simulate.maintenance(seed=2), cm.fit_maintenance),
    ],
)
def test_each_model_gives_what_python_does(run, model, economy, fit):
    economy = economy()
    cm.write_table(economy.panel, "m.parquet")
    found = json.loads(
        run(
            "fit",
            model,
            "m.parquet",
            "--unit",
            economy.panel.unit,
            "--time",
            "year",
            *as_flags(economy.arguments),
            "--json",
        )
    )
    with quiet():
        assert found["params"] == fit(economy.panel, **economy.arguments).params.to_dict()


def test_gmm_and_the_status_of_a_fit_that_does_not_converge(run):
    command = [
        "fit",
        "gmm",
        "t.csv",
        "--equation",
        "user_cost - exp(a)",
        "--start",
        "a=0",
        "--instruments",
    ]
    close(
        json.loads(run(*command, "--json"))["params"]["a"],
        cm.Panel(pd.DataFrame({"m": [pd.read_csv("t.csv")["user_cost"].mean()]}))
        .eval("log(m)")
        .item(),
        1e-8,
    )
    assert run(*command, "--max-iterations", 1, status=3).startswith("NOT CONVERGED")


def test_stocks(run):
    economy = cm.simulate.firm_accounts(5, divestitures=0, seed=1)
    cm.write_table(economy.panel, "a.dta")
    keys = ["stock", "a.dta", "--unit", "firm", "--time", "year"]
    found = pd.read_csv(io.StringIO(run(*keys, *as_flags(economy.arguments))))
    close(found["capital"], found["true_capital"])
    rows = json.loads(
        run(
            *keys,
            "--investment",
            10,
            "--deflator",
            1,
            "--depreciation",
            0.1,
            "--initial",
            50,
            "--json",
        )
    )
    assert [row["capital"] for row in rows[:2]] == [50, 55]
    assert "has a column 'price'" in run(
        *keys, *as_flags(economy.arguments), "--name", "price", status=2
    )


@pytest.mark.slow
def test_files_reports_and_the_bootstrap_on_a_scheduler(run, tmp_path):
    command = ["fit", "lowpass", "t.csv", *LOWPASS, "user_cost", "--bootstrap", 20, "--seed", 3]
    run(*command, "--output", "local.json", "--report", "r.html")
    with LocalCluster(n_workers=1, **LOCAL_CLUSTER) as cluster:
        run(*command, "--output", "remote.csv", "--scheduler", cluster.scheduler_address)
    local = json.loads((tmp_path / "local.json").read_text(encoding="utf-8"))
    close(
        pd.read_csv("remote.csv")[["bootstrap_lower", "bootstrap_upper"]].iloc[0],
        local["bootstrap"]["studentized"]["sigma"],
    )
    assert (tmp_path / "r.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", *LOWPASS, "user_cost"], "no such file"),
        (["t.csv", *LOWPASS, "usercost"], "Did you mean 'user_cost'"),
        (["t.csv", *LOWPASS, "user_cost", "--cutoff", "1"], "cutoff must be at least 2"),
        (
            ["t.csv", *LOWPASS, "user_cost", "--half-window", "30"],
            "every filtered value is missing",
        ),
        (["t.csv", *LOWPASS, "user_cost", "--report", "t.csv"], "not be the file that is read"),
        (["t.csv", *LOWPASS, "user_cost", "--report", "no/such/r.html"], "folder that exists"),
    ],
)
def test_bad_input_gives_one_message_and_spares_the_output(run, tmp_path, arguments, message):
    (tmp_path / "old.json").write_text("old")
    error = run("fit", "lowpass", *arguments, "--output", "old.json", status=2)
    assert message in error
    assert error.count("\n") == 1
    assert (tmp_path / "old.json").read_text(encoding="utf-8") == "old"


def test_every_command_has_help_and_runs_as_a_program(run):
    for model in ("lowpass", "long-panel", "embodied", "gmm", "adjustment-costs", "maintenance"):
        assert "--bootstrap" in run("fit", model, "--help")
    done = subprocess.run(
        [sys.executable, "-m", "capmetrics", "stock", "t.csv"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)


@pytest.fixture
def sectors(tmp_path, monkeypatch):
    """Sector 2 has one row, and y is 2 x in sector 0 and 3 x in sector 1."""
    monkeypatch.chdir(tmp_path)
    frame = (
        ragged(4, "x", "e", missing=0)
        .eval("sector = id % 2")
        .eval("y = (2 + sector) * x + e / 1e6")
    )
    frame.iloc[0, -2:] = [2, -999]
    frame.to_csv("plants.csv", index=False)
    return frame


KEYS = ["plants.csv", "--unit", "id", "--time", "year"]


def test_a_fit_by_group_lists_the_group_that_failed(sectors):
    fit = ["fit", "linear", *KEYS, "--outcome", "y", "--regressors", "x", "--missing", "-999"]
    assert main([*fit, "--by", "sector", "--output", "t.csv", "--report", "r.html"]) == 3
    table = pd.read_csv("t.csv").set_index(["sector", "parameter"])
    close(table.xs("x", level=1)["estimate"], [2, 3], 1e-5)
    assert table.loc[2, "status"].item() == "failed"
    assert "plants.csv" in Path("r.html").read_text(encoding="utf-8")
    assert main([*fit, "--where", "sector == 1", "--report", "r.html"]) == 0
    assert "plants.csv" in Path("r.html").read_text(encoding="utf-8")


def test_stock_writes_the_rows_where_a_condition_holds(sectors, capsys):
    stock = ["stock", *KEYS, "--deflator", "1", "--depreciation", "0.1", "--output", "k.csv"]
    assert main([*stock, "--investment", "fill(x, 0)"]) == 0
    whole = pd.read_csv("k.csv")
    assert main([*stock, "--investment", "x", "--where", "year >= 2000"]) == 0
    close(pd.read_csv("k.csv")["capital"], whole.query("year >= 2000")["capital"])
    assert main([*stock, "--investment", "x", "--deflator", "id - 1", "--where", "id > 1"]) == 0
    assert len(pd.read_csv("k.csv")) == len(whole.query("id > 1"))
    capsys.readouterr()
    for by_asset in (["--investment", "plant=x"], ["--investment", "x", "--deflator", "plant=x"]):
        assert main([*stock, *by_asset]) == 2
        message = capsys.readouterr().err
        assert "--net-plant" in message
        assert "dict" not in message
