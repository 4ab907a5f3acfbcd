"""The `capmetrics` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from capmetrics import _core
from capmetrics._version import __version__
from capmetrics.cli import demo, fit, flags, stock
from capmetrics.errors import CapmetricsWarning, DataError, EstimationError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="capmetrics",
        description="Capital stocks, and the models estimated from them.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version",
        action="version",
        version=(
            f"capmetrics {__version__} (instruction set: {_core.ISA}, threads: "
            f"{_core.thread_count()})"
        ),
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (demo, stock, fit):
        module.add_parser(commands)
    return parser


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code: 0, 2 for bad input, 3 for a failed fit or 130 for Ctrl-C."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CapmetricsWarning)
            warnings.showwarning = partial(_show_warning, set())
            options = _parser().parse_args(argv)
            flags.check_output(options.output_file)
            status: int = options.run(options)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # the next program in a pipe, such as head, stopped reading
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (DataError, EstimationError, ImportError, OSError) as error:
        print(f"capmetrics: error: {error}", file=sys.stderr)
    except MemoryError:
        print("capmetrics: error: there is not enough memory for this file", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2
