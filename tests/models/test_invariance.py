"""No estimate depends on the order of rows, the labels of units, the units of measurement or `where`."""

import dataclasses
import inspect
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from support import quiet

import capmetrics as cm

HISTORY = [
    "lag(investment)",
    "lag(investment, 2)",
    "lag(investment, 3)",
    "log(labor)",
    "log(materials)",
    "log(structures)",
    "log(energy)",
]
DEMAND = {"capital": 1e6, "output": 1e-3, "user_cost": 100}
INPUTS = {
    "output": 1e3,
    "labor": 1e-2,
    "materials": 1e3,
    "structures": 1e6,
    "energy": 7,
    "investment": 1e6,
}
COSTS = {"cost": 1e6, "output": 1e3, "output_price": 1e3, "capital": 1e6, "investment": 1e6}
GROWTH = {"outcome": "diff(log(capital))", "regressors": ["diff(log(output))"]}
EULER = {
    "equations": ["diff(log(capital)) - a - exp(b) * diff(log(output))"],
    "start": {"a": 0, "b": 0},
    "instruments": ["diff(log(output))", "lag(diff(log(output)))"],
}


def industries():
    return cm.simulate.industries(30, 25, seed=1)


def firms():
    return cm.simulate.firms(200, seed=1)


# The economy, the fit, its other arguments, what each column is multiplied by, and the main parameter.
CASES = {
    "linear": (
        industries,
        cm.fit_linear,
        {**GROWTH, "effects": ["year"], "weights": "output"},
        DEMAND,
        None,
    ),
    "2sls": (
        industries,
        cm.fit_linear,
        {
            **GROWTH,
            "endogenous": ["diff(log(user_cost))"],
            "instruments": ["lag(diff(log(user_cost)))"],
            "cov_type": "hac",
        },
        DEMAND,
        None,
    ),
    "gmm": (industries, cm.fit_gmm, EULER, DEMAND, "b"),
    "lowpass": (industries, cm.fit_lowpass, {}, DEMAND, "sigma"),
    "lowpass iv": (
        industries,
        cm.fit_lowpass,
        {"iv": "one_sided", "cov_type": "jackknife"},
        DEMAND,
        "sigma",
    ),
    "lowpass by unit": (industries, cm.fit_lowpass, {"by_unit": True}, DEMAND, None),
    "distributed lag": (
        industries,
        cm.fit_distributed_lag,
        {**{name: name for name in DEMAND}, "lags": 4},
        DEMAND,
        "sigma",
    ),
    "long panel": (firms, cm.fit_long_panel, {"trim": 0.02, "weights": "capital"}, DEMAND, "sigma"),
    "long panel iv": (
        firms,
        cm.fit_long_panel,
        {
            "instruments": ["log(user_cost)", "diff(log(output))", "diff(log(user_cost))"],
            "industry": "size > 1",
        },
        DEMAND,
        "sigma",
    ),
    "embodied": (
        lambda: cm.simulate.plants(500, 12, industries=3, noise=0.03, seed=1),
        cm.fit_embodied,
        {},
        INPUTS,
        "gamma",
    ),
    "adjustment": (
        lambda: cm.simulate.adjustment_costs(40, seed=1),
        cm.fit_adjustment_costs,
        {},
        COSTS,
        "beta_dk",
    ),
    **{
        f"production {method}": (
            partial(cm.simulate.producers, 300, 6, method=method, seed=1),
            cm.fit_production,
            {},
            {"output": 1e3, "labor": 1e-2, "capital": 1e6, "materials": 7},
            "capital",
        )
        for method in ("lp", "acf", "gnr")
    },
    "maintenance": (lambda: cm.simulate.maintenance(40, seed=1), cm.fit_maintenance, {}, {}, "psi"),
}

# How to call each method that needs arguments. The others are called with none.
CALLS = {
    "checks": lambda fit, main: {
        check: rows.set_index("parameter") for check, rows in fit.checks().groupby("check")
    },
    "derive": lambda fit, main: (
        fit.derive(f"exp(`{main or fit.params.index[0]}`)") if main else None
    ),
    "wald_test": lambda fit, main: fit.wald_test(f"{main} = 0.3") if main else None,
    "robust_test": lambda fit, main: [
        fit.robust_test({main: fit.params[main] + fit.std_errors[main]}, kind)
        for kind in ("s", "k")
    ],
    "confidence_set": lambda fit, main: (
        fit.confidence_set(main, level=0.999999) if main == "b" else None
    ),
    "profile_interval": lambda fit, main: (
        fit.profile_interval(*[main] * (main != "gamma")) if main in ("b", "gamma") else None
    ),
    "difference_in_j": lambda fit, main: fit.difference_in_j([fit.moments().index[-1][1]]),
    "grid": lambda fit, main: fit.grid((4, 8), (2,)),
    "split": lambda fit, main: fit.split(*["size"] * isinstance(fit, cm.LongPanelResult)),
    "aggregate": lambda fit, main: fit.aggregate(weights="capital", capital_share="size / 10"),
    "instrumented": lambda fit, main: [
        fit.instrumented(HISTORY, cost_shares=shares)
        for shares in (
            {"materials": 0.5},
            {
                "labor": 0.3,
                "materials": "0.5 - size / 50",
                "equipment": "0.1 + size / 50",
                "structures": 0.03,
            },
        )
    ],
    "quasi_differenced": lambda fit, main: fit.quasi_differenced(
        cost_shares={"labor": 0.32, "materials": 0.53}
    ),
    "depreciation_sweep": lambda fit, main: fit.depreciation_sweep(0.2, (0, 1)),
    "speed": lambda fit, main: fit.speed(depreciation=0.13, interest_rate=0.05),
    "adjusted_tfp": lambda fit, main: fit.adjusted_tfp(0.01, scale=True, disequilibrium=True),
    "aggregate_tfp": lambda fit, main: fit.aggregate_tfp(
        0.01, gross_output="2 * cost", value_added="cost"
    ),
    "capital": lambda fit, main: fit.capital("size * investment_rate", deflator=1),
}
# Text, simulations, and what is in the units of the data by its nature.
NOT_ESTIMATES = {
    "summary",
    "report",
    "to_dict",
    "sample",
    "warnings",
    "doubts",
    "assumptions",
    "status",
    "stop_reason",
    "cov_type",
    "bootstrap",
    "check_coverage",
    "centers",
}
IN_DATA_UNITS = {"describe", "moments", "jacobian", "gradient", "productivity"}
LEVELS = r"^(?:intercept|constant|alpha_0|markup)"  # intercepts in levels move with the units


