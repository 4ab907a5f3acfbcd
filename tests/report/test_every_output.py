"""A sound, a doubtful and a failed fit of every model, through every output."""

import json
import re

import maketables
import openpyxl
import pandas as pd
import pytest
from support import command_words, fails, quiet

import capmetrics as cm
from capmetrics.cli import main

SHARES = {"labor": 0.32, "materials": 0.53}
MEAN = {"equations": "log(output / a)", "start": {"a": 100}, "instruments": []}
LINE = {"outcome": "log(output)", "regressors": ["log(labor)"]}
CURVE = {"outcome": "log(output)", "model": "a * capital ** b", "start": {"a": 1, "b": 0}}
OWN_MODELS = ("gmm", "linear", "nonlinear")
FOUR_CLUSTERS = {"cluster": "plant % 4"}
PLANTS = {"units": 600, "energy": False}
# By command: the fit, and for each status the simulator's options and the fit's.
CASES = {
    "lowpass": (cm.simulate.industries, {"ok": ({"units": 80}, {}), "caution": ({"units": 4}, {})}),
    "long-panel": (cm.simulate.firms, {"ok": ({}, {}), "caution": ({"units": 30}, {})}),
    "distributed-lag": (
        cm.simulate.slow_capital,
        {
            "ok": ({"units": 90, "adjustment": 0.9}, {}),
            "caution": ({"adjustment": 0.15}, {"lags": 4}),
        },
    ),
    "embodied": (
        cm.simulate.plants,
        {
            "ok": (PLANTS, {}),
            "caution": (PLANTS, FOUR_CLUSTERS),
            "failed": (PLANTS, {"max_iterations": 0, "grid_points": 3}),
        },
    ),
    "production": (
        cm.simulate.producers,
        {
            "ok": ({}, {}),
            "caution": ({"units": 30, "periods": 40, "method": "lp"}, {}),
            "failed": ({}, {"proxy": "1 / investment"}),
        },
    ),
    "adjustment-costs": (
        cm.simulate.adjustment_costs,
        {
            "ok": ({"units": 100}, {}),
            "caution": ({}, {"cov_type": "cluster"}),
            "failed": ({}, {"max_iterations": 0}),
        },
    ),
    "maintenance": (
        cm.simulate.maintenance,
        {
            "ok": ({"units": 30}, {}),
            "caution": ({"units": 4}, {}),
            "failed": ({"units": 30}, {"max_iterations": 0}),
        },
    ),
    "linear": (cm.simulate.producers, {"ok": ({}, LINE), "caution": ({"units": 4}, LINE)}),
    "nonlinear": (
        cm.simulate.producers,
        {
            "ok": ({}, CURVE),
            "caution": ({"units": 20}, CURVE),
            "failed": ({}, {**CURVE, "max_iterations": 1}),
        },
    ),
    "gmm": (
        cm.simulate.producers,
        {
            "ok": ({}, MEAN),
            "caution": ({"units": 4}, MEAN),
            "failed": ({}, {**MEAN, "max_iterations": 1}),
        },
    ),
}
FITS = {command: getattr(cm, f"fit_{command.replace('-', '_')}") for command in CASES}
PLOTS = {
    "lowpass": [lambda fit: cm.plot.sigma_grid(fit.grid([8], [3]))],
    "distributed-lag": [cm.plot.response],
    "embodied": [cm.plot.gamma_profile],
    "production": [cm.plot.roots, cm.plot.productivity],
    "adjustment-costs": [
        lambda fit: cm.plot.tfp(
            fit.aggregate_tfp(0.01, gross_output="2 * cost", value_added="cost")
        )
    ],
    "maintenance": [cm.plot.depreciation],
}
SWEEPS = {
    "lowpass": lambda fit: fit.grid([8], [3]),
    "distributed-lag": lambda fit: fit.sweep([fit.response().index[-1]]),
    "embodied": lambda fit: fit.depreciation_sweep(0.1, [1]),
    "maintenance": lambda fit: fit.sweep([0.1]),
}


