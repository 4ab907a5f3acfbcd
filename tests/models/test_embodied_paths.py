"""The embodied sum of squares has three forms: the scan, its expansion, and the variants' own."""

import numpy as np
import pytest
from support import close, panel, quiet

import capmetrics as cm
from capmetrics.estimate.fitting import deriving
from capmetrics.models.embodied.variants import Variant


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("efficiency", [cm.Geometric(0.08), cm.Hyperbolic(12)], ids=repr)
def test_they_agree_on_ragged_panels(seed, efficiency):
    economy = cm.simulate.plants(400, efficiency=efficiency, noise=0.03, seed=seed)
    frame = economy.panel.frame.rename(columns={"plant": "id"}).sample(frac=0.98, random_state=seed)
    frame["labor"] = frame["labor"].mask(np.arange(len(frame)) % 17 == 0)
    with quiet():
        fit = cm.fit_embodied(panel(frame), **economy.arguments, half_year=seed % 2 == 1)
        general = deriving(type(fit)._variant)(fit, Variant("the same model"))
    squares = (fit.residuals**2).sum()
    close(fit._fit.problem.profile(np.array([fit.params["gamma"]])), [squares], 1e-8)
    close((general.residuals**2).sum(), squares, 1e-10)
    close((general.params[fit.params.index] - fit.params) / fit.std_errors, 0, 0, 1e-6)
    close(general.std_errors[fit.params.index], fit.std_errors, 1e-6)
