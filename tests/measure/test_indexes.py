import numpy as np
import pandas as pd
import pytest
import twins
from support import close, lagged, panel, quiet, ragged, refuses, series, warns, warns_among_others

import capmetrics as cm

NAN = np.nan


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_tornqvist_matches_its_twin(seed):
    frame = ragged(seed, "a", "b", "va", "vb", missing=0, gaps=0.03)
    with quiet():
        found = cm.tornqvist(panel(frame), quantities=["a", "b"], values=["va", "vb"])
    share = frame["va"] / (frame["va"] + frame["vb"])
    mean = (share + lagged(frame, share)) / 2
    frame["g"] = sum(
        w * np.log(frame[q] / lagged(frame, frame[q])) for w, q in ((mean, "a"), (1 - mean, "b"))
    )
    close(found["growth"], frame["g"], 1e-9)
    close(
        found["quantity"],
        twins.by_unit(
            frame,
            lambda u: (
                (u["va"] + u["vb"]).iloc[0] * np.exp(np.r_[0, np.cumsum(u["g"].to_numpy()[1:])])
            ),
        ),
    )


def test_erratum_inputs_add_and_cobb_douglas_is_exact():
    k, labor, tfp = np.array([1, 2, 3.0]), np.array([5, 4, 6.0]), np.array([1, 1.1, 1.3])
    data = series(y=tfp * k**0.3 * labor**0.7, k=k, labor=labor)
    inputs = {"quantities": {"k": "k", "l": "labor"}, "values": {"l": "0.7 * y", "k": "0.3 * y"}}
    close(cm.tfp_growth(data, output="y", **inputs)[1:], np.diff(np.log(tfp)))
    index = cm.tornqvist(data, **inputs)
    close(index["price"], tfp)
    close(index["direct_price"], tfp)


def test_the_rule_for_an_input_that_is_not_positive():
    data, inputs = (
        series(a=[1, 2, 4, 8], b=[1, 0, 1, 1]),
        {"quantities": ["a", "b"], "values": [1, 1]},
    )
    with warns("b has a quantity of zero or less, or a negative value, in 1 row"):
        close(cm.tornqvist(data, **inputs)["growth"], np.log(2) * np.array([NAN, 1, 1, 0.5]))
    with warns_among_others("growth is missing"):
        close(
            cm.tornqvist(data, **inputs, nonpositive="missing")["growth"],
            [NAN, NAN, NAN, np.log(2) / 2],
        )
    with refuses("first at year 2002"):
        cm.tornqvist(data, **inputs, nonpositive="error")


def test_aggregate_capital_obeys_its_own_accumulation_identity():
    data, rates = (
        series(a=[5, 9, 4, 7, 8.0], b=[20, 25, 22, 30, 28.0], r=[0.3, 0.25, 0.2, 0.22, 0.2]),
        {"a": 0.3, "b": 0.05},
    )
    for asset, rate in rates.items():
        data[f"k{asset}"] = cm.perpetual_inventory(
            data, asset, deflator=1, depreciation=rate, initial=100
        )
    found = cm.capital_services(
        data,
        capital={"a": "lag(ka)", "b": "lag(kb)"},
        rental={"a": "r", "b": 0.1},
        investment={"a": "a", "b": "b"},
        depreciation=rates,
    )[1:]
    close(found["capital"].iloc[0], 200)
    close(
        found["capital"][1:],
        (found["investment"] + (1 - found["depreciation"]) * found["capital"])[:-1],
    )


def test_domar_weights_are_gross_output_over_total_value_added():
    data = panel(
        pd.DataFrame(
            {
                "id": [1, 1, 2, 2],
                "year": [1, 2, 1, 2],
                "g": [NAN, 0.01, NAN, 0.03],
                "go": [10, 30, 20, 20],
                "va": [5, 10, 5, 10],
            }
        )
    )
    close(
        cm.domar_aggregate(data, "g", gross_output="go", value_added="va"),
        [NAN, 1.25 * 0.01 + 1.5 * 0.03],
    )
    close(
        cm.domar_aggregate(data, "g", gross_output="go", value_added="va", where="id == 1"),
        [NAN, 2.5 * 0.01],
    )


def test_downstream_demand():
    data = panel(pd.DataFrame({"id": list("abc"), "year": 2001, "g": [0.1, 0.2, 0.4]}))
    sales = pd.DataFrame(
        [[10, 2, 48, 40], [5, 90, 0, 5], [0, 8, 2, 0]], list("abc"), [*"abc", "exports"]
    )
    final = pd.DataFrame({"exports": [0.5]}, [2001])
    close(
        cm.downstream_demand(data, "g", sales=sales, final_growth=final).iloc[0],
        0.02 * 0.2 + 0.48 * 0.4 + 0.4 * 0.5,
    )
    close(
        cm.downstream_demand(data, "g", sales=sales, final_growth=final, max_input_share=0.05).iloc[
            0
        ],
        0.02 * 0.2 + 0.4 * 0.5,
    )
    with refuses("exports"):
        cm.downstream_demand(data, "g", sales=sales)
