"""NIST's 27 nonlinear regressions, by least squares, and as GMM with an instrument for each row."""

import re

import numpy as np
import pandas as pd
import pytest
from support import close, quiet

import capmetrics as cm


def cosine(angle):
    """The expressions have no trigonometry: a series at 1/128 of the angle, doubled seven times."""
    small = f"(({angle}) / 128)**2"
    text = "1"
    for n in range(12, 0, -2):
        text = f"(1 - {small} / {n * (n - 1)} * {text})"
    for _ in range(7):
        text = f"(2 * {text}**2 - 1)"
    return text


def cycle(period, first, second):
    angle = f"{2 * np.pi!r} * x / {period}"
    return f"{first} * {cosine(angle)} + {second} * {cosine(f'{angle} - {np.pi / 2!r}')}"


def arctangent(z):
    """The integral of z / (1 + (z t)^2) from 0 to 1, by Gauss and Legendre's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return " + ".join(
        f"{weight / 2} * {z} / (1 + ({(node + 1) / 2} * {z})**2)"
        for node, weight in zip(nodes, weights, strict=True)
    )


WRITTEN_OUT = {
    "ENSO": f"b1 + {cycle(12, 'b2', 'b3')} + {cycle('b4', 'b5', 'b6')} + {cycle('b7', 'b8', 'b9')}",
    "Roszman1": f"b1 - b2 * x - ({arctangent('(b3 / (x - b4))')}) / {np.pi!r}",
}


def read_problem(path):
    text = path.read_text(encoding="utf-8")
    table = re.findall(r"^ +(b\d+) += +(\S+) +(\S+) +(\S+) +(\S+)\s*$", text, re.MULTILINE)
    first, second, certified, errors = (
        {row[0]: float(row[i]) for row in table} for i in (1, 2, 3, 4)
    )
    header, *rows = text[text.rindex("Data:") + 5 :].strip().splitlines()
    frame = pd.DataFrame([list(map(float, row.split())) for row in rows], columns=header.split())
    left, right = re.search(
        r"(log\[y\]|y) += (.*?)\+ +e\s", text[text.index("Model:") :], re.DOTALL
    ).groups()
    outcome, model = (
        " ".join(side.replace("[", "(").replace("]", ")").split()) for side in (left, right)
    )
    squares = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    return (
        frame,
        (outcome, WRITTEN_OUT.get(path.stem, model)),
        (first, second),
        certified,
        errors,
        squares,
    )


def least_squares(frame, equation, start, iterations):
    with quiet():
        return cm.fit_gmm(
            cm.Panel(frame),
            ["{} - ({})".format(*equation)],
            start=start,
            instruments=list(np.eye(len(frame))),
            constant=False,
            method="one_step",
            cov_type="classical",
            max_iterations=iterations,
        )


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [200, 20_000])
@pytest.mark.parametrize("which", [0, 1])
def test_no_problem_converges_to_a_wrong_answer(data, which, iterations):
    paths, unsolved = sorted((data / "official/nist").glob("*.dat")), []
    assert len(paths) == 27
    for path in paths:
        frame, equation, starts, certified, _, squares = read_problem(path)
        try:
            result = least_squares(frame, equation, starts[which], iterations)
        except cm.EstimationError:
            result = None
        if result is None or not result.converged:
            unsolved.append(path.stem)
            continue
        found = (result.residuals**2).sum().item()
        np.testing.assert_allclose(found, squares, 1e-6, 1e-18, err_msg=path.stem)
        # Terms of one form may swap places, and a squared width may change its sign.
        close(np.sort(result.params.abs()), np.sort(np.abs(list(certified.values()))), 1e-4)
    assert "BoxBOD" not in unsolved
    if iterations > 200:
        assert set(unsolved) <= {"MGH09", "MGH17"}


def test_least_squares_gives_the_certified_estimates_and_errors(data):
    unsolved = []
    for path in sorted((data / "official/nist").glob("*.dat")):
        frame, equation, starts, certified, errors, squares = read_problem(path)
        for start in starts:
            with quiet():
                result = cm.fit_nonlinear(
                    cm.Panel(frame), *equation, start=start, cov_type="classical"
                )
            if result.status == "failed":
                unsolved.append(path.stem)
                continue
            # Terms of one form may swap places, and a squared width may change its sign.
            ours, theirs = (
                np.argsort(result.params.abs().to_numpy()),
                np.argsort(np.abs([*certified.values()])),
            )
            close(result.params.abs().iloc[ours], np.abs([*certified.values()])[theirs], 1e-6)
            # Lanczos1 fits to rounding, so its standard errors reflect only rounding.
            tolerance = 1e-2 if path.stem == "Lanczos1" else 1e-5
            close(result.std_errors.iloc[ours], np.array([*errors.values()])[theirs], tolerance)
            close(result.statistics["sum_of_squares"], squares, tolerance)
    assert len(unsolved) <= 2, unsolved
