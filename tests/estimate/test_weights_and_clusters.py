"""Weights, two-way clusters and interacted effects."""

import json

import numpy as np
import pandas as pd
import pyfixest
import pytest
from support import close, quiet, refuses, warns_among_others

import capmetrics as cm
from capmetrics.cli import main


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    firm, year = (each.ravel() for each in np.indices((120, 12)))
    frame = pd.DataFrame({"firm": firm, "year": year + 2000, "industry": firm % 9})
    shared = rng.normal(size=120)[firm] + rng.normal(size=12)[year]
    for name in ("w", "z1", "z2", "u"):
        frame[name] = rng.normal(size=len(frame)) + 0.5 * shared * rng.normal(size=120)[firm]
    frame["x"] = frame["z1"] - frame["z2"] + frame["u"] + shared
    frame["y"] = (
        0.9 * frame["x"] + 0.2 * frame["w"] + frame["u"] + rng.normal(size=len(frame)) + shared
    )
    frame["size"] = np.exp(rng.normal(size=len(frame)))
    return frame.sample(frac=0.85, random_state=0)


def fit(frame, **options):
    return cm.fit_linear(cm.Panel(frame, unit="firm", time="year"), "y", ["x", "w"], **options)


@pytest.mark.parametrize("instrumented", [False, True])
@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize(
    ("effects", "formula"),
    [
        ([], ""),
        (["firm"], "| firm"),
        (["firm", "year"], "| firm + year"),
        ([("industry", "year")], "| industry^year"),
        (["firm", ("industry", "year")], "| firm + industry^year"),
    ],
)
@pytest.mark.parametrize(
    ("errors", "vcov"),
    [
        ({"cov_type": "classical"}, "iid"),
        ({"cov_type": "robust"}, "hetero"),
        ({}, {"CRV1": "firm"}),
        ({"cluster": ["firm", "year"]}, {"CRV1": "firm + year"}),
        ({"cluster": ("industry", "year")}, {"CRV1": "cell"}),
    ],
)
def test_pyfixest_agrees(frame, instrumented, weights, effects, formula, errors, vcov):
    frame = frame.assign(cell=frame["industry"] * 10_000 + frame["year"])
    ours = cm.fit_linear(
        cm.Panel(frame, unit="firm", time="year"),
        "y",
        ["w"] if instrumented else ["w", "x"],
        **({"endogenous": ["x"], "instruments": ["z1", "z2"]} if instrumented else {}),
        effects=effects,
        weights=weights,
        **errors,
    )
    theirs = pyfixest.feols(
        f"y ~ w {formula} | x ~ z1 + z2" if instrumented else f"y ~ w + x {formula}",
        frame,
        vcov=vcov,
        weights=weights,
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-13),
    )
    names = ["w", "x"]
    close(ours.params[names], theirs.coef()[names], 1e-8)
    factor = 1.0
    if formula == "| firm + industry^year" and not isinstance(errors.get("cluster"), list):
        # These effects fall into nine connected sets. pyfixest takes one of them for redundant, not nine.
        counted = {"firm": 108, "cell": 120}.get(
            vcov["CRV1"] if isinstance(vcov, dict) else "", 227
        )
        factor = np.sqrt((len(frame) - 2 - counted) / (len(frame) - 2 - counted + 8))
    close(ours.std_errors[names], factor * theirs.se()[names], 1e-8)
    if factor == 1:
        close(ours.conf_int().loc[names], theirs.confint().loc[names], 1e-8)


def test_zero_and_missing_weights_are_counted_and_negative_ones_refused(frame):
    weights = frame["size"].mask(frame["firm"] == 3, 0).mask(frame["firm"] == 4)
    result = fit(frame, weights=weights, effects=["firm"])
    counts = result.sample.value_counts()
    assert counts["weights is zero"] == (frame["firm"] == 3).sum()
    assert counts["weights is missing"] == (frame["firm"] == 4).sum()
    rest = fit(frame[weights > 0], weights="1000 * size", effects=["firm"])
    close(result.tidy().iloc[:, :6], rest.tidy().iloc[:, :6], 1e-9)
    with refuses("weights must not be negative"):
        fit(frame, weights="size - 1")


