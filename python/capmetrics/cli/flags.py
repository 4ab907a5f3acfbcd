"""Flags that the commands share, and how their text becomes arguments."""

import argparse
import inspect
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from capmetrics._arguments import refuse
from capmetrics.data.files.options import Options
from capmetrics.data.files.writing import TABLE_SUFFIXES, write_text
from capmetrics.data.panel import Panel
from capmetrics.data.reading import read_panel, read_with_options
from capmetrics.data.syntax import names_in
from capmetrics.errors import DataError
from capmetrics.measure.efficiency import (
    Efficiency,
    Geometric,
    Hyperbolic,
    OneHossShay,
    StraightLine,
)

Spec = Mapping[str, Any]  # keywords for add_argument

# Plain text must not be written to a file with one of these suffixes, which promise another format.
_OTHER_FORMATS = tuple(
    ".xls .xlsm .xlsb .ods .sav .zsav .por .sas7bdat .xpt .rds .rda .rdata .mat .feather .arrow .pq .h5 .pkl "
    ".gz .bz2 .xz .zst .zip .7z .tar .pdf .doc .docx .html .htm .xml .tex .png".split()
)
_PROFILES: dict[str, Callable[..., Efficiency]] = {
    "geometric": Geometric,
    "straight-line": StraightLine,
    "one-hoss-shay": OneHossShay,
    "hyperbolic": Hyperbolic,
}


def variable(text: str) -> str | float:
    try:
        return float(text) if re.fullmatch(r"[-+\d.e]+", text) else text
    except ValueError:
        return text


def efficiency(text: str) -> Efficiency:
    kind, _, figures = text.partition(":")
    try:
        return (
            _PROFILES[kind](*map(float, figures.split(","))) if figures else Geometric(float(text))
        )
    except (KeyError, TypeError, ValueError) as error:
        problem = error if isinstance(error, DataError) else f"received {text!r}"
        raise argparse.ArgumentTypeError(
            f"give a rate, or one of {', '.join(_PROFILES)} with its figures, as in "
            f"hyperbolic:15,0.5 ({problem})"
        ) from None


def span(text: str) -> tuple[str | float, ...]:
    ends = text.split(":") if ":" in text else text.split("-")
    if len(ends) != 2:
        raise argparse.ArgumentTypeError(f"give FIRST:LAST, as in 1974:1980; received {text!r}")
    return tuple(int(end) if end.isdigit() else variable(end) for end in ends)


def assignment(text: str) -> tuple[str, str | float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"give NAME=VALUE; received {text!r}")
    return name.strip(), variable(value.strip())


def start_values(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), [float(each) for each in values.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give NAME=VALUE or NAME=VALUE,VALUE; received {text!r}"
        ) from None


