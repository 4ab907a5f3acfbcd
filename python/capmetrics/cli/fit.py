"""`capmetrics fit MODEL`."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from capmetrics._arguments import optional, refuse
from capmetrics.cli import flags
from capmetrics.cli.flags import (
    BY_ASSET,
    NUMBER,
    NUMBERS,
    SWITCH,
    TEXT,
    VARIABLE,
    VARIABLES,
    WHOLE,
    Spec,
)
from capmetrics.estimate.export import estimates_table, write_table
from capmetrics.estimate.gmm.fit import fit_gmm
from capmetrics.estimate.result import Result
from capmetrics.models.adjustment.fit import fit_adjustment_costs
from capmetrics.models.embodied.fit import fit_embodied
from capmetrics.models.long_panel.fit import fit_long_panel
from capmetrics.models.lowpass.fit import fit_lowpass
from capmetrics.models.maintenance.fit import fit_maintenance


def _variables(*names: str) -> dict[str, Spec]:
    return dict.fromkeys(names, VARIABLE)


_EVERY_FIT = {"where": VARIABLE, "cov_type": TEXT, "cluster": TEXT, "hac_lags": WHOLE}
_GMM = {
    "instruments": VARIABLES,
    "method": TEXT,
    "start": NUMBERS,
    "fixed": NUMBERS,
    "max_iterations": WHOLE,
}
# --output names the file to write, so the models' own output goes by another flag.
_OUTPUT: Spec = {**VARIABLE, "flag": "--real-output"}
_SPAN: Spec = {"type": flags.span, "metavar": "FIRST:LAST"}
_MODELS: dict[str, tuple[Callable[..., Result], dict[str, Spec]]] = {
    "lowpass": (
        fit_lowpass,
        {
            **_variables("ratio", "relative_price"),
            "cutoff": NUMBER,
            "half_window": WHOLE,
            "time_effects": SWITCH,
            "iv": TEXT,
            "iv_lag": WHOLE,
            "by_unit": SWITCH,
            "periods": _SPAN,
        },
    ),
    "long-panel": (
        fit_long_panel,
        {
            **_variables("capital", "user_cost"),
            "output": _OUTPUT,
            "intervals": {**_SPAN, "nargs": "+"},
            "instruments": VARIABLES,
            "industry": TEXT,
            "trim": NUMBER,
            "fixed": NUMBERS,
        },
    ),
    "embodied": (
        fit_embodied,
        {
            "output": _OUTPUT,
            **_variables(
                "labor", "materials", "investment", "initial", "birth", "structures", "energy"
            ),
            "efficiency": {
                "type": flags.efficiency,
                "metavar": "PROFILE",
                "help": (
                    "a geometric rate, or as in hyperbolic:15, straight-line:15, one-hoss-shay:15"
                ),
            },
            "industry": TEXT,
            "min_age": WHOLE,
            "controls": VARIABLES,
            "spike_threshold": NUMBER,
            "half_year": SWITCH,
            "gamma_range": {**NUMBER, "nargs": 2},
            "grid_points": WHOLE,
        },
    ),
    "gmm": (
        fit_gmm,
        {
            "equations": {
                "flag": "--equation",
                "action": "append",
                "metavar": "RESIDUAL",
                "help": "one residual; repeat for a system",
            },
            **_GMM,
            "constant": SWITCH,
            "unit_effects": SWITCH,
            "center": SWITCH,
            "errors": TEXT,
        },
    ),
    "adjustment-costs": (
        fit_adjustment_costs,
        {
            **_variables(
                "cost", "labor_share", "wage", "materials_price", "interest_rate", "output_price"
            ),
            "output": _OUTPUT,
            **dict.fromkeys(("capital", "investment", "next_rental", "theta"), BY_ASSET),
            "capital_at": TEXT,
            "form": TEXT,
            "effects": TEXT,
            **_GMM,
        },
    ),
    "maintenance": (
        fit_maintenance,
        {
            **_variables(
                "investment_rate",
                "maintenance_rate",
                "profit_rate",
                "discount_factor",
                "utilization",
            ),
            "base_depreciation": NUMBER,
            "depreciation": TEXT,
            "utilization_chosen": SWITCH,
            "equations": TEXT,
            **_GMM,
        },
    ),
}


def add_parser(commands: Any) -> None:
    models = commands.add_parser("fit", help="estimate a model from a file").add_subparsers(
        required=True, metavar="MODEL"
    )
    for name, (function, own) in _MODELS.items():
        parser = flags.add_command(models, name, (function.__doc__ or "").splitlines()[0])
        flags.add_reading(parser)
        specs = {**own, **_EVERY_FIT}
        flags.add_flags(parser.add_argument_group("the model"), function, specs)
        parser.add_argument(
            "--report", metavar="FILE.html", help="also write a self-contained page"
        )
        parser.add_argument("--bootstrap", type=int, metavar="DRAWS", help="also bootstrap the fit")
        parser.add_argument("--seed", type=int, default=0, help="for the bootstrap (default: 0)")
        parser.add_argument(
            "--scheduler", metavar="ADDRESS", help="run the bootstrap on this Dask scheduler"
        )
        parser.set_defaults(run=partial(run, function, specs))


@contextmanager
def _executor(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        client = optional("distributed", "cluster", "--scheduler").Client(scheduler, timeout=10)
    except ValueError as error:
        refuse("--scheduler", "be an address such as tcp://127.0.0.1:8786", scheduler, str(error))
    with client:
        yield client


def run(
    function: Callable[..., Result], specs: Mapping[str, Spec], options: argparse.Namespace
) -> int:
    if options.scheduler is not None and options.bootstrap is None:
        refuse("--bootstrap", "be given with --scheduler", None)
    arguments = flags.given(options, specs)
    if function is fit_maintenance and arguments.get("instruments") == ["paper"]:
        arguments["instruments"] = "paper"
    result = function(flags.read(options), **arguments)
    table, extra = estimates_table(result), {}
    shown: list[object] = [result]
    if options.bootstrap is not None:
        with _executor(options.scheduler) as executor:
            bootstrap = result.bootstrap(options.bootstrap, seed=options.seed, executor=executor)
        table = table.join(
            bootstrap.conf_int()
            .assign(std_error=bootstrap.std_errors, failed=len(bootstrap.failures))
            .add_prefix("bootstrap_")
        )
        shown, extra = [*shown, bootstrap], {"bootstrap": bootstrap.to_dict()}
    if options.report is not None:
        result.report(options.report)
    flags.deliver(
        options,
        lambda: "\n\n".join(map(str, shown)),
        lambda: {**result.to_dict(), **extra},
        partial(write_table, table),
    )
    return 0 if result.converged else 3
