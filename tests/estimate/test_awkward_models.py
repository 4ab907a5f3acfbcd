"""Models that are sound but awkward to compute, and the advice for those that cannot be."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from support import close, fails, refuses

import capmetrics as cm


def test_a_power_of_an_input_that_is_zero_in_some_rows():
    rng = np.random.default_rng(0)
    capital, labor = rng.uniform(0.5, 5, (2, 300))
    capital[:20] = 0

    def ces(a, b, r):
        return np.log((a * capital) ** r + (b * labor) ** r) / r

    y = ces(0.4, 0.8, 0.5) + rng.normal(0, 0.01, 300)
    data, start = cm.Panel(pd.DataFrame({"K": capital, "L": labor, "y": y})), [1, 1, 0.7]
    model = "log((a*K)**r + (b*L)**r) / r"
    fit = cm.fit_nonlinear(data, "y", model, start=dict(zip("abr", start, strict=True)))
    peer = least_squares(lambda p: y - ces(*p), start, bounds=(1e-6, 9), xtol=1e-14, ftol=1e-14)
    close(fit.params, peer.x, 1e-5)


def test_powers_of_the_year_are_advised_to_be_centred():
    firms = cm.simulate.producers(50, 6, seed=1).panel
    powers = ["year", "year**2", "year**3"]
    with fails("centre that variable"):
        cm.fit_linear(firms, "output", powers, effects=["plant"])
    with fails("centre that variable"):
        cm.fit_gmm(firms, "output - a", start={"a": 0}, instruments=powers)
    cm.fit_linear(firms, "output", [f"(year - 2000) ** {k}" for k in (1, 2, 3)], effects=["plant"])
    with pytest.raises(cm.EstimationError, match=r"sample\. Remove it"):
        cm.fit_linear(firms, "output", ["labor", "2 * labor"])


def test_a_translog_is_refused_with_the_reason():
    economy = cm.simulate.producers(50, 6, seed=1)
    with refuses("Cobb-Douglas only"):
        cm.fit_production(economy.panel, **economy.arguments, form="translog")