def limits(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, ends = text.partition("=")
    try:
        lower, upper = (float(end) if end.strip() else None for end in ends.split(":"))
    except ValueError:
        rule = "give NAME=LOWER:UPPER, and leave a side empty for no limit"
        raise argparse.ArgumentTypeError(f"{rule}; received {text!r}") from None
    return name.strip(), (lower, upper)


class OneValue(argparse.Action):
    """A flag that takes one value. If it is given again, the last value wins, with a note."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        earlier = vars(namespace).setdefault("earlier_values", {})
        if earlier.get(self.dest, values) != values:
            print(
                f"note: {option_string} is given more than once, and the last is used",
                file=sys.stderr,
            )
        earlier[self.dest] = values
        setattr(namespace, self.dest, values)


class Assignments(argparse.Action):
    """A flag that takes NAME=VALUE pairs, and stores them in a dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        _merge(namespace, self.dest, values, option_string)


def _merge(namespace: Any, name: str, pairs: Iterable[tuple[str, Any]], flag: str) -> None:
    """Add NAME=VALUE pairs to the pairs from earlier uses of the same flag."""
    merged = getattr(namespace, name, {})
    if not isinstance(merged, dict):
        print(f"note: {flag} is given more than once, and the last is used", file=sys.stderr)
        merged = {}
    for key, value in pairs:
        if merged.get(key, value) != value:
            print(f"note: {flag} gives {key} more than once, and the last is used", file=sys.stderr)
        merged[key] = value
    setattr(namespace, name, merged)


class ByAsset(OneValue):
    """A flag that takes one variable, or ASSET=VARIABLE for each of several assets."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if all(re.match(r"\w+=[^=]", text) for text in values):
            _merge(namespace, self.dest, map(assignment, values), option_string)
            vars(namespace).setdefault("earlier_values", {})[self.dest] = values
        elif len(values) == 1:
            super().__call__(parser, namespace, variable(values[0]), option_string)
        else:
            parser.error(f"{option_string} takes one variable, or ASSET=VARIABLE for each asset")


VARIABLE: Spec = {"type": variable, "metavar": "EXPR"}
CONDITIONS: Spec = {"action": "append", "metavar": "EXPR"}
VARIABLES: Spec = {"nargs": "*", "action": "extend", "metavar": "EXPR"}
BY_ASSET: Spec = {"nargs": "+", "action": ByAsset, "metavar": "[ASSET=]EXPR"}
NUMBERS: Spec = {"nargs": "+", "type": assignment, "action": Assignments, "metavar": "NAME=VALUE"}
PROFILE: Spec = {
    "type": efficiency,
    "metavar": "PROFILE",
    "help": "a geometric rate, or as in hyperbolic:15, straight-line:15, one-hoss-shay:15",
}
NUMBER: Spec = {"type": float}
WHOLE: Spec = {"type": int, "metavar": "N"}
TEXT: Spec = {}
SWITCH: Spec = {"action": argparse.BooleanOptionalAction}

_READING = {
    "unit": {"action": "append"},
    "time": TEXT,
    "step": WHOLE,
    "freq": TEXT,
    "variable": {"action": "append"},
    "text_columns": {**VARIABLES, "metavar": "NAME"},
    "sheet": TEXT,
    "header_row": WHOLE,
    "delimiter": TEXT,
    "decimal": TEXT,
    "day_first": SWITCH,
    "encoding": TEXT,
    "columns": {**VARIABLES, "metavar": "NAME"},
    "missing": {**VARIABLES, "metavar": "MARK"},
}


def _help(function: Callable[..., Any], name: str) -> str:
    found = re.search(
        rf"^    {name}: (.*(?:\n {{8}}.*)*)", inspect.getdoc(function) or "", re.MULTILINE
    )
    text = " ".join(found[1].split()) if found else ""
    default = inspect.signature(function).parameters[name].default
    if default not in (inspect.Parameter.empty, None, ()) and not isinstance(default, bool):
        text += f" (default: {default})"
    return text.replace("%", "%%").replace("`", "")


def add_flags(
    parser: Any, function: Callable[..., Any], specs: Mapping[str, Spec], *, require: bool = True
) -> None:
    """Add a flag for each keyword, with help from the docstring.

    A flag that is left out keeps the function's default.
    """
    for name, spec in specs.items():
        required = (
            require
            and inspect.signature(function).parameters[name].default is inspect.Parameter.empty
        )
        keywords = {
            "dest": name,
            "required": required,
            "default": argparse.SUPPRESS,
            "help": _help(function, name),
            **spec,
        }
        parser.add_argument(keywords.pop("flag", "--" + name.replace("_", "-")), **keywords)


def given(options: argparse.Namespace, specs: Mapping[str, Spec]) -> dict[str, Any]:
    return {name: value for name, value in vars(options).items() if name in specs}


def add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=summary, allow_abbrev=False
    )
    parser.register("action", None, OneValue)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--output",
        dest="output_file",
        metavar="FILE",
        help=f"write to a file instead: .json, .txt, {', '.join(TABLE_SUFFIXES)}",
    )
    return parser


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, TSV, Stata, SAS, SPSS, Excel or Parquet")
    add_flags(parser.add_argument_group("reading the file"), read_panel, _READING)


def check_output(path: str | None) -> None:
    name = (path or "").lower()
    if name.endswith(_OTHER_FORMATS) and not name.endswith(TABLE_SUFFIXES):
        refuse("--output", f"end in one of .json, .txt, {', '.join(TABLE_SUFFIXES)}", path)


def _is_one_file(first: str, second: str) -> bool:
    """Ask the system whether two names are one file. On macOS and Windows, letter case may differ."""
    paths = Path(first).expanduser(), Path(second).expanduser()
    try:
        return paths[0].samefile(paths[1])
    except OSError:  # one of them does not exist yet
        return paths[0].resolve() == paths[1].resolve()


def all_of(conditions: list[str], panel: Panel) -> str | float:
    """Join the conditions of every --where flag with "and"."""
    if len(conditions) == 1:
        return variable(conditions[0])
    return " and ".join(f"`{each}`" if each in panel else f"({each})" for each in conditions)


def _names_used(argument: Any) -> Iterator[str]:
    """The words in a flag's value that could be the names of columns."""
    if isinstance(argument, str):
        yield from (argument, *map(str.strip, argument.split(",")), *names_in(argument))
    elif isinstance(argument, dict | list):
        for each in argument.values() if isinstance(argument, dict) else argument:
            yield from _names_used(each)


def read(options: argparse.Namespace, variables: list[Any]) -> Panel:
    """Read the file. The columns that `variables` name are read even if --columns leaves them out."""
    given_targets = (options.output_file, getattr(options, "report", None))
    targets = [each for each in given_targets if each is not None]
    for target in targets:
        if _is_one_file(target, options.file):
            refuse("the file to write", "not be the file that is read", target)
    if len(targets) == 2 and _is_one_file(*targets):
        refuse("--report", "not be the file of --output", targets[1])
    reading = {"variable": ["value"], **given(options, _READING)}
    step, freq = reading.pop("step", 1), reading.pop("freq", None)
    settings = Options(**reading, columns_if_present=list(_names_used(variables)))
    panel = read_with_options(options.file, settings, step, freq)
    for note in panel.notes:
        print(f"note: {note}", file=sys.stderr)
    return panel


def deliver(
    options: argparse.Namespace,
    text: Callable[[], str],
    plain: Callable[[], Any],
    write_table: Callable[[str], None],
) -> None:
    """Print a result, or write it to the --output file. The file's suffix or --json sets the format."""
    path: str | None = options.output_file
    if path is not None and path.lower().endswith(TABLE_SUFFIXES):
        write_table(path)
        if not options.json:
            return
        path = None
    as_json = options.json or (path or "").lower().endswith(".json")
    content = json.dumps(plain(), indent=2, allow_nan=False) if as_json else text()
    if path is None:
        try:
            print(content)
        except UnicodeEncodeError:  # the terminal's code page lacks a character of some name
            sys.stdout.buffer.write(f"{content}\n".encode())
    else:
        write_text(content + "\n", path)
