"""NIST's 27 nonlinear regressions, as GMM with an instrument for each row."""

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
    "ENSO": f"y - (b1 + {cycle(12, 'b2', 'b3')} + {cycle('b4', 'b5', 'b6')} + {cycle('b7', 'b8', 'b9')})",
    "Roszman1": f"y - (b1 - b2 * x - ({arctangent('(b3 / (x - b4))')}) / {np.pi!r})",
}


def read_problem(path):
    text = path.read_text()
    table = re.findall(r"^ +(b\d+) += +(\S+) +(\S+) +(\S+) +\S+\s*$", text, re.MULTILINE)
    first, second, certified = ({row[0]: float(row[i]) for row in table} for i in (1, 2, 3))
    header, *rows = text[text.rindex("Data:") + 5 :].strip().splitlines()
    frame = pd.DataFrame([list(map(float, row.split())) for row in rows], columns=header.split())
    left, right = re.search(
        r"(log\[y\]|y) += (.*?)\+ +e\s", text[text.index("Model:") :], re.DOTALL
    ).groups()
    equation = " ".join(f"{left} - ({right})".replace("[", "(").replace("]", ")").split())
    squares = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    return frame, WRITTEN_OUT.get(path.stem, equation), (first, second), certified, squares


def least_squares(frame, equation, start, iterations):
    with quiet():
        return cm.fit_gmm(
            cm.Panel(frame),
            [equation],
            start=start,
            instruments=list(np.eye(len(frame))),
            constant=False,
            method="one_step",
            cov_type="classical",
            max_iterations=iterations,
        )


@pytest.mark.parametrize("iterations", [200, 20_000])
@pytest.mark.parametrize("which", [0, 1])
def test_no_problem_converges_to_a_wrong_answer(data, which, iterations):
    paths, unsolved = sorted((data / "official/nist").glob("*.dat")), []
    assert len(paths) == 27
    for path in paths:
        frame, equation, starts, certified, squares = read_problem(path)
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