def numbers(value, rows, labels):
    """Everything numeric in a method's answer, by a name that is the same under every change."""
    if isinstance(value, cm.Result):
        value = value.tidy()
    elif isinstance(value, cm.ConfidenceSet):
        value = np.ravel(value.pieces).tolist()
    elif dataclasses.is_dataclass(value):
        value = dataclasses.asdict(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value).select_dtypes("number")
        if table.index.name == "row":
            table = table[table.index.isin(rows)]
        table = table.rename(index=labels, columns=labels)
        table = table.loc[
            ~table.index.map(str).str.contains(LEVELS), ~table.columns.map(str).str.contains(LEVELS)
        ]
        return {
            f"{row} {name}": each for name, column in table.items() for row, each in column.items()
        }
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return {
            f"{key} {name}": each
            for key, part in parts
            for name, each in numbers(part, rows, labels).items()
        }
    return {"": float(value)} if isinstance(value, int | float) else {}


def everything(case, frame, rows, labels=None, **extra):
    simulate, function, options, _, main = CASES[case]
    economy, found = simulate(), {}
    own = (
        {} if function in (cm.fit_linear, cm.fit_gmm, cm.fit_distributed_lag) else economy.arguments
    )
    with quiet():
        fit = function(
            cm.Panel(frame, unit=economy.panel.unit, time="year"), **own, **options, **extra
        )
        for name in sorted({each for each in dir(fit) if not each.startswith("_")} - NOT_ESTIMATES):
            try:
                value = getattr(fit, name)
                if inspect.ismethod(value):
                    value = CALLS[name](fit, main) if name in CALLS else value()
            except (cm.DataError, cm.EstimationError):  # the method is for another kind of fit
                value = None
            found[name] = (
                pd.Series(numbers(value, rows, labels or {}), dtype=float).dropna().sort_index()
            )
    return found


@cache
def original(case):
    """The whole frame, the units that are left out of it, and the numbers without them."""
    panel = CASES[case][0]().panel
    rng, frame = np.random.default_rng(0), panel.frame.rename_axis("row")
    unit = frame[panel.unit]
    frame["size"] = rng.uniform(0.5, 1.5, unit.max() + 1)[unit]
    frame["chosen"] = unit % 5 != 1
    # The units left out differ from the rest, and some of them alone reach the last year.
    frame = frame[~frame["chosen"] | (frame["year"] < frame["year"].max())]
    kept = frame[frame["chosen"]]
    return frame, kept, panel.unit, everything(case, kept, kept.index)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["order", "labels", "units", "where"])
@pytest.mark.parametrize("case", CASES)
def test_the_numbers_do_not_change(case, change):
    whole, frame, unit, expected = original(case)
    rows, rng = frame.index, np.random.default_rng(1)
    if change == "order":
        found = everything(case, frame.sample(frac=1, random_state=1), rows)
    elif change == "labels":
        names = {
            old: f"u{new}"
            for old, new in zip(frame[unit].unique(), rng.permutation(10_000), strict=False)
        }
        back = {new: old for old, new in names.items()}
        back |= {f"sigma[{new}]": f"sigma[{old}]" for new, old in back.items()}
        found = everything(case, frame.assign(**{unit: frame[unit].map(names)}), rows, back)
    elif change == "units":
        scaled = frame.assign(
            **{name: frame[name] * factor for name, factor in CASES[case][3].items()}
        )
        found = {
            name: each
            for name, each in everything(case, scaled, rows).items()
            if name not in IN_DATA_UNITS
        }
    else:
        found = everything(case, whole, rows, where="chosen")
    wrong = [
        name
        for name, values in found.items()
        if not values.index.equals(expected[name].index)
        or not np.allclose(values, expected[name], 1e-5, 1e-7, equal_nan=True)
    ]
    assert not wrong, {
        name: pd.concat([found[name], expected[name]], axis=1).head(20) for name in wrong
    }
    assert sum(map(len, found.values())) > 20


@pytest.mark.slow
def test_every_method_is_compared_in_some_case():
    found = [original(case)[3] for case in CASES]
    compared = {name for each in found for name, values in each.items() if len(values)}
    assert compared == {name for each in found for name in each}
