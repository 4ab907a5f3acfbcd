"""Names of columns, parameters and units that differ only in case or in Unicode form."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from support import close, quiet, refuses, series, warns

import capmetrics as cm

PHI, PHI_SYMBOL, MU, MICRO = "\u03c6", "\u03d5", "\u03bc", "\u00b5"


@pytest.mark.parametrize("ratio", ["K / L", "`K` / l", "fill(K, 0) / L", "K if K > 9 else K / L"])
def test_a_new_name_in_other_capitals_keeps_the_column_that_it_reads(read, ratio):
    data = read("K,L\n6,2\n8,4\n")
    data["k"] = ratio
    assert data.frame.to_dict("list") == {"K": [6, 8], "L": [2, 4], "k": [3, 2]}


def test_a_series_made_from_a_column_keeps_it_too(read):
    data = read("K,T\n6,2001\n8,2002\n", time="T")
    data["k"], data["t"] = data["K"] / 2, "T - 2000"
    assert data.frame.to_dict("list") == {"K": [6, 8], "T": [2001, 2002], "k": [3, 4], "t": [1, 2]}


def test_other_assignments_replace_a_files_column(read):
    data = read("Sales,L\n6000,2\n")
    data["sales"] = "sales / 1000"
    assert data.frame.to_dict("list") == {"Sales": [6], "L": [2]}
    with warns("'sales' replaces the column 'Sales'"):
        data["sales"] = "L * 2"
    assert data.frame.to_dict("list") == {"Sales": [4], "L": [2]}


def test_a_variable_that_differs_from_a_key_only_in_case_is_no_key(read):
    data = read("id;ID;t\n1;2,5;1\n2;-9;1\n", unit="id", time="t", missing=-9)
    close(data["ID"], [2.5, np.nan])


def test_an_exact_name_wins_over_one_in_another_unicode_form(read):
    for data in (
        series(**{PHI_SYMBOL: [1.0], PHI: [10.0], MICRO: [100.0]}),
        read(f"{PHI_SYMBOL},{PHI},{MICRO}\n1,10,100\n"),
    ):
        found = [data.eval(f"{name} * 2").item() for name in (PHI_SYMBOL, PHI, MICRO, MU)]
        assert found == [2, 20, 200, 200]
        data[MU] = 5
        assert data[MICRO].item() == 100
    decomposed = unicodedata.normalize("NFD", "année")
    assert series(**{decomposed: [3.0]}).eval("mean(année, by=année) + `année`").item() == 6


@pytest.mark.parametrize("name", ["lambda", "yield", PHI_SYMBOL, MICRO])
def test_a_parameter_may_have_any_name_that_is_not_reserved(name):
    data = cm.Panel(pd.DataFrame({"x": [1.0, 2, 3] * 20, "y": [2.1, 3.9, 6.1] * 20}))
    slope = (data["x"] @ data["y"]) / (data["x"] @ data["x"])
    curve = cm.fit_nonlinear(data, "y", f"{name} * x", start={name: 1})
    moments = cm.fit_gmm(data, f"y - {name} * x", start={name: 1}, instruments="x", constant=False)
    close([curve.params[name], moments.derive(f"2 * {name}").estimate], [slope, 2 * slope], 1e-8)
    with refuses("reserved in expressions; received 'in'"):
        cm.fit_nonlinear(data, "y", "x", start={"in": 1})


@pytest.mark.parametrize(
    "labels", [["Acme", "ACME"], ["Acme", "Acme "], ["Inc", "Inc."], ["Caf\u00e9", "Cafe\u0301"]]
)
def test_units_and_groups_that_look_alike_stay_apart_with_a_warning(labels):
    frame = pd.DataFrame({"firm": labels, "year": [2001, 2002], "x": [1.0, 2.0]})
    with warns("differ only in letter case, spaces, a full stop or Unicode form"):
        firms = cm.Panel(frame, unit="firm", time="year")
    assert "2 units" in repr(firms)
    with warns("in 'firm' differ only") as caught:
        cm.Panel(frame).collapse({"x": "sum(x)"}, by="firm")
    assert len(caught) == 1


def test_two_series_with_one_name():
    data = cm.Panel(pd.DataFrame({"code": [11, 12, 21, 21], "x": [1.0, 2, 3, 5]}))
    cells = data.collapse({"x": "sum(x)"}, by=(data["code"] // 10, data["code"] % 10))
    assert cells.frame[["code", "code_2", "x"]].values.tolist() == [[1, 1, 1], [1, 2, 2], [2, 1, 8]]
    with quiet():
        fit = cm.fit_linear(data, "2 * x + 3 * x ** 2", [data["x"], data["x"] ** 2])
    close(fit.params[["x", "x_2"]], [2, 3], 1e-9)


def test_joined_keys_that_would_merge_are_refused(read):
    with refuses("keep its combinations distinct"):
        read("a,b,year\nx_y,z,2001\nx,y_z,2002\n", unit=["a", "b"], time="year")


def test_the_keys_of_a_dict_have_an_order():
    data = series(y=[1.0, 2], k=[1.0, 3], l=[1.0, 1], rk=[1.0, 1], wl=[3.0, 3])
    pairs = {"k": "rk", "l": "wl"}
    accounts = cm.growth_accounts(data, output="y", quantities=pairs.keys(), values=pairs.values())
    close(accounts["k"].iloc[1], np.log(3) / 4)
