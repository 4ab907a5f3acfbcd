"""Each job: its data, our call through the public API, its peers, and how their answers compare."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import capmetrics as cm

YEARS, RATE = 25, 0.1
FLOWS = {"investment": "capex", "deflator": "price"}


@dataclass
class Job:
    ours: Callable
    answer: Callable = np.asarray  # from what ours returns to what the peers do
    peers: dict[str, Callable] = field(default_factory=dict)
    memory_floor: Callable | None = None
    rtol: float = 1e-9


def lazy(name):
    """The peers' libraries load only if one is run, so that ours can be timed on its own."""

    def call(*arguments):
        import peers

        return getattr(peers, name)(*arguments)

    return call


def accounts(rows):
    rng, shape = np.random.default_rng(0), (rows // YEARS, YEARS)
    capex = rng.uniform(9.5, 10.5, shape)
    events = rng.choice([0, 0.3, -0.2], shape, p=[0.97, 0.02, 0.01])
    gross = 100 * np.cumprod(1.03 + events, axis=1)
    columns = {
        "capex": capex,
        "price": rng.uniform(0.98, 1.02, shape),
        "gross": gross,
        "net": 0.2 * gross,
    }
    return pd.DataFrame(
        {
            "firm": np.repeat(np.arange(shape[0]), YEARS),
            "year": np.tile(np.arange(YEARS), shape[0]),
            **{name: each.ravel() for name, each in columns.items()},
        },
        copy=False,
    )


@cache
def _kernel_data():
    frame = accounts(10_000_000)
    return (
        frame,
        cm.Panel(frame, unit="firm", time="year"),
        np.arange(0, len(frame) + 1, YEARS),
        [frame[name].to_numpy() for name in ("capex", "price", "net", "gross")],
    )


def replacement_value():
    frame, panel, offsets, arrays = _kernel_data()
    return Job(
        partial(
            cm.replacement_value,
            panel,
            **FLOWS,
            depreciation=RATE,
            net_plant="net",
            gross_plant="gross",
        ),
        lambda stock: stock["capital"],
        {
            "numba": lambda: lazy("replacement_value")(offsets, *arrays, RATE)[0],
            "pandas": lambda: lazy("pandas_replacement_value")(frame, RATE)["capital"],
        },
        partial(lazy("memory_floor"), *arrays),
    )


def perpetual_inventory():
    frame, panel, offsets, arrays = _kernel_data()
    peers = {
        "numba": partial(lazy("perpetual_inventory"), offsets, *arrays[:2], RATE),
        "pandas": partial(lazy("pandas_perpetual_inventory"), frame, RATE),
    }
    return Job(
        partial(cm.perpetual_inventory, panel, **FLOWS, depreciation=RATE),
        peers=peers,
        memory_floor=partial(lazy("memory_floor"), *arrays[:2]),
    )


def vintage_capital():
    frame, panel, offsets, arrays = _kernel_data()
    peers = {
        "numba": partial(lazy("vintage_capital"), offsets, *arrays[:2], RATE, 0.1, YEARS),
        "pandas": partial(lazy("pandas_vintage_capital"), frame, RATE, 0.1),
    }
    ours = partial(
        cm.vintage_capital, panel, **FLOWS, efficiency=cm.Geometric(RATE), gamma=0.1, base_year=0
    )
    return Job(ours, peers=peers, memory_floor=partial(lazy("memory_floor"), *arrays[:2]))


def lowpass():
    frame, panel, _, arrays = _kernel_data()
    weights = cm.lowpass_weights()
    peers = {
        "np.convolve": partial(np.convolve, arrays[0], weights.to_numpy(), "same"),
        "pandas": partial(lazy("pandas_lowpass"), frame, weights),
    }
    return Job(
        partial(cm.lowpass, panel, "capex"),
        peers=peers,
        memory_floor=partial(lazy("memory_floor"), arrays[0]),
    )


def panel_and_lag():
    import polars

    frame = _kernel_data()[0][["firm", "year", "capex"]].sample(
        frac=1, random_state=0, ignore_index=True
    )
    table = polars.DataFrame({name: frame[name].to_numpy() for name in frame})
    order = np.lexsort((frame["year"], frame["firm"]))
    return Job(
        lambda: cm.Panel(frame, unit="firm", time="year").eval("lag(capex)"),
        lambda lagged: np.roll(lagged.to_numpy()[order], -1),
        {"Polars sort": lambda: table.sort("firm", "year")["capex"]},
    )


def _filtered(panel, ratio, relative_price):
    panel["k"], panel["p"] = cm.lowpass(panel, ratio), cm.lowpass(panel, relative_price)
    return (
        panel.frame[["industry", "year"]]
        .assign(dk=panel.eval("diff(log(k))"), dp=panel.eval("-diff(log(p))"))
        .dropna()
    )


def _pyfixest(rows):
    import pyfixest

    fit = pyfixest.feols("dk ~ dp | year", rows, {"CRV1": "industry"}, copy_data=False)
    return fit.coef().item(), fit.se().item()


def _main(name):
    return lambda result: (result.params[name], result.std_errors[name])


def fit_lowpass(units):
    economy = cm.simulate.industries(units, seed=0)
    ours = partial(cm.fit_lowpass, economy.panel, **economy.arguments)
    return Job(
        ours,
        _main("sigma"),
        {"pyfixest": partial(_pyfixest, _filtered(economy.panel, **economy.arguments))},
    )


def _us_industries(folder: str) -> tuple[Callable[[], cm.LowpassResult], pd.DataFrame]:
    panel = cm.read_panel(Path(folder, "tidy/us_industries.csv"), unit="industry", time="year")
    arguments = {"ratio": "capital / output", "relative_price": "capital_price / output_price"}
    return partial(cm.fit_lowpass, panel, **arguments), _filtered(panel, **arguments)


def wild_interval(folder: str) -> Job:
    fit, rows = _us_industries(folder)
    return Job(
        lambda: ((result := fit()), result.wild_interval()),
        lambda found: found[0].params["sigma"],
        {"2 pyfixest fits": lambda: [_pyfixest(rows) for _ in range(2)][-1][0]},
    )


def bootstrap(folder):
    fit, rows = _us_industries(folder)
    return Job(
        lambda: fit().bootstrap(999),
        lambda draws: draws.params["sigma"],
        {"50 pyfixest fits": lambda: [_pyfixest(rows) for _ in range(50)][-1][0]},
    )


def fit_long_panel():
    economy = cm.simulate.firms(52_632, seed=0)
    frame = economy.panel.frame
    return Job(
        lambda: cm.fit_long_panel(cm.Panel(frame, unit="firm", time="year"), **economy.arguments),
        _main("sigma"),
        {
            "pandas and linearmodels": partial(
                lazy("long_panel"), frame, economy.arguments["intervals"]
            )
        },
    )


def fit_embodied():
    economy = cm.simulate.plants(
        13_200, industries=450, efficiency=cm.Geometric(0.06), energy=False, seed=0
    )
    ours = partial(cm.fit_embodied, economy.panel, **{**economy.arguments, "structures": None})
    peer = partial(lazy("embodied"), economy.panel.frame, 0.06, ours().profile.index.to_numpy())
    return Job(
        ours, lambda result: result.params["gamma"], {"NumPy profile search": peer}, rtol=1e-5
    )


def fit_maintenance(units):
    economy, start = (
        cm.simulate.maintenance(units, 52, seed=0),
        {"gamma": 15.0, "psi": 3.0, "xi": 3.0},
    )
    names = ["investment_rate", "maintenance_rate", "profit_rate", "discount_factor"]
    rates = np.stack([economy.panel[name].to_numpy().reshape(units, 52) for name in names])
    ours = partial(
        cm.fit_maintenance,
        economy.panel,
        **economy.arguments,
        instruments=[f"lag({name})" for name in names],
        method="two_step",
        cov_type="robust",
        start=start,
    )
    return Job(
        ours,
        lambda result: result.params,
        {"JAX and SciPy": partial(lazy("maintenance"), rates, list(start.values()))},
        rtol=1e-5,
    )


def _sparse_file() -> pd.DataFrame:
    rng, shape = np.random.default_rng(0), (20_000, 900)
    items = np.where(rng.uniform(size=shape) < 0.1, rng.lognormal(3, 2, shape).round(3), np.nan)
    return accounts(shape[0])[["firm", "year", "net"]].join(pd.DataFrame(items).add_prefix("item"))


def read_csv(kind: str) -> Job:
    """pandas is told all that we have to work out."""
    folder = tempfile.TemporaryDirectory()
    frame = _sparse_file() if kind == "sparse" else accounts(1_000_000)
    written: dict[str, Any] = {"sep": ";", "decimal": ","} if kind == "semicolons" else {}
    told, around = dict(written), "{}"
    if kind == "titled":
        around, told = (
            "Accounts by firm\n\n{}\nSource: a survey\n",
            {"skiprows": 2, "nrows": len(frame)},
        )
    if kind == "Windows":
        frame = frame.assign(
            name="Société " + frame["firm"].astype(str),
            capex=frame["capex"].where(frame["capex"] < 10.4),
        )
        written, told = {"na_rep": ".a"}, {"encoding": "cp1252", "na_values": [".a"]}
    text = around.format(frame.to_csv(index=False, **written))
    Path(folder.name, "t.csv").write_text(text, told.get("encoding", "utf-8"))
    return Job(
        lambda: cm.read_panel(Path(folder.name, "t.csv"), unit="firm", time="year"),
        lambda panel: panel["net"],
        {"pandas.read_csv": lambda: pd.read_csv(Path(folder.name, "t.csv"), **told)["net"]},
    )


def all_jobs(data_folder):
    jobs = {
        "replacement_value, 10M rows": replacement_value,
        "perpetual_inventory, 10M rows": perpetual_inventory,
        "vintage_capital, 10M rows": vintage_capital,
        "lowpass, 10M rows": lowpass,
        "Panel from 10M shuffled rows, and a lag": panel_and_lag,
        "fit_lowpass, 35 x 38": partial(fit_lowpass, 35),
        "fit_lowpass, 32,000 x 38": partial(fit_lowpass, 32_000),
        "fit_long_panel, 1M rows, with its Panel": fit_long_panel,
        "fit_embodied, 100,000 plant-years": fit_embodied,
        "fit_maintenance, two-step, 50 rows": partial(fit_maintenance, 1),
        "fit_maintenance, two-step, 100,000 rows": partial(fit_maintenance, 2000),
        "read_panel, a CSV of 1M rows": partial(read_csv, "clean"),
        "read_panel, with semicolons and decimal commas": partial(read_csv, "semicolons"),
        "read_panel, with a title and a footer": partial(read_csv, "titled"),
        "read_panel, in Windows-1252 with .a for missing": partial(read_csv, "Windows"),
        "read_panel, 20,000 rows by 900 sparse columns": partial(read_csv, "sparse"),
    }
    if data_folder:
        jobs["fit_lowpass and 999 bootstrap draws"] = partial(bootstrap, data_folder)
        jobs["fit_lowpass and its wild interval"] = partial(wild_interval, data_folder)
    return jobs
