"""Which plants count as closing, in a file that is filled out to a rectangle."""

import pandas as pd
from support import close, flat, kinds, printed, warns

import capmetrics as cm


def fit(economy, frame):
    plants = cm.Panel(frame, unit="plant", time="year")
    return cm.fit_production(plants, **{**economy.arguments, "exit": True})


def test_empty_rows_are_not_survival():
    economy = cm.simulate.producers(1000, 10, method="op", exit=0.08, seed=1)
    ragged = economy.panel.frame.set_index(["plant", "year"])
    full = ragged.reindex(pd.MultiIndex.from_product(ragged.index.levels)).reset_index()
    padded = fit(economy, full)
    printed(padded.params["capital"], 0.307, 3)
    close(padded.params, fit(economy, ragged.reset_index()).params)
    assert "Exit is corrected for" in flat(padded)
    assert "mass_exit" not in kinds(padded)


def test_one_stray_late_row_is_a_caution():
    economy = cm.simulate.producers(300, 8, method="op", exit=0.08, seed=1)
    frame = economy.panel.frame
    with warns(f"nearly all plants exit after {frame['year'].max()}"):
        result = fit(
            economy, pd.concat([frame, frame.tail(1).assign(year=2030)], ignore_index=True)
        )
    assert "mass_exit" in kinds(result)
