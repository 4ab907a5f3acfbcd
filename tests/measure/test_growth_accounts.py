import numpy as np
import pytest
from support import close, lagged, panel, printed, quiet, ragged, refuses

import capmetrics as cm

PWT = {
    "output": "rgdpna",
    "quantities": {"capital": "rkna", "labour": "emp * hc * avh"},
    "values": {"capital": "1 - labsh", "labour": "labsh"},
}


def test_the_penn_world_tables_tfp(data):
    world = cm.sources.read_pwt(data / "official/pwt1001.dta")
    found = cm.growth_accounts(world, **PWT)
    misses = (found["tfp"] - world["diff(log(rtfpna))"]).dropna()
    assert len(misses) == 3067 and misses.abs().max() < 2e-7
    korea = world["country == 'KOR' and year >= 1991"] == 1
    printed(found[korea].mean(), [0.048412, 0.031017, 0.006757, 0.010638])
    per_worker = cm.growth_accounts(world, **PWT, per="labour")[korea].mean()
    printed(per_worker[["capital", "labour", "tfp"]], [0.025172, 0, 0.010638])
    index = cm.tornqvist(world, quantities=["rkna", "emp"], values=["1 - labsh", "labsh"])
    assert index["quantity"][index["growth"].notna()].notna().all()


@pytest.mark.parametrize("seed", range(2, 6))
@pytest.mark.parametrize("per", [None, "b"])
def test_the_columns_add_up_and_match_pandas(seed, per):
    frame = ragged(seed, "y", "a", "b", "c", "va", "vb", "vc")
    absent = np.random.default_rng(seed).uniform(size=len(frame)) < 0.2
    frame.loc[absent, ["c", "vc"]] = 0
    parts = {
        "quantities": {name: name for name in "abc"},
        "values": {name: f"v{name}" for name in "abc"},
    }
    with quiet():
        found = cm.growth_accounts(panel(frame), output="y", **parts, per=per)
        inputs = cm.tornqvist(panel(frame), **parts)["growth"]

    def growth(name):
        return np.log(frame[name] / lagged(frame, frame[name]))

    assert list(found) == ["output", "a", "b", "c", "tfp"]
    close(found["tfp"], growth("y") - inputs, atol=1e-14)
    whole = found.dropna()
    close(whole.iloc[:, 1:].sum(axis=1), whole["output"], atol=1e-14)
    share = frame["va"] / frame.eval("va + vb + vc")
    expected = (share + lagged(frame, share)) / 2 * (growth("a") - (growth(per) if per else 0))
    stays = (frame["c"] > 0) & (lagged(frame, frame["c"]) > 0) & found["a"].notna()
    assert stays.sum() > 5
    close(found["a"][stays], expected[stays], atol=1e-14)


def test_the_plot_stacks_gains_above_zero_and_losses_below():
    data = cm.simulate.producers(3, seed=1).panel
    parts = {"quantities": ["capital", "labor"], "values": [0.3, 0.7]}
    found = cm.growth_accounts(data, output="output", **parts)
    own = 100 * found[data["plant"] == 2].dropna().drop(columns="output").to_numpy()
    bars = cm.plot.growth_accounts(data, found, unit=2).containers
    close([[bar.get_height() for bar in each] for each in bars], own.T)
    tops = np.max(
        [[max(bar.get_y() + bar.get_height(), 0) for bar in each] for each in bars], axis=0
    )
    close(tops, np.maximum(own, 0).sum(axis=1))
    means = cm.plot.growth_accounts(data, found, units=[3, 2]).lines[0].get_ydata()
    close(means, 100 * found["output"].groupby(data["plant"]).mean()[[3, 2]])
    with refuses("per must be one of 'capital', 'labor'"):
        cm.growth_accounts(data, output="output", **parts, per="labour")
    with refuses("none 'output' or 'tfp'"):
        cm.growth_accounts(data, output="output", quantities=["output"], values=[1])
