"""Estimating a production function, and every solution of its equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, choice, flag, refuse, whole
from capmetrics._records import Column
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable, label, values
from capmetrics.estimate.dependence import Clusters, lies_within, settle
from capmetrics.estimate.parameters import Parameters, symbols
from capmetrics.estimate.recorded_call import fitting
from capmetrics.estimate.sample import Sample
from capmetrics.models.production import checks
from capmetrics.models.production.coverage_world import coverage_world
from capmetrics.models.production.fitted import ProducerFit
from capmetrics.models.production.plots import figures
from capmetrics.models.production.problem import ProductionProblem
from capmetrics.models.production.result import ROOT_COLUMNS, ProductionResult

Inputs: TypeAlias = Variable | Sequence[Variable] | Mapping[str, Variable]

_TITLES = {
    "op": "Olley-Pakes",
    "lp": "Levinsohn-Petrin",
    "acf": "Ackerberg-Caves-Frazer",
    "gnr": "Gandhi-Navarro-Rivers",
}
_HIGHEST_DEGREE = 8


def _named(argument: str, given: Inputs) -> list[tuple[str, Variable]]:
    if isinstance(given, Mapping):
        return [(str(name), variable) for name, variable in given.items()]
    variables = (
        [given] if isinstance(given, np.ndarray) and given.ndim == 1 else as_list(argument, given)
    )
    return [(label(each, f"{argument}[{i}]"), each) for i, each in enumerate(variables)]


def _read_levels(
    sample: Sample, output: Variable, inputs: list[tuple[str, Variable]]
) -> list[Floats]:
    """Logs given by mistake are told before their negative values are dropped."""
    raw = {label(output, "output"): values(sample.store, output, "output")}
    raw |= {name: values(sample.store, variable, name) for name, variable in inputs}
    checks.warn_of_logs({name: own[sample.kept & np.isfinite(own)] for name, own in raw.items()})
    return [
        sample.read_positive(variable, name) for name, variable in [("output", output), *inputs]
    ]


def _read_proxy(sample: Sample, proxy: Variable, method: str) -> Floats:
    if method != "op":
        return sample.read_positive(proxy, "proxy")
    levels = sample.read(proxy, "proxy")
    checks.warn_of_zero_investment(levels <= 0, sample.kept)
    sample.drop(levels <= 0, "the proxy is zero or negative")
    return levels


def _read_share(sample: Sample, share: Variable) -> Floats:
    raw = values(sample.store, share, "share")
    checks.check_share(raw[sample.kept & np.isfinite(raw)])
    return sample.read_positive(share, "share")


def _parameters(problem: ProductionProblem) -> Parameters:
    states = [each.name for each in problem.state]
    kinds = ["free"] * len(problem.free) + ["state"] * len(states) + ["flexible"]
    mean = "mean elasticity" if problem.kind == "gnr" and problem.degree else "elasticity"
    return Parameters(
        symbols([each.name for each in problem.inputs]),
        {
            each.name: f"{mean}, {kind} input"
            for each, kind in zip(problem.inputs, kinds, strict=False)
        },
        next((name for name in states if "cap" in name.lower() or name.lower() == "k"), states[0]),
    )


@fitting
def fit_production(
    panel: Panel,
    *,
    output: Variable,
    state: Inputs,
    method: str,
    free: Inputs = (),
    proxy: Variable | None = None,
    flexible: Variable | None = None,
    share: Variable | None = None,
    degree: int = 2,
    law_degree: int = 3,
    form: str = "polynomial",
    time_effects: bool = False,
    where: Variable | None = None,
    cov_type: str | None = None,
    cluster: Clusters | None = None,
    hac_lags: int | None = None,
) -> ProductionResult:
    """The elasticities of output to each input, when plants know a productivity that we do not.

    log Y = f(log inputs) + omega + noise, where omega is a polynomial in its own lag plus an
    innovation. A first stage takes out the noise. The second finds the elasticities, which have no
    units, from what plants chose before they saw the innovation. Give every variable in levels.

    Args:
        panel: The data.
        output: Real value added, or for "gnr" real gross output.
        state: The inputs that are set before the period's productivity is known, such as the
            capital at its start. A list, or a dict by name.
        method: "op" (Olley-Pakes), "lp" (Levinsohn-Petrin), "acf" (Ackerberg-Caves-Frazer) or "gnr"
            (Gandhi-Navarro-Rivers).
        free: The inputs that are set afterwards, such as labour. "gnr" treats them as state inputs.
        proxy: Investment for "op", materials for "lp", and either for "acf".
        flexible: For "gnr", the input that is set afterwards, such as materials.
        share: For "gnr", spending on that input over revenue, as a fraction.
        degree: Of the first stage's polynomial, and for "gnr" of the production function's.
        law_degree: Of the polynomial in last period's productivity.
        form: For "gnr", "polynomial" or "cobb_douglas".
        time_effects: Whether productivity has an effect for each period.
        where: Restricts the sample. A row that it leaves out is not used as a lag either.
        cov_type: "cluster", "robust", "hac" or "driscoll_kraay". By default, clustered by unit.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Examples:
        >>> economy = cm.simulate.producers(seed=1)
        >>> fit = cm.fit_production(
        ...     economy.panel, output="output", free=["labor"], state=["capital"],
        ...     proxy="materials", method="acf",
        ... )
        >>> fit.params.round(1).to_dict()
        {'labor': 0.6, 'capital': 0.3}
    """
    store = store_of(panel)
    store.need_neighbors("fit_production")
    choice("method", method, _TITLES)
    choice("form", form, ("polynomial", "cobb_douglas"))
    checks.check_arguments(method, {"proxy": proxy, "flexible": flexible, "share": share}, form)
    degree = whole("degree", degree, 1, _HIGHEST_DEGREE)
    law_degree = whole("law_degree", law_degree, 1, _HIGHEST_DEGREE)
    if form == "cobb_douglas" and degree != 2:
        refuse("degree", "not be given with form='cobb_douglas'", degree)
    if cov_type == "classical":
        refuse("cov_type", "be 'cluster', 'robust', 'hac' or 'driscoll_kraay'", cov_type)
    frees, states = _named("free", free), _named("state", state)
    if not states:
        refuse("state", "hold at least one input, such as capital", state)
    inputs = [
        *frees,
        *states,
        *([] if flexible is None else [(label(flexible, "flexible"), flexible)]),
    ]
    for name in (name for name, _ in inputs if name in ROOT_COLUMNS):
        refuse(
            "an input's name", f"not be one of {ROOT_COLUMNS}", name, "Name the inputs in a dict"
        )

    sample = Sample(store, where)
    levels = _read_levels(sample, output, inputs)
    names = [name for name, _ in inputs]
    if proxy is not None:
        levels.append(_read_proxy(sample, proxy, method))
        names.append(label(proxy, "the proxy"))
    shares = [] if share is None else [_read_share(sample, share)]
    dependence = settle(sample, cov_type, cluster, hac_lags).on(sample.rows)
    outcome, *logs = _core.gather_logs([*levels, *shares], sample.rows)
    *others, last = (Column(name, own) for name, own in zip(names, logs, strict=False))
    checks.refuse_repeated_input(last, others, method)
    problem = ProductionProblem(
        sample.layout,
        dependence,
        method,
        outcome,
        others[: len(frees)],
        others[len(frees) :],
        last,
        logs[-1] if shares else None,
        0 if form == "cobb_douglas" else degree,
        law_degree,
        flag("time_effects", time_effects),
    )
    parameters = _parameters(problem)
    found = problem.search()
    keeps_units = dependence.clusters is None or lies_within(
        unit_codes(sample.layout), dependence.clusters
    )
    return ProductionResult(
        ProducerFit(
            title=f"Production function ({_TITLES[method]})",
            problem=replace(problem, root=found.estimate),
            estimate=problem.estimate_from(found),
            parameters=parameters,
            sample=sample,
            effects=(str(store.time),) if time_effects else (),
            resampling=("units",) if keeps_units and dependence.kind != "driscoll_kraay" else (),
            figures=figures,
            coverage_world=coverage_world,
            found=found,
        )
    )
