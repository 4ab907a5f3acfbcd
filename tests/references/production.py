"""The reference estimates of the production functions, in NumPy and SciPy.

Each search starts near the solution that the tests name. The standard errors, which are compared to 1%, are
those of the formulas in production_twin.py.
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from production_twin import jacobian, ols, polynomial
from scipy import linalg, optimize
from support import lagged


def in_logs(data, name):
    frame = pd.read_csv(data / f"tidy/{name}_plants.csv").rename(columns={"plant": "id"})
    return frame[["id", "year"]].join(np.log(frame.drop(columns=["id", "year"])))


def pairs(frame):
    """The rows that have a previous period, and those periods' rows."""
    before = lagged(frame, np.arange(len(frame)))
    now = np.flatnonzero(~np.isnan(before))
    return now, before[now].astype(int)


def residual(design, values):
    return values - design @ ols(design, values)


def constants(frame, time_effects):
    return pd.get_dummies(frame["year"] * time_effects).to_numpy(float)


def solve(equations, start):
    found = optimize.root(equations, start, tol=1e-12).x
    assert np.abs(equations(found)).max() < 1e-6
    return found


def proxy_fit(frame, names, method, start, *, degree=2, exit=False, time_effects=False):
    """`names` are those of output, the free inputs, the state inputs and the proxy."""
    y, free, state, proxy = ((frame[each] - frame[each].mean()).to_numpy() for each in names)
    (now, before), fixed = pairs(frame), constants(frame, time_effects)
    x = np.column_stack([free, state]) if method == "acf" else state
    curved = polynomial([*x.T, proxy], degree)
    linear = fixed if method == "acf" else np.column_stack([free, fixed])
    first = ols(np.column_stack([linear, curved]), y)
    phi = curved @ first[linear.shape[1] :]
    noise = y - linear @ first[: linear.shape[1]] - phi
    survival = []
    if exit:
        terms, tells = sm.add_constant(curved), frame["year"] < frame["year"].max()
        survives = frame["year"] < frame.groupby("id")["year"].transform("max")
        probit = sm.Probit(survives[tells], terms[tells]).fit(disp=False, tol=1e-12)
        survival = [probit.predict(terms[before])]

    def innovation(b):
        omega = phi - x @ b
        past = [(each - each.mean()) / each.std() for each in (omega[before], *survival)]
        return residual(np.column_stack([fixed[now], polynomial(past, 3)]), omega[now])

    if method == "acf":
        return solve(lambda b: np.column_stack([free[before], state[now]]).T @ innovation(b), start)
    slopes = solve(lambda b: jacobian(innovation, b, 1e-4).T @ (innovation(b) + noise[now]), start)
    return [*first[: free.shape[1]], *slopes]


def proxies(data):
    frame, inputs = in_logs(data, "chile"), ["value_added", ["skilled", "unskilled"], ["capital"]]
    for method, proxy, start in (
        ("op", "investment", [0.17]),
        ("lp", "materials", [0.12]),
        ("acf", "materials", [0.63, 0.66, 0.25]),
    ):
        yield method, proxy_fit(frame, [*inputs, proxy], method, start)
        yield f"{method} with exit", proxy_fit(frame, [*inputs, proxy], method, start, exit=True)
    yield (
        "acf, cubic",
        proxy_fit(frame, [*inputs, "investment"], "acf", [0.66, 0.77, 0.2], degree=3),
    )


def exit_of_firms(data):
    frame = pd.read_stata(data / "official/GMdata.dta").astype(float).eval("year = yr // 5")
    frame = frame.rename(columns={"index": "id"})
    names = ["ldsal", ["lemp"], ["ldnpt", "ldrst"], "ldinv"]
    for exit in (False, True):
        yield (
            f"exit={exit}",
            proxy_fit(frame, names, "op", [0.35, 0.05], exit=exit, time_effects=True),
        )


def noisy_proxies(data):
    frame = pd.read_stata(data / "official/f_DGP3_replica.dta").astype(float)
    frame = frame.rename(columns={"firm": "id", "period": "year"})
    fits = [
        proxy_fit(frame, ["lny", ["lnl"], ["lnk"], f"lnm{i}"], "acf", [0.6, 0.4]) for i in "1234"
    ]
    yield "labour", [each[0] for each in fits]


def mismeasured_capital(data):
    frame = in_logs(data, "chile")
    frame = frame.assign(z=lagged(frame, frame["investment"])).dropna()
    now, before = pairs(frame)
    y, k, m, z = (frame[name].to_numpy() for name in ("value_added", "capital", "materials", "z"))
    free = frame[["skilled", "unskilled"]].to_numpy()
    for time_effects in (False, True):
        fixed = constants(frame, time_effects)
        design, exogenous = (np.column_stack([free, each, m, fixed]) for each in (k, z))
        first = np.linalg.solve(exogenous.T @ design, exogenous.T @ y)
        for method, own, near in (("lp", 2, 0.53), ("acf", 0, 0.4)):
            v = np.column_stack([design[:, own:4] @ first[own:4], design[:, own:3]])
            moments = np.column_stack([z[now], m[before], free[before][:, own:]])
            moments = residual(fixed[now], moments)
            rhos, vectors = linalg.eig(moments.T @ v[now], moments.T @ v[before])
            roots = np.column_stack([(-vectors[1:] / vectors[0]).T, rhos])[rhos.imag == 0].real
            root = roots[np.abs(roots[:, -2] - near).argmin()]
            yield (
                f"{method}, time_effects={time_effects}",
                [root[-2]] if time_effects else [*first[:own], *root],
            )


def share_fit(frame, share_degree, degree):
    y, share = frame["output"].to_numpy(), frame["materials_share"].to_numpy()
    inputs = (
        (frame[["labor", "capital", "materials"]] - frame[["labor", "capital", "materials"]].mean())
        .to_numpy()
        .T
    )
    now, before = pairs(frame)

    def terms(labor, k, m):
        curved = [polynomial([labor, k, m], share_degree)] if share_degree else []
        return np.column_stack([np.ones(len(y)), *curved])

    design, exact = terms(*inputs), dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    with np.errstate(invalid="ignore"):
        first = optimize.least_squares(
            lambda a: np.log(design @ a) - share,
            np.eye(design.shape[1])[0] / 2,
            lambda a: design / (design @ a)[:, None],
            **exact,
        ).x
    noise = np.log(design @ first) - share

    def integral(labor, k, m):  # Simpson's rule is exact for a cubic
        simpson = terms(labor, k, 0 * m) + 4 * terms(labor, k, m / 2) + terms(labor, k, m)
        return m / 6 * (simpson @ first) / np.exp(noise).mean()

    left, x = y - noise - integral(*inputs), polynomial(inputs[:2], degree)

    def moments(b):
        omega = left - x @ b
        powers = np.vander(omega[before] - omega.mean(), 4)
        return x[now].T @ residual(powers, omega[now])

    second = solve(moments, ols(sm.add_constant(x), left)[1:])

    def output(inputs):
        return integral(*inputs) + polynomial(inputs[:2], degree) @ second

    return [output(inputs + 1e-20j * each[:, None]).imag.mean() * 1e20 for each in np.eye(3)]


def gross_output(data):
    frame = in_logs(data, "colombia")
    for name, degrees in (("quadratic", (2, 2)), ("cubic", (3, 3)), ("Cobb-Douglas", (0, 1))):
        yield name, share_fit(frame, *degrees)
