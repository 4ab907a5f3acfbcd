"""Runs the manual's examples, and writes what they print and draw back into its pages.

    CAPMETRICS_DATA=/the/data python scripts/manual.py [page ...]

An `output` block holds what the Python block before it prints. A picture in docs/figures is the file
of that name that its page's examples save.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from derive_data import DERIVED, write_derived

import capmetrics as cm
from capmetrics.cli import main as command

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(\n```output\n.*?^```\n)?", re.MULTILINE | re.DOTALL
)
DATA_FILES = [
    "official/sic5811.dta",
    "official/WTISPLC.csv",
    "official/pwt91_capital_detail.dta",
    "official/industry-production-account-experimental.xlsx",
    "official/pwt1001.dta",
    "official/US_capital_17i.xlsx",
    "official/US_output_17i.xlsx",
    "tidy/aggregate_q.csv",
    "tidy/aggregate_q_published.csv",
    "tidy/colombia_plants.csv",
    "tidy/erickson_whited.csv",
    "tidy/erickson_whited_published.csv",
    "tidy/gnr_colombia.csv.gz",
    "tidy/gnr_published.csv",
    "tidy/occupations.csv",
    "tidy/occupations_published.csv",
    "tidy/chile_plants.csv",
    "tidy/us_firms.csv.gz",
]
_STYLE = {"figure.figsize": (6.4, 3.4), "savefig.dpi": 120}


def _run_commands(code: str) -> None:
    for line in code.replace("\\\n", "").splitlines():
        try:
            status: object = command(shlex.split(line)[1:])
        except SystemExit as stop:
            status = stop.code
        if status != 0:
            raise RuntimeError(f"{line} ended with {status}")


def refreshed(text: str, data: Callable[[], Path], names: dict[str, Any]) -> str:
    """A page with today's outputs. It runs in the current folder, with its variables in `names`."""
    from matplotlib import pyplot

    def run(example: re.Match[str]) -> str:
        language, code, output = example.groups()
        for file in map(Path, DATA_FILES):
            if file.name in code and not Path(file.name).exists():
                shutil.copyfile(data() / file, file.name)
        for name in DERIVED:
            if name in code and not Path(name).exists():
                write_derived(name, data() / "official", Path())
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(code, names)
            else:
                _run_commands(code)
        shown = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```{language}\n{code}```\n" + (f"\n```output\n{shown}```\n" if output else "")

    with (
        warnings.catch_warnings(action="ignore", category=cm.CapmetricsWarning),
        pyplot.rc_context(_STYLE),
    ):
        try:
            return EXAMPLE.sub(run, text)
        finally:
            pyplot.close("all")


def pictures(text: str) -> list[str]:
    return re.findall(r"\]\([\w./]*figures/([\w.-]+)\)", text)


def main() -> None:
    os.environ["MPLBACKEND"] = "Agg"
    data = Path(os.environ["CAPMETRICS_DATA"]).resolve()
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        text = page.read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(refreshed(text, lambda: data, {}), encoding="utf-8")
            for name in pictures(text):
                shutil.copyfile(name, ROOT / "docs/figures" / name)


if __name__ == "__main__":
    main()
