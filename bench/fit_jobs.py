"""The estimators and their bootstraps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from job import Job, lazy, summarized

import capmetrics as cm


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


def fit_long_panel():
    economy = cm.simulate.firms(52_632, seed=0)
    frame = economy.panel.frame
    return Job(
        lambda: cm.fit_long_panel(cm.Panel(frame, unit="firm", time="year"), **economy.arguments),
        _main("sigma"),
        {
            "pandas and linearmodels": partial(
                lazy("fit_peers.long_panel"), frame, economy.arguments["intervals"]
            )
        },
    )


def fit_embodied():
    economy = cm.simulate.plants(
        13_200, industries=450, efficiency=cm.Geometric(0.06), energy=False, seed=0
    )
    ours = partial(cm.fit_embodied, economy.panel, **{**economy.arguments, "structures": None})
    peer = partial(
        lazy("fit_peers.embodied"), economy.panel.frame, 0.06, ours().profile.index.to_numpy()
    )
    return Job(
        ours, lambda result: result.params["gamma"], {"NumPy profile search": peer}, rtol=1e-5
    )


def fit_maintenance(units, seed):
    """The peer has no bounds, so the seed must give an estimate of xi above zero."""
    economy = cm.simulate.maintenance(units, 52, seed=seed)
    names = ["investment_rate", "maintenance_rate", "profit_rate", "discount_factor"]
    rates = np.stack([economy.panel[name].to_numpy().reshape(units, 52) for name in names])
    ours = partial(
        cm.fit_maintenance,
        economy.panel,
        **economy.arguments,
        instruments=[f"lag({name})" for name in names],
        method="two_step",
        cov_type="robust",
    )
    return Job(
        ours,
        lambda result: result.params,
        {"JAX and SciPy": partial(lazy("fit_peers.maintenance"), rates, [15.0, 1.0, 1.0])},
        rtol=1e-5,
    )


def maintenance_summary(units: int) -> Job:
    job = fit_maintenance(units, seed=0)
    return replace(job, ours=lambda: summarized(job.ours()))


def unit_draws(folder: str) -> Job:
    fit, rows = _us_industries(folder)
    return Job(
        lambda: fit().bootstrap(9999),
        lambda draws: draws.params["sigma"],
        {"10 pyfixest fits": lambda: [_pyfixest(rows) for _ in range(10)][-1][0]},
    )


def wild_draws(folder: str) -> Job:
    """Both test a value at which the p-value is near a half, so it agrees to simulation error."""
    fit, rows = _us_industries(folder)
    return Job(
        lambda: fit().bootstrap(9999, method="wild", null={"sigma": 0.265}).pvalues.item(),
        peers={"wildboottest": partial(lazy("fit_peers.wild_pvalue"), rows, 0.265)},
        rtol=0.05,
    )


def slopes_by_unit() -> Job:
    economy = cm.simulate.industries(1000, seed=0)
    fit = partial(cm.fit_lowpass, economy.panel, **economy.arguments)
    return Job(
        lambda: fit(by_unit=True).std_errors,
        lambda errors: len(errors),
        {"our pooled fit": lambda: fit().std_errors.size * 1000},
    )


def fit_distributed_lag() -> Job:
    economy = cm.simulate.slow_capital(32_000, seed=0)
    terms = {"dk": "diff(log(capital))"}
    terms |= {f"c{j + 2}": f"-lag(diff(log(user_cost)), {j})" for j in range(11)}
    terms |= {f"c{2 - j}": f"-lead(diff(log(user_cost)), {j})" for j in (1, 2)}
    terms |= {f"y{j}": f"lag(diff(log(output)), {j})" for j in range(11)}
    rows = economy.panel.frame[["industry", "year"]].assign(
        **{name: economy.panel.eval(each) for name, each in terms.items()}
    )
    return Job(
        partial(cm.fit_distributed_lag, economy.panel, **economy.arguments),
        _main("sigma"),
        {"pyfixest": partial(lazy("fit_peers.distributed_lag"), rows.dropna())},
        rtol=1e-8,
    )


def chile_production(folder: str) -> Job:
    panel = cm.read_panel(Path(folder, "tidy/chile_plants.csv"), unit="plant", time="year")
    frame = panel.frame
    return Job(
        partial(
            cm.fit_production,
            panel,
            output="value_added",
            free=["skilled", "unskilled"],
            state=["capital"],
            proxy="materials",
            method="acf",
        ),
        lambda result: result.params,
        {
            "statspai": partial(
                lazy("fit_peers.statspai_acf"),
                frame[["plant", "year"]].join(np.log(frame.iloc[:, 2:])),
            )
        },
        rtol=1e-5,
    )


def large_production() -> Job:
    economy = cm.simulate.producers(10_000, seed=0)
    levels = np.stack(
        [
            economy.panel[name].to_numpy().reshape(-1, 10)
            for name in ("output", "labor", "capital", "materials")
        ]
    )
    return Job(
        partial(cm.fit_production, economy.panel, **economy.arguments),
        lambda result: result.params,
        {"NumPy and SciPy": partial(lazy("fit_peers.acf"), levels)},
        rtol=1e-6,
    )


def production_draws(method: str, rows: int = 100_000, draws: int = 199) -> Job:
    """No peer has this bootstrap. beside.py compares it with the last release."""
    economy = cm.simulate.producers(rows // 10, method=method, seed=0)
    fit = partial(cm.fit_production, economy.panel, **economy.arguments)
    return Job(
        lambda: ((found := fit().bootstrap(draws)), str(found)),
        lambda outcome: outcome[0].std_errors,
        rtol=1e-6,
        is_slow=True,
    )


def production_effects(groups: int) -> Job:
    """No peer has these effects. beside.py compares the answer with an earlier version's."""
    economy = cm.simulate.producers(2400, seed=0)
    fit = partial(
        cm.fit_production, economy.panel, **economy.arguments, effects=[f"plant % {groups}"]
    )
    return Job(fit, lambda result: [*result.params, *result.std_errors], rtol=1e-6)
