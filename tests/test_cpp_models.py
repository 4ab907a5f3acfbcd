"""Each call of models.hpp gives what the Python function gives, with the defaults of each."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SIMULATED_MODELS, close, quiet

import capmetrics as cm

BUILT = Path(__file__).parent.parent / "build/models"
UNITS = {
    "lowpass": 60,
    "long-panel": 300,
    "distributed-lag": 60,
    "embodied": 500,
    "adjustment-costs": 90,
    "maintenance": 60,
}


@pytest.fixture(scope="module")
def program():
    found = [path for path in BUILT.rglob("fit_file*") if path.name in ("fit_file", "fit_file.exe")]
    return found[0] if found else pytest.skip("scripts/run.py test builds the C++ side")


@pytest.mark.parametrize(
    ("command", "variant"),
    [
        *((command, variant) for command in UNITS for variant in ("default", "options")),
        *((command, "one series") for command in ("lowpass", "distributed-lag", "maintenance")),
    ],
)
def test_cpp_and_python_agree_on_a_ragged_panel(program, command, variant, tmp_path):
    model = SIMULATED_MODELS[command]
    size = (1, 150) if variant == "one series" else (UNITS[command],)
    economy = model.simulate(*size, seed=1)
    data, arguments = economy.panel, dict(economy.arguments)
    if command == "lowpass":
        data["ratio"], arguments["ratio"] = arguments["ratio"], "ratio"
    if command == "adjustment-costs":
        data["demand"], data["oil"] = arguments["instruments"]
        arguments["instruments"] = ["demand", "oil"]
    frame = data.frame.sample(frac=0.99, random_state=1).rename(columns={data.unit: "firm"})
    spoiled = (
        "profit_rate" if command == "maintenance" else "ratio" if command == "lowpass" else "output"
    )
    frame[spoiled] = frame[spoiled].mask(np.random.default_rng(0).uniform(size=len(frame)) < 0.005)
    frame = frame.assign(group=frame["firm"] // 2, chosen=(frame["firm"] % 7 > 0).astype(int))
    if variant == "options":
        command, arguments = (
            f"{command}+options",
            arguments | {"where": "chosen", "cluster": "group"},
        )
    with quiet():
        expected = model.fit(cm.Panel(frame, unit="firm", time="year"), **arguments)

    frame.to_csv(tmp_path / "data.csv", index=False)
    printed = subprocess.check_output([program, command, tmp_path / "data.csv"], text=True)
    found = pd.read_csv(io.StringIO(printed), index_col="name")
    assert found.index.tolist() == expected.params.index.tolist()
    assert set(found["observations"]) == {expected.nobs}
    close(found["estimate"], expected.params, 1e-5, 1e-8)
    close(found["std_error"], expected.std_errors, 1e-5, 1e-8)
