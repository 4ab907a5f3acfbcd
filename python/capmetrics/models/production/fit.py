"""Estimating a production function, and every solution of its equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from capmetrics import _core
from capmetrics._arguments import choice, flag, refuse, variable_list, whole
from capmetrics._choices import CovType, ProductionMethod
from capmetrics._messages import label
from capmetrics._records import Column
from capmetrics.data.groups import Grouping, group_label
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import Variable
from capmetrics.estimate.dependence import Clusters, choose_covariance
from capmetrics.estimate.fitting import fitting
from capmetrics.estimate.linear.diagnosis import FirstStage
from capmetrics.estimate.linear.fit import on_sample, read_named
from capmetrics.estimate.parameters import ELASTICITY, Parameters, symbols
from capmetrics.estimate.sample import Sample
from capmetrics.models.production import checks
from capmetrics.models.production.coverage_simulator import coverage_simulator
from capmetrics.models.production.exits import mass_exit, read_exits, read_last_seen, survival
from capmetrics.models.production.fitted import ProducerFit, assumptions_of
from capmetrics.models.production.plots import figures
from capmetrics.models.production.problem import ProductionProblem
from capmetrics.models.production.reading import (
    Inputs,
    named_inputs,
    read_instruments,
    read_levels,
    read_share,
)
from capmetrics.models.production.result import ROOT_COLUMNS, ProductionResult
from capmetrics.models.production.rivals import rivals_of

_TITLES = {
    "op": "Olley-Pakes",
    "lp": "Levinsohn-Petrin",
    "acf": "Ackerberg-Caves-Frazer",
    "gnr": "Gandhi-Navarro-Rivers",
}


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
        {each.name: ELASTICITY for each in problem.inputs},
    )


@fitting
def fit_production(
    panel: Panel,
    *,
    output: Variable,
    state: Inputs,
    method: ProductionMethod,
    free: Inputs = (),
    proxy: Variable | None = None,
    flexible: Variable | None = None,
    share: Variable | None = None,
    degree: int = 2,
    law_degree: int = 3,
    form: Literal["polynomial", "cobb_douglas"] = "polynomial",
    interactions: bool = False,
    time_effects: bool = False,
    controls: Sequence[Variable] = (),
    effects: Sequence[Grouping] = (),
    exit: bool | Variable = False,
    instruments: Mapping[str, Variable] | None = None,
    where: Variable | None = None,
    cov_type: CovType | None = None,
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
        degree: The degree of the first stage's polynomial. For "gnr", also the degree of the
            production function.
        law_degree: The degree of the polynomial in last period's productivity.
        form: For "gnr", "polynomial" or "cobb_douglas".
        interactions: For "gnr" with a polynomial, add to the share's polynomial every product of distinct
            inputs that `degree` leaves out, as the authors' program does. With three inputs and degree 2,
            that is the one term labour x capital x materials.
        time_effects: Whether productivity has an effect for each period.
        controls: Variables that shift output, such as a dummy. They are used as given, and their
            coefficients are not reported. Lag any control that plants choose, such as exporting.
        effects: Groups, such as industries, that each get an effect. A tuple is every combination.
        exit: Correct for the exit of unproductive plants, by a probit of survival. With True, a row
            survives if its unit has a later row in which the output, an input or the proxy is known. Or
            give a variable that is 1 in a plant's last row before it closes. "gnr" has no
            correction for exit.
        instruments: For state inputs that are measured with noise, under "lp" or "acf": a dict such
            as `{"capital": "lag(log(investment))"}`. Both stages are then linear. This does not
            help if the stock was built from that same investment.
        where: Restricts the sample. A row that it leaves out is not used as a lag either.
        cov_type: "cluster", "robust", "hac" or "driscoll_kraay". By default, clustered by unit.
        cluster: What to cluster by.
        hac_lags: The lags of a HAC or Driscoll-Kraay covariance.

    Returns:
        A `Result` with `roots`, `productivity()`, `elasticities()` and `returns_to_scale()`. It has
        failed if the equations have no admissible root.

    Raises:
        DataError: An argument breaks a rule.
        EstimationError: The rows are too few, or some inputs are collinear.

    References:
        Olley and Pakes (1996), Econometrica 64; Levinsohn and Petrin (2003), Review of Economic
        Studies 70; Ackerberg, Caves and Frazer (2015), Econometrica 83; Gandhi, Navarro and Rivers
        (2020), Journal of Political Economy 128.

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
    checks.check_arguments(method, {"proxy": proxy, "flexible": flexible, "share": share}, form)
    choice("form", form, ("polynomial", "cobb_douglas"))
    degree = whole("degree", degree, 1)
    law_degree = whole("law_degree", law_degree, 1)
    has_exit = bool(exit) if isinstance(exit, bool | np.bool_) else exit is not None
    checks.check_corrections(method, has_exit, instruments, (degree, law_degree))
    if form == "cobb_douglas" and degree != 2:
        refuse("degree", "not be given with form='cobb_douglas'", degree)
    if flag("interactions", interactions) and (method != "gnr" or form != "polynomial"):
        refuse("interactions", "be False, unless method='gnr' with form='polynomial'", interactions)
    if str(cov_type) == "classical":
        refuse("cov_type", "be 'cluster', 'robust', 'hac' or 'driscoll_kraay'", cov_type)
    frees, states = named_inputs("free", free), named_inputs("state", state)
    if not states:
        refuse("state", "hold at least one input, such as capital", state)
    inputs = [
        *frees,
        *states,
        *([] if flexible is None else [(label(flexible, "flexible"), flexible)]),
    ]
    for name in (
        name for name, _ in inputs if name in ROOT_COLUMNS or (instruments and name == "rho")
    ):
        refuse(
            "an input's name", f"not be one of {ROOT_COLUMNS}", name, "Name the inputs in a dict"
        )

    sample = Sample(store, where)
    levels = read_levels(sample, output, inputs, proxy, method)
    names = [name for name, _ in inputs] + ([] if proxy is None else [label(proxy, "the proxy")])
    shares = [] if share is None else [read_share(sample, share)]
    control_columns = read_named(sample, controls, "controls")
    groupings = variable_list("effects", effects)
    codes = [sample.read_groups(each, group_label(each, "an effect"))[0] for each in groupings]
    observed = {"the output": output, **dict(inputs), "the proxy": proxy}
    last_seen = sample.read_quietly(read_last_seen, observed)
    exits = read_exits(sample, exit, last_seen) if has_exit else None
    state_names = [name for name, _ in states]
    excluded = [] if instruments is None else read_instruments(sample, instruments, state_names)
    dependence = choose_covariance(sample, cov_type, cluster, hac_lags).on_sample(sample)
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
        on_sample(sample, control_columns),
        [sample.take(each) for each in codes],
        survival(sample, exits, last_seen) if has_exit else None,
        [
            each._replace(values=sample.take(each.values)) if each.values.size else each
            for each in excluded
        ],
        interactions,
    )
    if problem.survives is not None:
        sample.record(*mass_exit(sample, problem.survives))
    if shares:
        sample.record(*checks.wild_rows(logs[-1], sample, "the share"))
    parameters = _parameters(problem)
    found = problem.search()
    estimate = problem.estimate_from(found)
    first_stage = FirstStage.of(problem.first_stage()) if excluded else None
    if first_stage is not None:
        estimate.statistics["first_stage_f"] = first_stage.strength
    keeps_units = dependence.clusters is None or _core.lies_within(
        unit_codes(sample.layout), dependence.clusters
    )
    return ProductionResult(
        ProducerFit(
            title=f"Production function ({_TITLES[method]})",
            problem=replace(problem, root=found.estimate),
            estimate=estimate,
            parameters=parameters,
            sample=sample,
            remarks=(f"Controls: {', '.join(each.name for each in control_columns)}.",)
            if control_columns
            else (),
            effects=tuple(map(str, [store.time] if time_effects else []))
            + tuple(group_label(each, "groups") for each in groupings),
            resampling=("units",) if keeps_units and dependence.kind != "driscoll_kraay" else (),
            figures=figures,
            coverage_simulator=coverage_simulator,
            assumptions=assumptions_of(problem),
            rivals=rivals_of(problem),
            found=found,
            first_stage=first_stage,
            last_seen=last_seen,
        )
    )