def check_outputs(fit, status, folder, plots=()):
    assert fit.status == status and (status != "ok") == bool(fit.doubts)
    assert all(doubt.headline and doubt.detail and doubt.remedy for doubt in fit.doubts)
    headline = fit.doubts[0].headline if fit.doubts else None

    def tells(text):
        text = " ".join(text.replace("\\", "").split())
        return headline in text if headline else not re.search(r"(?i)caution\b|failed", text)

    assert tells(fit.summary()) and tells(fit._repr_html_().replace("&#x27;", "'"))
    assert status in set(fit.tidy()["status"])
    plain = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert plain["status"] == status
    assert [each["kind"] for each in plain["doubt_details"]] == [each.kind for each in fit.doubts]

    for format in ("text", "markdown", "latex", "html"):
        table = cm.compare([fit], format=format, stars=True)
        assert tells(table)
        assert ("*" in table.partition("Observations")[0]) == (status != "failed")
    cm.compare([fit], folder / "table.xlsx", stars=True)
    with (folder / "table.xlsx").open("rb") as workbook:
        sheet = [cell for row in openpyxl.load_workbook(workbook).active for cell in row]
    assert tells(" ".join(str(cell.value) for cell in sheet))
    assert any("*" in cell.number_format for cell in sheet) == (status != "failed")
    theirs = maketables.ETable([fit]).df.to_string()
    assert tells(theirs) and ("*" in theirs) == (status != "failed")

    cm.write_table(fit, folder / "fit.csv")
    written = pd.read_csv(folder / "fit.csv")
    assert status in set(written["status"]) and tells(" ".join(written["doubts"].dropna().map(str)))
    fit.report(folder / "fit.html")
    assert tells(re.sub('src="[^"]*"', "", (folder / "fit.html").read_text(encoding="utf-8")))
    name = (fit.doubts[0].parameters if fit.doubts else ()) or fit.params.index
    for plot in (
        *plots,
        lambda fit: cm.plot.confidence_set(fit.recommended_interval(parameter=name[0])),
    ):
        ax = plot(fit)
        assert tells(ax.get_title("left"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "status"),
    [(command, status) for command, own in CASES.items() for status in own[1]],
)
def test_the_verdict_is_in_every_output(command, status, tmp_path, capsys):
    simulate, cases = CASES[command]
    economy = simulate(**cases[status][0], seed=1)
    arguments = {**({} if command in OWN_MODELS else economy.arguments), **cases[status][1]}
    with quiet():
        fit = FITS[command](economy.panel, **arguments)
        check_outputs(fit, status, tmp_path, PLOTS.get(command, ()))
        if command in SWEEPS:
            assert SWEEPS[command](fit)["status"].tolist() == [status]
        if command not in OWN_MODELS and status == "failed":
            with fails("has not failed"):
                fit.check_coverage(4)
        elif command not in OWN_MODELS:
            coverage = fit.check_coverage(4)
            assert coverage.status == status
            assert ("own caution stands" in str(coverage)) == (status == "caution")

    cm.write_table(economy.panel, tmp_path / "data.parquet")
    words = [command, str(tmp_path / "data.parquet"), *command_words(economy.panel, arguments)]
    assert main(["fit", *words, "--json"]) == (3 if status == "failed" else 0)
    assert json.loads(capsys.readouterr().out)["status"] == status


@pytest.mark.parametrize(
    ("status", "options"),
    [
        ("ok", {}),
        ("caution", {"cluster": "plant * (plant < 30)"}),
        ("failed", {"max_iterations": 0}),
    ],
)
@pytest.mark.parametrize(
    "derive",
    [lambda fit: fit.quasi_differenced(cost_shares=SHARES), lambda fit: fit.average_vintage()],
)
def test_the_verdict_of_a_derived_result_is_in_every_output(derive, status, options, tmp_path):
    economy = cm.simulate.plants(**PLANTS, simultaneity=0.5, seed=1)
    with quiet():
        check_outputs(
            derive(cm.fit_embodied(economy.panel, **economy.arguments, **options)), status, tmp_path
        )
