"""Answers from Stata, linearmodels, gretl and R, read from the packages that carry them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IVGMMCUE
from linearmodels.system import IVSystemGMM
from statsmodels.sandbox.regression import tests as stata
from statsmodels.sandbox.regression.tests import (
    results_gmm_griliches,
    results_gmm_griliches_iter,
    results_gmm_poisson,
    results_ivreg2_griliches,
)
from support import close, lagged, panel, printed, read_gdt

import capmetrics as cm

YEARS = [f"year == {year}" for year in (67, 68, 69, 70, 71, 73)]
EXOGENOUS, EXCLUDED = ["expr", "tenure", "rns", "smsa", *YEARS], ["med", "kww", "age", "mrt"]


def index(terms):
    """b0 * term + ... + the constant last, as Stata orders them; and a start of zeros."""
    return " + ".join(f"b{i} * ({term})" for i, term in enumerate([*terms, "1"])), {
        f"b{i}": 0 for i in range(len(terms) + 1)
    }


@pytest.fixture(scope="module")
def wages():
    return pd.read_stata(Path(stata.__file__).with_name("griliches76.dta"))


@pytest.mark.parametrize(
    ("method", "expected", "rtol"),
    [
        ("one_step", results_gmm_griliches.results_onestep, 1e-6),
        ("two_step", results_gmm_griliches.results_twostep, 1e-6),
        ("iterated", results_gmm_griliches_iter.results, 2e-5),  # Stata stops iterating at 1e-6
    ],
)
def test_statas_linear_gmm(wages, method, expected, rtol):
    fitted, start = index(["s", "iq", *EXOGENOUS])
    fit = cm.fit_gmm(
        cm.Panel(wages),
        f"lw - ({fitted})",
        start=start,
        instruments=EXOGENOUS + EXCLUDED,
        method=method,
    )
    close(fit.params, expected.params, rtol)
    close(fit.std_errors, expected.bse, rtol)
    if method != "one_step":
        close([fit.j_stat.stat, fit.j_stat.df], [expected.J, expected.J_df], rtol)


@pytest.mark.parametrize(
    ("kind", "name"), [("classical", "results_small"), ("robust", "results_small_robust")]
)
def test_statas_ivreg2(wages, kind, name):
    fit = cm.fit_linear(
        cm.Panel(wages),
        "lw",
        EXOGENOUS,
        endogenous=["s", "iq"],
        instruments=EXCLUDED,
        cov_type=kind,
    )
    expected, order = getattr(results_ivreg2_griliches, name), ["s", "iq", *EXOGENOUS, "intercept"]
    close(fit.params[order], expected.params, 1e-8)
    close(fit.std_errors[order], expected.bse, 1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("addonestep", {"method": "one_step"}),
        ("addtwostep", {}),
        ("multonestep", {"method": "one_step"}),
        ("multtwostep", {}),
        ("multtwostepcenter", {"center": True}),
    ],
)
def test_statas_nonlinear_gmm(name, options):
    visits = pd.read_csv(Path(stata.__file__).with_name("racd10data_with_transformed.csv"))
    shared = ["aget", "aget2", "educyr", "actlim", "totchr"]
    fitted, start = index(["private", "medicaid", *shared])
    equation, excluded = (
        (f"docvis - exp({fitted})", [])
        if "add" in name
        else (f"docvis / exp({fitted}) - 1", ["medicaid"])
    )
    fit = cm.fit_gmm(
        cm.Panel(visits),
        equation,
        start=start,
        instruments=["income", "ssiratio", *excluded, *shared],
        where="not (private and medicaid) and docvis <= 70",
        **options,
    )
    expected = getattr(results_gmm_poisson, f"results_{name}")
    close(fit.params, expected.params, 1e-5)
    close(fit.std_errors, expected.bse, 1e-5)
    if name.startswith("multtwo"):
        close(fit.j_stat.stat, expected.J, 1e-5)


def test_linearmodels_cue(wages):
    data = wages.astype(float).assign(constant=1.0)
    other = IVGMMCUE(
        data["lw"], data[["constant", "expr"]], data["s"], data[EXCLUDED], center=False
    ).fit(
        opt_options={
            "method": "Nelder-Mead",
            "options": {"xatol": 1e-11, "fatol": 1e-13, "maxiter": 5000, "maxfev": 5000},
        }
    )
    fit = cm.fit_gmm(
        cm.Panel(data),
        "lw - a - b * expr - c * s",
        start={"a": 0, "b": 0, "c": 0},
        instruments=["expr", *EXCLUDED],
        method="cue",
    )
    close(fit.params, other.params, 1e-6)
    close(fit.std_errors, other.std_errors, 1e-6)
    close(fit.j_stat.stat, other.j_stat.stat, 1e-9)


def test_linearmodels_system_gmm(wages):
    data = wages.astype(float).assign(constant=1.0)
    system = {
        "wage": {
            "dependent": data["lw"],
            "exog": data[["constant"]],
            "endog": data["s"],
            "instruments": data[["med", "kww"]],
        },
        "score": {
            "dependent": data["iq"],
            "exog": data[["constant"]],
            "endog": data["kww"],
            "instruments": data[["med", "age", "mrt"]],
        },
    }
    other = IVSystemGMM(system, weight_type="robust").fit(cov_type="robust")
    fit = cm.fit_gmm(
        cm.Panel(data),
        {"wage": "lw - a - b * s", "score": "iq - c - d * kww"},
        start=dict.fromkeys("abcd", 0),
        instruments={"score": ["med", "age", "mrt"], "wage": ["med", "kww"]},
    )
    close(fit.params, other.params, 1e-8)
    close(fit.cov, other.cov, 1e-7)
    close(fit.j_stat.stat, other.j_stat.stat, 1e-8)


def test_hansen_singleton(gretl):
    data = cm.Panel(read_gdt(gretl / "misc/hall.gdt").reset_index(), time="index")
    fit = cm.fit_gmm(
        data,
        "delta * ewr * consrat**(alpha - 1) - 1",
        start={"alpha": 0.5, "delta": 0.5},
        instruments=["lag(consrat)", "lag(consrat, 2)", "lag(ewr)", "lag(ewr, 2)"],
        method="iterated",
        cov_type="robust",
    )
    printed(fit.params, [-0.344317, 0.991566])
    printed(fit.std_errors["alpha"], 2.21459, 5)
    printed(fit.std_errors["delta"], 0.0042362, 7)
    printed(fit.j_stat.stat, 11.8103, 4)


@pytest.mark.filterwarnings("ignore::capmetrics.CapmetricsWarning")
def test_windmeijers_corrected_error(gretl):
    frame = (
        read_gdt(gretl / "misc/abdata.gdt").rename(columns={"unit": "id", "YEAR": "year"}).dropna()
    )
    exogenous = [
        "diff(w)",
        "lag(diff(w))",
        "diff(k)",
        "diff(ys)",
        "lag(diff(ys))",
        *(f"year == {year}" for year in range(1979, 1985)),
    ]
    levels = {
        f"n{year}_{back}": np.nan_to_num(lagged(frame, frame["n"], back)) * (frame["year"] == year)
        for year in range(1979, 1985)
        for back in range(2, year - 1975)
    }
    data, instruments = panel(frame.assign(**levels)), [*levels, *exogenous]
    terms = ["lag(diff(n))", "lag(diff(n), 2)", *exogenous]

    # Arellano and Bond's first step allows for the differenced errors' MA(1).
    used = data.eval("lag(diff(n), 2)").notna().to_numpy()
    z = np.column_stack([data.eval(each) for each in instruments])[used]
    ids, years = (frame[name].to_numpy()[used] for name in ("id", "year"))
    h = (ids[:, None] == ids) * np.select(
        [years[:, None] == years, abs(years[:, None] - years) == 1], [2, -1]
    )
    equation = "diff(n) - " + " - ".join(f"b{i} * ({term})" for i, term in enumerate(terms))
    fits = [
        cm.fit_gmm(
            data,
            equation,
            start={f"b{i}": 0 for i in range(len(terms))},
            instruments=instruments,
            constant=False,
            weights=np.linalg.inv(z.T @ h @ z),
            errors=errors,
        )
        for errors in ("efficient", "windmeijer")
    ]
    printed(
        [fits[0].params["b0"], *(fit.std_errors["b0"] for fit in fits)],
        [0.474151, 0.085303, 0.185398],
    )
    printed([fits[0].j_stat.stat, fits[0].j_stat.df], [30.1125, 25], 4)
