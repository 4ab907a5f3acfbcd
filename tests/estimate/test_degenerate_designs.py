"""Designs on which a regression could give a wrong number and say nothing."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from scipy import linalg, sparse
from support import close, fails, panel, quiet, warns, warns_among_others

import capmetrics as cm


def noise(units, periods, *names, seed=0):
    unit, year = (each.ravel() for each in np.indices((units, periods)))
    drawn = np.random.default_rng(seed).normal(size=(len(names), len(unit)))
    return pd.DataFrame({"id": unit, "year": year, **dict(zip(names, drawn, strict=True))})


@pytest.mark.parametrize("firms", [1500, 1501, 20_000])
def test_nested_effects_add_nothing_to_the_rank(firms):
    frame = noise(2 * firms, 2, "x", "y").eval("firm = id // 2")
    both, plants = (
        cm.fit_linear(panel(frame), "y", ["x"], effects=effects, cov_type="classical")
        for effects in (["id", "firm"], ["id"])
    )
    assert both.df == plants.df == 2 * firms - 1
    close(both.std_errors, plants.std_errors, 1e-9)


def alike():
    frame = noise(2000, 1, "z1", "z2", "z3", "u", "v1", "v2", "w")
    moved = frame["z1"] + frame["z2"] + frame["z3"]
    frame = frame.assign(x1=moved + frame["v1"] + frame["u"], x2=moved + frame["v2"])
    return frame.eval("y = x1 + x2 + u")


def instrumented(frame, **options):
    return cm.fit_linear(
        cm.Panel(frame),
        "y",
        ["w"],
        endogenous=["x1", "x2"],
        instruments=["z1", "z2", "z3"],
        **options,
    )


def sanderson_windmeijer(frame, own, other):
    def rest(columns, given):
        return columns - given @ np.linalg.lstsq(given, columns, rcond=None)[0]

    exogenous = np.column_stack([np.ones(len(frame)), frame["w"]])
    x, x_other, z = (
        rest(frame[each].to_numpy(), exogenous) for each in ([own], [other], ["z1", "z2", "z3"])
    )
    error = x - x_other @ np.linalg.lstsq(x_other - rest(x_other, z), x, rcond=None)[0]
    left = rest(error, z)
    return ((error**2).sum() - (left**2).sum()) / (3 - 1) / ((left**2).sum() / (len(frame) - 5))


def test_instruments_that_move_two_regressors_alike_are_weak():
    frame = alike()
    with warns("conditional first-stage F"):
        found = instrumented(frame, cov_type="classical").to_dict()["statistics"]["first_stage_f"]
    close(
        found,
        min(sanderson_windmeijer(frame, *pair) for pair in (("x1", "x2"), ("x2", "x1"))),
        1e-9,
    )
    assert found < 3
    assert not instrumented(frame.eval("x2 = x2 + z1 - z2")).warnings


def test_a_first_stage_that_cannot_be_tested_is_not_taken_for_strong():
    with warns_among_others("may be weak"):
        instrumented(alike().eval("third = id % 3"), cluster="third")


def test_a_derived_fit_warns_of_its_own_weak_instruments():
    economy = cm.simulate.firms(300, seed=1)
    for i, name in enumerate(("a", "b", "c")):
        economy.panel[name] = np.random.default_rng(i).normal(size=len(economy.panel))
    with quiet():
        parent = cm.fit_long_panel(economy.panel, **economy.arguments, instruments=["a", "b", "c"])
    with warns_among_others("instruments are weak"):
        assert any("weak" in each for each in parent.split("output").warnings)
    economy.panel["a"], economy.panel["b"] = (
        "lead(log(output / lag(output, 6)), 12)",
        "lead(log(user_cost / lag(user_cost, 6)), 12)",
    )
    assert (
        not cm.fit_long_panel(economy.panel, **economy.arguments, instruments=["a", "b"])
        .split("output")
        .warnings
    )


def test_a_variance_that_is_identically_zero_is_undefined():
    data = panel(noise(20, 4, "y").eval("treated = id < 10"))
    events = [f"treated and year == {year}" for year in (1, 2, 3)]
    for regressors, errors in (
        (events, {"cov_type": "driscoll_kraay"}),
        (events, {"cluster": "year"}),
        (["treated and year >= 2"], {"cluster": "treated"}),
    ):
        with warns_among_others("zero by construction"):
            result = cm.fit_linear(data, "y", regressors, effects=["id", "year"], **errors)
        assert result.std_errors.isna().all()
        assert result.pvalues.isna().all()
        assert np.isnan(result.derive(f"2 * `{regressors[0]}`").std_error)


@pytest.mark.parametrize("through", ["frame", "dta", "parquet"])
def test_collinearity_is_judged_at_the_precision_of_the_data(through, tmp_path):
    frame = noise(100, 5, "k", "l", "y").eval("k = k + 10").eval("kl = k - l")
    single = frame.astype(dict.fromkeys(["k", "l", "kl"], np.float32))
    data = panel(single)
    if through != "frame":
        path = tmp_path / f"data.{through}"
        single.to_stata(path, write_index=False) if through == "dta" else single.to_parquet(path)
        data = cm.read_panel(path, unit="id", time="year")
    for regressors in (["k", "l", "kl"], ["diff(k)", "diff(l)", "2 * diff(kl)"]):
        with fails("collinear"):
            cm.fit_linear(data, "y", regressors, effects=["year"])
    with fails("collinear"):
        cm.fit_gmm(
            data,
            ["y - a*k - b*l - c*kl"],
            start=dict.fromkeys("abc", 0),
            instruments=["k", "l", "kl"],
        )
    close(*(cm.fit_linear(each, "y", ["k", "l"]).params for each in (data, panel(frame))), 1e-3)


@pytest.mark.parametrize("through", ["polars", "arrow", "parquet", "nullable"])
def test_long_identifiers_stay_apart_beside_a_null(through, tmp_path):
    frame = noise(50, 4, "x", "y")
    codes = [None, *(10**17 + int(i) for i in frame["id"][1:])]
    source = polars.DataFrame({**frame.to_dict("list"), "group": codes})
    if through == "parquet":
        source.write_parquet(tmp_path / "data.parquet")
        data = cm.read_panel(tmp_path / "data.parquet", unit="id", time="year")
    else:
        data = panel(
            {
                "polars": source,
                "arrow": pyarrow.table(source.to_dict(as_series=False)),
                "nullable": frame.assign(group=pd.array(codes, "Int64")),
            }[through]
        )
    result = cm.fit_linear(data, "y", ["x"], effects=["group"], cluster="group")
    assert result.df == 49
    close(result.params, cm.fit_linear(panel(frame[1:]), "y", ["x"], effects=["id"]).params)
    assert cm.fit_linear(data, "y", ["x"], where=f"group == {10**17 + 3}").nobs == 4


def test_a_start_that_cannot_be_evaluated_is_named():
    data = cm.Panel(pd.DataFrame({"x": [1.0, 2, 3]}))
    with fails("with scale = 0[.]"):
        cm.fit_gmm(data, ["x / scale - shift"], start={"scale": 0, "shift": 1}, instruments=["x"])


def random_effects(rng, groups):
    """Two crossed groupings in a few disconnected blocks, one nested in the first, and singletons."""
    rows = 4 * groups
    first = np.concatenate([np.arange(groups), rng.integers(0, groups - 3, rows - groups)])
    blocks = int(rng.integers(1, 5))
    others = int(rng.choice([groups // 10, groups])) // blocks + 1
    return pd.DataFrame(
        {
            "a": first,
            "b": first % blocks * others + rng.integers(0, others, rows),
            "c": first // rng.integers(2, 4),
            "d": rng.integers(0, 5, rows),
            "year": np.arange(rows) % 7,
        }
    )


def explicit(frame, effects, trend, weights):
    """Least squares on explicit dummies, reduced to independent ones by a pivoted Cholesky factor."""
    rows, root = np.arange(len(frame)), np.sqrt(weights)
    blocks = [sparse.csr_array((root, (rows, frame[name]))) for name in effects]
    if trend:
        blocks += [
            sparse.csr_array((root * each, (rows, frame["d"])))
            for each in (1, frame["year"].to_numpy())
        ]
    dummies = sparse.hstack(blocks, format="csc")
    factor, order, rank, _ = linalg.lapack.dpstrf((dummies.T @ dummies).toarray(), 1e-7)
    kept = dummies[:, order[:rank] - 1]
    columns = frame[["y", "x", "w"]].to_numpy() * root[:, None]
    columns -= kept @ linalg.cho_solve((factor[:rank, :rank], False), kept.T @ columns)
    y, x = columns[:, 0], columns[:, 1:]
    bread = np.linalg.inv(x.T @ x)
    slopes = bread @ x.T @ y
    errors, df = y - x @ slopes, len(frame) - rank - 2
    robust = bread @ (x.T * errors**2) @ x @ bread * len(frame) / df
    return slopes, df, {"classical": bread * (errors @ errors) / df, "robust": robust}


# The effects besides the largest are solved directly up to 1,500 columns, and iteratively beyond.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "groups"),
    list(enumerate([12, 30, 127, 128, 129, 600, 1400, 1499, 1500, 1501, 1700, 1700, 2100, 3100])),
)
def test_random_designs_agree_with_explicit_dummies(seed, groups):
    rng = np.random.default_rng(seed)
    frame = random_effects(rng, groups)
    frame = frame.assign(
        id=np.arange(len(frame)) // 7, **{name: rng.normal(size=len(frame)) for name in "xwy"}
    )
    choices = [["a", "b"], ["c", "a"], ["b", "c", "a"], ["d", "c", "b"]]
    for effects in choices if groups < 1000 else choices[seed % 2 :: 2]:
        trend, weights = rng.uniform() < 0.3, rng.uniform(0.2, 3, len(frame)) ** rng.integers(2)
        slopes, df, covariances = explicit(frame, effects, trend, weights)
        for kind, covariance in covariances.items():
            result = cm.fit_linear(
                panel(frame),
                "y",
                ["x", "w"],
                effects=effects,
                trends=["d"] * int(trend),
                weights=weights if np.ptp(weights) else None,
                cov_type=kind,
            )
            assert result.df == df
            close(result.params, slopes, 1e-7, 1e-10)
            close(result.cov, covariance, 1e-7, 1e-12)
