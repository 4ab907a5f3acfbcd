"""The content of a result's summary, independent of the format in which it is shown."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from capmetrics._doubts import Doubt, headlines, status_of
from capmetrics._messages import counted

STATISTICS = {
    "r2": "R2",
    "r2[low]": "R2 of the low half",
    "r2[high]": "R2 of the high half",
    "within_r2": "Within R2",
    "sum_of_squares": "Sum of squares",
    "ols_slope": "Least-squares slope",
    "first_stage_f": "First-stage F",
    "effective_clusters": "Effective clusters",
    "second_stage_rows": "Rows in the second stage",
    "rho": "Persistence of productivity",
    "moments": "Moments",
    "j": "J",
    "j_df": "J degrees of freedom",
}
WIDTH = 80
HEADINGS = ("", "estimate", "std. error", "p-value", "95% lower", "95% upper", "")


def figure(value: float, digits: int = 3) -> str:
    """Format a number with the given count of significant digits, but never round its whole part."""
    if math.isnan(value):
        return "undefined"
    if isinstance(value, int) or math.isinf(value) or value == 0:
        return f"{value:g}" if isinstance(value, float) else str(value)
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - _magnitude(value, digits), 0)}f}"


def _magnitude(value: float, digits: int) -> int:
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def supported(values: Sequence[float], error: float) -> list[str]:
    """Round each value to the decimal place of the standard error's second significant digit."""
    if not 0 < error < math.inf:
        return [figure(each, 6) for each in values]
    place = _magnitude(error, 2) - 1

    def shown(value: float) -> str:
        if not math.isfinite(value):
            return figure(value)
        if -7 <= place <= 5 and abs(value) < 1e9:
            return f"{value:z.{max(-place, 0)}f}"
        return f"{value:.{min(max(_magnitude(value, 2) - place, 0), 15)}e}"

    return [shown(each) for each in values]


def _pvalue(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def plain(value: float) -> float | None:
    return value if math.isfinite(value) else None


def align(rows: list[list[str]], left: tuple[int, ...] = (0,)) -> list[str]:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[i]) if i in left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
        break_long_words=False,
    )


def sample_lines(sample: Mapping[str, int]) -> list[str]:
    """The lines that count the used and dropped rows, preceded by a blank line."""
    if not sample:
        return []
    digits = len(str(max(sample.values())))
    reasons = (wrapped(reason, f"  {count:{digits}}  ") for reason, count in sample.items())
    return ["", f"Rows ({sum(sample.values())})", *reasons]


