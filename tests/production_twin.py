"""The estimating equations of a production function, stacked plainly in NumPy."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import optimize
from support import lagged


def polynomial(columns, degree):
    products = (
        each
        for size in range(1, degree + 1)
        for each in combinations_with_replacement(columns, size)
    )
    return np.column_stack([np.prod(each, axis=0) for each in products])


def ols(x, y):
    return np.linalg.lstsq(x, y)[0]


def jacobian(function, at, step=1e-5):
    return np.column_stack(
        [(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))]
    )


def fit(frame, method, start, time_effects, law_degree=2):
    """Estimates and clustered errors, for labour and capital and then materials under "gnr"."""
    y, labor, k, m = (
        np.log(frame[name]).to_numpy() - np.log(frame[name]).mean()
        for name in ("output", "labor", "capital", "materials")
    )
    before = lagged(frame, np.arange(len(frame)))
    now = np.flatnonzero(~np.isnan(before))
    before = before[now].astype(int)
    fixed, fixed_now = (
        pd.get_dummies(each * time_effects).to_numpy(float)
        for each in (frame["year"], frame["year"].iloc[now])
    )
    if method == "gnr":
        share = np.log(frame["share"]).to_numpy()

        def terms(m, labor=labor, k=k):
            return np.column_stack([np.ones(len(y)), polynomial([labor, k, m], 2)])

        def integral(labor, k, m):  # Simpson's rule is exact for a quadratic
            return (
                m[:, None]
                / 6
                * (terms(0 * m, labor, k) + 4 * terms(m / 2, labor, k) + terms(m, labor, k))
            )

        a = optimize.least_squares(
            lambda a: np.log(terms(m) @ a) - share,
            np.eye(10)[0] / 2,
            xtol=1e-15,
            ftol=1e-15,
            gtol=1e-15,
        ).x
        a, x = np.r_[a, np.mean(terms(m) @ a / np.exp(share))], polynomial([labor, k], 2)
        start = ols(
            np.column_stack([x, np.ones(len(y))]), y - integral(labor, k, m) @ a[:-1] / a[-1]
        )[:-1]

        def first(a):
            level = terms(m) @ a[:-1]
            noise = np.log(level) - share
            scores = np.column_stack([terms(m) * (noise / level)[:, None], np.exp(noise) - a[-1]])
            return y - noise - integral(labor, k, m) @ a[:-1] / a[-1], noise, scores

        def reported(a, b):
            def f(*inputs):
                return integral(*inputs) @ a[:-1] / a[-1] + polynomial(inputs[:2], 2) @ b

            return np.column_stack(
                [f(*(np.array([labor, k, m]) + 1e-20j * e[:, None])).imag * 1e20 for e in np.eye(3)]
            )
    else:
        linear = np.column_stack([fixed, labor]) if method == "lp" else fixed
        curved = polynomial([k, m] if method == "lp" else [labor, k, m], 2)
        design, x = (
            np.column_stack([linear, curved]),
            np.column_stack([k] if method == "lp" else [labor, k]),
        )
        a = ols(design, y)

        def first(a):
            noise = y - design @ a
            return curved @ a[linear.shape[1] :], noise, design * noise[:, None]

        def reported(a, b):
            return np.tile([a[fixed.shape[1]], *b][-2:], (len(y), 1))

    def law(a, b):
        omega = first(a)[0] - x @ b
        return omega[now], np.column_stack([fixed_now, polynomial([omega[before]], law_degree)])

    def innovation(a, b):
        omega, powers = law(a, b)
        return omega - powers @ ols(powers, omega)

    def second(a, b, gamma=None):
        omega, powers = law(a, b)
        residual = omega - powers @ (ols(powers, omega) if gamma is None else gamma)
        if method == "lp":
            own = (residual + first(a)[1][now])[:, None] * jacobian(
                lambda b: innovation(a, b), b, 1e-4
            )
        else:
            own = residual[:, None] * (
                x[now] if method == "gnr" else np.column_stack([labor[before], k[now]])
            )
        return np.column_stack([own, powers * residual[:, None]])

    b = optimize.root(lambda b: second(a, b).sum(axis=0)[: len(b)], start, tol=1e-12).x
    if method == "lp":
        units = pd.factorize(frame["id"])[0]

        def weighted(b, extra):
            """The sum of squares and labour's elasticity, with each unit weighted by 1 + extra."""
            root = np.sqrt(1 + extra[units])
            own = ols(design * root[:, None], y * root)
            omega, powers = law(own, b)
            residual = omega - powers @ ols(powers * root[now, None], omega * root[now])
            return np.array(
                [np.sum(((residual + first(own)[1][now]) * root[now]) ** 2), own[fixed.shape[1]]]
            )

        def slope(b, extra):
            return jacobian(lambda b: weighted(b, extra)[:1], b, 1e-4)[0]

        # A unit's influence is how far the estimate moves with its weight.
        none = np.zeros(units.max() + 1)
        moves = jacobian(lambda extra: np.r_[weighted(b, extra)[1], slope(b, extra)], none, 1e-3)
        curvature = jacobian(lambda b: slope(b, none), b, 1e-4).item()
        return reported(a, b)[0], np.linalg.norm(moves, axis=1) / [1, curvature]
    gamma, means = ols(*law(a, b)[::-1]), reported(a, b).mean(axis=0)

    def scores(theta):
        own_a, own_b, own_gamma, own_means = np.split(
            theta, np.cumsum([len(a), len(b), len(gamma)])
        )
        later = np.zeros((len(y), len(b) + len(gamma)))
        later[now] = second(own_a, own_b, own_gamma)
        return np.column_stack([first(own_a)[2], later, reported(own_a, own_b) - own_means])

    theta = np.r_[a, b, gamma, means]
    by_unit = pd.DataFrame(scores(theta)).groupby(frame["id"].to_numpy()).sum().to_numpy()
    influence = np.linalg.solve(jacobian(lambda each: scores(each).sum(axis=0), theta), by_unit.T)
    return means, np.linalg.norm(influence[-len(means) :], axis=1)
