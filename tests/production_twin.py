"""The estimating equations of a production function, stacked plainly in NumPy."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats
from support import lagged


def polynomial(columns, degree):
    products = (
        each
        for size in range(1, degree + 1)
        for each in combinations_with_replacement(columns, size)
    )
    return np.column_stack([np.prod(each, axis=0) for each in products])


def ols(x, y):
    return np.linalg.lstsq(x, y, rcond=None)[0]


def jacobian(function, at, step=1e-5):
    return np.column_stack(
        [(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))]
    )


def independent(columns):
    """An orthogonal basis for some columns."""
    return linalg.orth(np.asarray(columns, float), 1e-9) * np.sqrt(len(columns))


def arranged(frame, time_effects, controls, effects):
    """The rows that have a previous period, the rows of those periods, and the two stages' constants, effects
    and controls.
    """
    before = lagged(frame, np.arange(len(frame)))
    now = np.flatnonzero(~np.isnan(before))
    before = before[now].astype(int)
    periods = pd.get_dummies(frame["year"] * time_effects).to_numpy(float)
    others = np.column_stack(
        [frame[list(controls)], *(pd.get_dummies(frame[each]) for each in effects)]
    )
    first = independent(np.column_stack([periods, others]))
    return (
        now,
        before,
        first,
        independent(np.column_stack([periods[now], others[now], others[before]])),
    )


def logs(frame, *names):
    return (np.log(frame[name]).to_numpy() - np.log(frame[name]).mean() for name in names)


def clustered_errors(frame, scores, theta):
    by_unit = pd.DataFrame(scores(theta)).groupby(frame["id"].to_numpy()).sum().to_numpy()
    influence = np.linalg.solve(jacobian(lambda each: scores(each).sum(axis=0), theta), by_unit.T)
    return np.linalg.norm(influence, axis=1)


def fit(frame, method, start, time_effects, law_degree=2, controls=(), effects=(), exit=False):
    """Estimates and clustered standard errors, for labour and capital and then materials under "gnr"."""
    y, labor, k, m = logs(frame, "output", "labor", "capital", "materials")
    now, before, fixed, fixed_now = arranged(frame, time_effects, controls, effects)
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
        terms = np.column_stack([np.ones(len(y)), curved])[:, : None if exit else 0]
        survives = (frame["year"] < frame.groupby("id")["year"].transform("max")).to_numpy()
        tells = (frame["year"] < frame["year"].max()).to_numpy()

        def probit_scores(pi):
            sign = 2 * survives - 1
            return (
                terms
                * (tells * sign * stats.norm.pdf(terms @ pi) / stats.norm.cdf(sign * (terms @ pi)))[
                    :, None
                ]
            )

        def first_stage(weights, pi, steps):
            """Its coefficients, and then the probit's, by some of Newton's steps from `pi`."""
            for _ in range(steps if exit else 0):
                pi = pi - np.linalg.solve(
                    jacobian(lambda pi: weights @ probit_scores(pi), pi),
                    weights @ probit_scores(pi),
                )
            return np.r_[ols(design * np.sqrt(weights)[:, None], y * np.sqrt(weights)), pi]

        a, width = first_stage(np.ones(len(y)), np.zeros(terms.shape[1]), 12), design.shape[1]

        def first(a):
            noise = y - design @ a[:width]
            scores = np.column_stack([design * noise[:, None], probit_scores(a[width:])])
            return curved @ a[linear.shape[1] : width], noise, scores

        def reported(a, b):
            return np.tile([a[fixed.shape[1]], *b][-2:], (len(y), 1))

    def law(a, b):
        omega = first(a)[0] - x @ b
        past = [omega[before], *([stats.norm.cdf(terms[before] @ a[width:])] if exit else [])]
        return omega[now], np.column_stack([fixed_now, polynomial(past, law_degree)])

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
            own = first_stage(root**2, a[width:], 2)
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

    return means, clustered_errors(frame, scores, np.r_[a, b, gamma, means])[-len(means) :]


def mismeasured(frame, method, time_effects, controls=()):
    """The estimates for labour, capital and rho, and their standard errors, where `z` instruments capital."""
    y, labor, k, m = logs(frame, "output", "labor", "capital", "materials")
    now, before, fixed, fixed_now = arranged(frame, time_effects, controls, ())
    z = frame["z"].to_numpy()
    design, exogenous = (np.column_stack([labor, each, m, fixed]) for each in (k, z))
    own = slice(1 if method == "lp" else 0, 3)
    x = design[:, own][:, :-1]
    moments = np.column_stack(
        [z[now], m[before], *([labor[before]] if method == "acf" else []), fixed_now]
    )
    a = np.linalg.solve(exogenous.T @ design, exogenous.T @ y)

    def scores(theta):
        own_a, b, (rho,), gamma = np.split(theta, np.cumsum([len(a), x.shape[1], 1]))
        omega = design[:, own] @ own_a[own] - x @ b
        later = np.zeros((len(y), moments.shape[1]))
        later[now] = moments * (omega[now] - rho * omega[before] - fixed_now @ gamma)[:, None]
        return np.column_stack([exogenous * (y - design @ own_a)[:, None], later])

    start = np.r_[[0.6, 0.3][-x.shape[1] :], 0.7, np.zeros(fixed_now.shape[1])]
    theta = np.r_[
        a,
        optimize.root(
            lambda rest: scores(np.r_[a, rest]).sum(axis=0)[len(a) :], start, tol=1e-13
        ).x,
    ]
    wanted = [0 if method == "lp" else len(a), len(a) + x.shape[1] - 1, len(a) + x.shape[1]]
    return theta[wanted], clustered_errors(frame, scores, theta)[wanted]