@dataclass(frozen=True)
class Summary:
    title: str
    failure_heading: str  # opens the summary if a doubt is fatal
    doubts: Sequence[Doubt]
    checks_passed: int
    parameters: Mapping[str, Mapping[str, Any]]  # by name, its row of the full table
    nobs: int
    errors: str
    statistics: dict[str, float]
    notes: list[str]
    assumptions: Sequence[str]
    raised: Sequence[str | Doubt]  # the findings that were issued as warnings during the fit
    sample: dict[str, int]
    call: str

    def failure(self) -> str:
        """The text that says why the estimates must not be used. Empty if the fit has not failed."""
        causes = "".join(f" {each}." for each in self.doubts if each.fatal)
        return (
            causes and f"the fit has failed, so do not use its estimates. The cause is that{causes}"
        )

    def sections(self) -> dict[str, list[str]]:
        """The lists of sentences below the table, by heading."""
        found = {
            "Cautions": [f"{each}." for each in self.doubts if not each.fatal],
            "Notes": self.notes,
            "Assumptions": [] if self.failure() else list(self.assumptions),
            "Warnings": [each for each in self.raised if isinstance(each, str)],
        }
        return {heading: sentences for heading, sentences in found.items() if sentences}

    def facts(self) -> dict[str, str]:
        found = {"Observations": str(self.nobs), "Standard errors": self.errors}
        for name, value in self.statistics.items():
            if name in STATISTICS:
                found[STATISTICS[name]] = figure(value)
        by_parameter = {
            name: self.statistics[key]
            for name in self.parameters
            if (key := f"effective_clusters[{name}]") in self.statistics
        }
        fewest = min(by_parameter, key=by_parameter.__getitem__, default=None)
        if fewest and figure(by_parameter[fewest]) != found.get("Effective clusters"):
            found["Fewest effective clusters"] = f"{figure(by_parameter[fewest])}, for {fewest}"
        return found

    def cells(self) -> list[list[str]]:
        rows = []
        for name, row in self.parameters.items():
            error, ends = row["std_error"], [row["recommended_lower"], row["recommended_upper"]]
            estimate, *rest = supported([row["estimate"], error, *ends], error)
            rest.insert(1, _pvalue(row["recommended_pvalue"]))
            if error == 0 or math.isnan(error):
                estimate, rest = (
                    f"{row['estimate']:.6g}".replace("nan", "undefined"),
                    ["fixed" if error == 0 else "undefined", "", "", ""],
                )
            rows.append([str(name), estimate, *rest, row["meaning"]])
        return rows

    def caution(self) -> str:
        return f"{headlines(self.doubts)}." if status_of(self.doubts) == "caution" else ""

    def approval(self) -> str:
        """The sentence that says how many checks an "ok" fit passed. Empty if there is a doubt."""
        if self.doubts:
            return ""
        if not self.checks_passed:
            return "no check applies to this fit, and checks() says why."
        return f"passed {counted(self.checks_passed, 'check')}, which checks() lists."

    def _table(self) -> list[str]:
        """The table's lines.

        The parameters' meanings go below the table if they do not fit beside it.
        """
        rows = [list(HEADINGS), *self.cells()]
        beside = align(rows, left=(0, 6))
        if max(map(len, beside)) <= WIDTH:
            return beside
        meanings = {row[0].partition("[")[0]: row[-1] for row in rows[1:] if row[-1]}
        lines = align([row[:-1] for row in rows])
        if meanings:
            lines += ["", *(f"{name}: {text}" for name, text in meanings.items())]
        return lines

    def text(self) -> str:
        lines = []
        if self.failure():
            lines.append(wrapped(f"{self.failure_heading.upper()}: {self.failure()}"))
        lines.append(self.title)
        if self.caution():
            lines.append(wrapped(f"CAUTION: {self.caution()}"))
        if self.approval():
            lines.append(f"OK: {self.approval()}")
        lines += [*(f"{name}: {value}" for name, value in self.facts().items()), "", *self._table()]
        for heading, sentences in self.sections().items():
            lines += ["", heading, *(wrapped(text, "- ") for text in sentences)]
        return "\n".join([*lines, *sample_lines(self.sample)])

    def plain(self, cov: pd.DataFrame) -> dict[str, Any]:
        def column(key: str) -> dict[str, float | None]:
            return {name: plain(row[key]) for name, row in rows}

        rows = self.parameters.items()
        return {
            "model": self.title,
            "call": self.call,
            "params": column("estimate"),
            "std_errors": column("std_error"),
            "pvalues": column("pvalue"),
            "conf_int": {name: [plain(row["lower"]), plain(row["upper"])] for name, row in rows},
            "cov": {
                name: {other: plain(float(value)) for other, value in cov[name].items()}
                for name in cov
            },
            "nobs": self.nobs,
            "errors": self.errors,
            "statistics": {name: plain(value) for name, value in self.statistics.items()},
            "failure": f"{self.failure_heading}: {self.failure()}" if self.failure() else None,
            "doubts": list(dict.fromkeys(each.headline for each in self.doubts)),
            "notes": self.notes,
            "assumptions": list(self.assumptions),
            "warnings": [str(each) for each in self.raised],
            "sample": self.sample,
            "status": status_of(self.doubts),
            "doubt_details": [
                {**asdict(each), "parameters": list(each.parameters)} for each in self.doubts
            ],
            "recommended": {
                name: {
                    "status": row["status"],
                    "method": row["recommended_interval"],
                    "lower": plain(row["recommended_lower"]),
                    "upper": plain(row["recommended_upper"]),
                    "pvalue": plain(row["recommended_pvalue"]),
                }
                for name, row in rows
            },
        }
