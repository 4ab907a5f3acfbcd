"""The reference values of the linear models, from pyfixest and linearmodels."""

import numpy as np
import pandas as pd
import pyfixest
import twins
from linearmodels.iv import IV2SLS
from support import lagged


def industries(data):
    frame = pd.read_csv(data / "tidy/us_industries.csv").rename(columns={"industry": "id"})
    return frame.eval("ratio = capital / output").eval("cost = capital_price / output_price")


def growth(frame, logs, lag=0):
    return lagged(frame, logs, lag) - lagged(frame, logs, lag + 1)


def filtered_rows(frame, cutoff=8, half_window=3, in_logs=False):
    def logs(name):
        values = np.log(frame[name]) if in_logs else frame[name]
        smooth = values.groupby(frame["id"]).transform(twins.lowpass, cutoff, half_window)
        return smooth if in_logs else np.log(smooth.where(smooth > 0))

    price = logs("cost")
    return frame.assign(
        y=growth(frame, logs("ratio")), x=-growth(frame, price), z=lagged(frame, price, 2)
    ).dropna(subset=["y", "x"])


def lowpass(data):
    frame = industries(data)

    def fit(rows, formula="y ~ x | year", errors=None):
        return pyfixest.feols(formula, rows, errors or {"CRV1": "id"})

    rows = filtered_rows(frame)
    base, sigma = fit(rows), fit(rows).coef()["x"]
    yield (
        "sigma, its errors and R2",
        [sigma, base.se()["x"], fit(rows, errors="hetero").se()["x"], base._r2],
    )
    others = (filtered_rows(frame, cutoff=2), filtered_rows(frame, half_window=5))
    yield "other filters", [fit(each).coef()["x"] for each in others]
    instrumented = fit(rows.dropna(subset="z"), "y ~ 1 | year | x ~ z")
    in_logs = fit(filtered_rows(frame, in_logs=True))
    yield (
        "instrumented, and in logs",
        [
            each[name].item()
            for each in (instrumented.tidy(), in_logs.tidy())
            for name in ("Estimate", "Std. Error")
        ],
    )

    def within(rows, name):
        return rows[name] - rows.groupby("year")[name].transform("mean")

    def slope(rows):
        return within(rows, "x") @ within(rows, "y") / (within(rows, "x") ** 2).sum()

    weights = (within(rows, "x") ** 2).groupby(rows["id"]).sum()
    moves = np.array([slope(rows[rows["id"] != each]) - sigma for each in weights.index])
    effective = weights.sum() ** 2 / (weights**2).sum()
    yield (
        "effective clusters and jackknife",
        [effective, np.sqrt((1 - 1 / len(moves)) * moves @ moves)],
    )


def long_panel(data):
    frame = industries(data)
    frame = frame.assign(
        **{f"d{name}": growth(frame, np.log(frame[name])) for name in ("capital", "output")}
    )
    first, second, third = (
        frame[frame["year"].between(*years)].groupby("id").mean(numeric_only=True)
        for years in ((1974, 1980), (1981, 1986), (1987, 1992))
    )
    change = np.log(third[["capital", "cost", "output"]] / second[["capital", "cost", "output"]])
    regressors, one = change[["cost", "output"]] * [-1, 1], pd.Series(1.0, change.index, name="one")
    ols = IV2SLS(change["capital"], regressors.join(one), None, None).fit(debiased=True)
    yield "least squares", [*ols.params[:2], *ols.std_errors[:2]]
    instruments = first[["cost", "ratio", "dcapital", "doutput"]].add_prefix("first_")
    iv = IV2SLS(change["capital"], one, regressors, instruments).fit(debiased=True)
    yield (
        "instrumented",
        [*iv.params[1:], iv.std_errors["cost"], *iv.first_stage.diagnostics["shea.rsquared"]],
    )


def lag_regression(data, lags):
    """The fit, and the names of the terms in the user cost and in output."""
    frame = industries(data)
    logs = np.log(frame[["capital", "cost", "output"]])
    costs = {f"s{j + 2}": -growth(frame, logs["cost"], j) for j in range(-2, lags + 1)}
    outputs = {f"b{j}": growth(frame, logs["output"], j) for j in range(lags + 1)}
    rows = frame.assign(y=growth(frame, logs["capital"]), **costs, **outputs).dropna()
    formula = f"y ~ {' + '.join([*costs, *outputs])} | year"
    return pyfixest.feols(formula, rows, {"CRV1": "id"}), list(costs), list(outputs)


def distributed_lag(data):
    for lags in (10, 20):
        fit, costs, outputs = lag_regression(data, lags)
        error = np.sqrt(fit._vcov[: len(costs), : len(costs)].sum())
        yield f"sigma with {lags} lags", [fit.coef()[costs].sum(), error]
        if lags == 10:
            yield "beta", [fit.coef()[outputs].sum()]


def investment_and_q(data):
    frame = pd.read_csv(data / "tidy/us_firms.csv.gz").rename(columns={"firm": "id"})
    clipped = frame.groupby("year")["q"].transform(lambda q: q.clip(*q.quantile([0.01, 0.99])))
    for name, q in (("plain", frame["q"]), ("winsorised", clipped)):
        earlier = {"a": q, "b": frame["debt"], "c": frame["cash_flow"]}
        rows = frame.assign(**{key: lagged(frame, values) for key, values in earlier.items()})
        exact = pyfixest.MapDemeaner(fixef_tol=1e-12)
        formula = "investment_rate ~ a + b + c | id + year"
        yield (
            name,
            list(
                pyfixest.feols(
                    formula, rows.dropna(subset=["a", "b", "c"]), fixef_rm="none", demeaner=exact
                ).coef()
            ),
        )