def test_the_models_are_weighted_regressions():
    data = cm.simulate.industries(seed=1).panel
    data["size"] = "1 + industry"
    weighted = cm.fit_lowpass(
        data, ratio="capital / output", relative_price="user_cost", cutoff=2, weights="size"
    )
    plain = cm.fit_linear(
        data,
        "diff(log(capital / output))",
        ["-diff(log(user_cost))"],
        effects=["year"],
        weights="size",
        where=weighted.sample == "used",
    )
    close(weighted.tidy().iloc[:, :2], plain.tidy().iloc[:, :2], 1e-9)

    economy = cm.simulate.firms(200, seed=1)
    frame = economy.panel.frame
    twice = pd.concat([frame, frame[frame["firm"] <= 50].eval("firm = -firm")], ignore_index=True)
    close(
        cm.fit_long_panel(economy.panel, **economy.arguments, weights="1 + (firm <= 50)").params,
        cm.fit_long_panel(cm.Panel(twice, unit="firm", time="year"), **economy.arguments).params,
        1e-9,
    )


@pytest.mark.parametrize("method", ["units", "wild"])
def test_the_bootstrap_respects_weights(frame, method):
    heavy = frame.assign(y=frame["y"] + 50 * frame["x"] * (frame["industry"] < 4))
    result = fit(heavy, weights="1e-9 + (industry >= 4)")
    draws = result.bootstrap(199, method=method)
    close(draws.std_errors["x"], result.std_errors["x"], 0.25)
    assert result.params["x"] < 2


@pytest.mark.parametrize("text", ["firm + year", "firm * year", "firm - year", "firm / year"])
@pytest.mark.parametrize("argument", ["effects", "trends", "cluster"])
def test_arithmetic_that_merges_groups_is_refused(frame, argument, text):
    with refuses(r"\('firm', 'year'\)"):
        fit(frame, **{argument: text if argument == "cluster" else [text]})


def test_a_group_may_come_from_one_column_or_from_conditions(frame):
    for text, column in (
        ("year >= 2005 and firm < 60", (frame["year"] >= 2005) & (frame["firm"] < 60)),
        ("2 * (year >= 2005) + (firm < 60)", 2 * (frame["year"] >= 2005) + (frame["firm"] < 60)),
        ("abs(year - 2005)", (frame["year"] - 2005).abs()),
        ("10000 * industry + year", 10_000 * frame["industry"] + frame["year"]),
    ):
        close(fit(frame, effects=[text]).params, fit(frame, effects=[column]).params, 1e-10)


def test_two_way_clusters_are_refused_where_they_are_not_built(frame):
    with refuses("one-way for a bootstrap"):
        fit(frame, cluster=["firm", "year"]).bootstrap(9)
    with refuses("cluster must be one grouping"):
        fit(frame, cluster=["firm", "year", "industry"])


def test_a_negative_two_way_variance_is_not_an_error_of_zero():
    firm, year = (each.ravel() for each in np.indices((4, 4)))
    frame = pd.DataFrame({"firm": firm, "year": year, "y": (-1.0) ** (firm + year) + 0.01 * firm})
    with warns_among_others("is negative"):
        result = cm.fit_linear(cm.Panel(frame), "y", cluster=["firm", "year"])
    assert result.std_errors.isna().all()


def test_the_command_takes_them(tmp_path, capsys):
    frame = cm.simulate.industries(seed=1).panel.frame.eval("late = year > 1980")
    frame.to_csv(tmp_path / "data.csv", index=False)
    data = cm.read_panel(tmp_path / "data.csv", unit="industry", time="year")
    words = [
        "fit",
        "lowpass",
        str(tmp_path / "data.csv"),
        "--unit",
        "industry",
        "--time",
        "year",
        "--json",
    ]
    words += ["--ratio", "capital / output", "--relative-price", "user_cost", "--weights", "output"]
    for flags, cluster in (
        (["--cluster", "industry", "--cluster", "year"], ["industry", "year"]),
        (["--cluster", "industry,late"], ("industry", "late")),
    ):
        with quiet():
            expected = cm.fit_lowpass(
                data,
                ratio="capital / output",
                relative_price="user_cost",
                weights="output",
                cluster=cluster,
            )
            assert main(words + flags) == 0
        close(
            json.loads(capsys.readouterr().out)["std_errors"]["sigma"], expected.std_errors["sigma"]
        )
