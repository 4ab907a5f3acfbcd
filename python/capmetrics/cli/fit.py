"""`capmetrics fit MODEL`."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from capmetrics._arguments import optional, refuse
from capmetrics._doubts import verdict_line
from capmetrics.cli import flags
from capmetrics.cli.flags import Spec
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel
from capmetrics.estimate.by_group.fit import fit_by
from capmetrics.estimate.by_group.outcomes import group_text, outcomes_of
from capmetrics.estimate.by_group.overview import overview
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.result import Result
from capmetrics.models.model import EVERY_FIT, Model, Takes
from capmetrics.models.table import MODELS
from capmetrics.output.export import estimates_table, write_table

_SPAN: Spec = {"type": flags.span, "metavar": "FIRST:LAST"}
_SPECS: dict[Takes, Spec] = {
    Takes.VARIABLE: flags.VARIABLE,
    Takes.VARIABLES: flags.VARIABLES,
    Takes.VARIABLE_BY_ASSET: flags.BY_ASSET,
    Takes.NUMBER: flags.NUMBER,
    Takes.NUMBER_RANGE: {**flags.NUMBER, "nargs": 2},
    Takes.NUMBERS_BY_NAME: flags.NUMBERS,
    Takes.WHOLE: flags.WHOLE,
    Takes.TEXT: flags.TEXT,
    Takes.GROUPING: {"metavar": "NAME[,NAME]"},
    Takes.GROUPINGS: {**flags.VARIABLES, "metavar": "NAME[,NAME]"},
    Takes.SWITCH_OR_VARIABLE: {"nargs": "?", "const": True, "metavar": "EXPR"},
    Takes.VARIABLES_BY_NAME: {**flags.NUMBERS, "metavar": "NAME=EXPR"},
    Takes.STARTS: {**flags.NUMBERS, "type": flags.start_values, "metavar": "NAME=VALUE[,VALUE]"},
    Takes.BOUNDS: {**flags.NUMBERS, "type": flags.limits, "metavar": "NAME=LOWER:UPPER"},
    Takes.CLUSTERS: {
        "action": "append",
        "metavar": "NAME[,NAME]",
        "help": "what to cluster by: A,B for every combination; give it twice for two-way clusters",
    },
    Takes.SWITCH: flags.SWITCH,
    Takes.SPAN: _SPAN,
    Takes.SPANS: {**_SPAN, "nargs": "+", "action": "extend"},
    Takes.PROFILE: flags.PROFILE,
    Takes.EQUATIONS: {
        "flag": "--equation",
        "action": "append",
        "metavar": "RESIDUAL",
        "help": "one residual; repeat for a system",
    },
}


def _specs(model: Model) -> dict[str, Spec]:
    specs = {name: _SPECS[kind] for name, kind in {**model.arguments, **EVERY_FIT}.items()}
    specs["where"] = flags.CONDITIONS
    if "output" in specs:  # --output names the file to write
        specs["output"] = {**specs["output"], "flag": "--real-output"}
    return specs


def add_parser(commands: Any) -> None:
    models = commands.add_parser("fit", help="estimate a model from a file").add_subparsers(
        required=True, metavar="MODEL"
    )
    for model in MODELS:
        parser = flags.add_command(models, model.command, (model.fit.__doc__ or "").splitlines()[0])
        flags.add_reading(parser)
        flags.add_flags(parser.add_argument_group("the model"), model.fit, _specs(model))
        parser.add_argument(
            "--report", metavar="FILE.html", help="also write a self-contained page"
        )
        parser.add_argument(
            "--by",
            action="append",
            metavar="NAME[,NAME]",
            help="fit each group: a column, an expression, or A,B (or the flag twice) for every combination",
        )
        parser.add_argument("--bootstrap", type=int, metavar="DRAWS", help="also bootstrap the fit")
        parser.add_argument("--seed", type=int, default=0, help="for the bootstrap (default: 0)")
        parser.add_argument(
            "--scheduler",
            metavar="ADDRESS",
            help="run the bootstrap, or the groups, on this Dask scheduler",
        )
        parser.set_defaults(run=partial(run, model))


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


def _grouping(text: str, panel: Panel) -> Grouping:
    parts = tuple(part.strip() for part in text.split(","))
    return parts if text not in panel and all(part in panel for part in parts) else text


def run(model: Model, options: argparse.Namespace) -> int:
    if options.scheduler is not None and options.bootstrap is None and options.by is None:
        refuse("--bootstrap or --by", "be given with --scheduler", None)
    if options.by is not None and options.bootstrap is not None:
        refuse(
            "--bootstrap",
            "not be given with --by",
            options.bootstrap,
            "Bootstrap one group, chosen with --where",
        )
    arguments = flags.given(options, _specs(model))
    for name, word in model.named_lists.items():
        if arguments.get(name) == [word]:
            arguments[name] = word
    panel = flags.read(options, [*arguments.values(), options.by])
    if "where" in arguments:
        arguments["where"] = flags.all_of(arguments["where"], panel)
    for name, kind in {**model.arguments, **EVERY_FIT}.items():
        if name in arguments and kind is Takes.GROUPING:
            arguments[name] = _grouping(arguments[name], panel)
        elif name in arguments and kind is Takes.GROUPINGS:
            arguments[name] = [_grouping(each, panel) for each in arguments[name]]
        elif name in arguments and kind is Takes.CLUSTERS:
            ways = [_grouping(each, panel) for each in arguments[name]]
            arguments[name] = ways if len(ways) > 1 else ways[0]
    if options.by is None:
        return _deliver_one(model.fit(panel, **arguments), options)
    with _executor(options.scheduler) as executor:
        given = [_grouping(each, panel) for each in dict.fromkeys(options.by)]
        by = tuple(part for each in given for part in (each if isinstance(each, tuple) else [each]))
        return _deliver_groups(
            fit_by(model.fit, panel, by=by, executor=executor, **arguments), options
        )


def _deliver_groups(fits: FitsByGroup[Result], options: argparse.Namespace) -> int:
    if options.report is not None:
        fits.report(options.report)
    flags.deliver(
        options,
        fits.summary,
        lambda: {
            "status": fits.status,
            "groups": {group_text(key): result.to_dict() for key, result in fits.items()},
            "failures": {group_text(key): reason for key, reason in fits.failures.items()},
        },
        partial(write_table, fits),
    )
    if fits.status != "ok":
        print(f"capmetrics: {overview(outcomes_of(fits)).findings[0]}", file=sys.stderr)
    return 3 if outcomes_of(fits).unusable() else 0


def _deliver_one(result: Result, options: argparse.Namespace) -> int:
    table, extra = estimates_table(result), {}
    shown: list[object] = [result]
    if options.bootstrap is not None and result.status != "failed":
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
    if result.doubts:  # if the table went to a file, the user must still see the verdict
        print(f"capmetrics: {verdict_line(result.doubts)}", file=sys.stderr)
    return 3 if result.status == "failed" else 0
